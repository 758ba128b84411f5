"""The kernel: one sweep of a shard, as in Šubelj & Bajec, Eur. Phys. J. B 81 (2011).

Each vertex, in random order, takes the label with the highest score

    sum of balancer(m) * weight(v, m) * preference(m) over the neighbours m that hold the label
    - penalty * (all votes that v receives) * (strength of the label's other holders)

It keeps its own label when that is among the best, and breaks other ties uniformly.

Random order costs a cache miss for each vertex, and most vertices stay. So the sweep first reads
the shard in storage order and sets aside each vertex whose own label holds half the vote. Such a
vertex is visited only if a neighbour moves before its turn. The result is that of visiting all.
"""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.ballot import (
    EMPTY,
    Ballot,
    Table,
    add_to,
    elect,
    mask_for,
    new_ballot,
    new_table,
    slot_of,
)
from bpa_spark.algorithm.schedule import Schedule, balancer, visiting_order
from bpa_spark.graph.compiled import Array, Integer, Unsigned, compiled, inlined, prefetch
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.shard import Shard

NO_FLAGS = np.empty(0, np.bool_)
NO_FACTORS = np.empty(0, np.float64)
_ONE = np.uint64(1)
_LEAD = np.uint64(32)  # How many ends ahead a label is asked for.
_QUEUED = 16  # How many visits ahead a vertex's offsets are.
# Totals are sums of floats, so a gain below this share of the votes may be only rounding.
_LEAST_GAIN = 1e-12


class Voters(NamedTuple):
    """What a sweep knows of the vertices. An empty array switches its term off."""

    labels: Array  # int32, over the shard's view
    preferences: Array = NO_FACTORS  # over the view
    totals: Array = NO_FACTORS  # over the view: the strength of each vertex's label
    strengths: Array = NO_FACTORS  # of the shard's own vertices
    frozen: Array = NO_FLAGS  # of the shard's own vertices
    penalty: float = 0.0  # resolution / total strength
    eagerness: float = 1.0  # the chance that a vertex which wants to move does


class Moves(NamedTuple):
    made: int
    put_off: int  # for lack of eagerness


def sweep(shard: Shard, schedule: Schedule, voters: Voters) -> tuple[Array, Moves]:
    """Return the shard's new labels.

    The arrays of `voters` are written to during the sweep, and are as before when it returns.
    """
    own, size = shard.own, len(shard.offsets) - 1
    before = voters.labels[own].copy()
    restless = np.ones(size, np.bool_)
    screened = _screen(shard, schedule, voters, restless)
    if not restless.any():
        return before, Moves(0, 0)
    order = visiting_order(schedule, shard.number * size, size)
    ballot = new_ballot(int(np.diff(shard.offsets).max()))
    shifts = new_table(2 * size if voters.penalty else 1)
    totals = voters.totals[own].copy()
    try:
        counts = _visit(shard, schedule, voters, order, restless, screened, ballot, shifts)
        return voters.labels[own].copy(), Moves(*counts)
    finally:
        voters.labels[own], voters.totals[own] = before, totals


@inlined
def _vote(
    shard: Shard, schedule: Schedule, voters: Voters, end: Integer, neighbor: np.uint32
) -> float:
    position = np.uint32(shard.positions[neighbor]) if len(shard.positions) else neighbor
    vote = balancer(schedule, position)
    if len(shard.weights):
        vote *= shard.weights[end]
    if len(voters.preferences):
        vote *= voters.preferences[neighbor]
    return vote


@inlined
def _ends(shard: Shard, vertex: Integer) -> range:
    return range(np.uint64(shard.offsets[vertex]), np.uint64(shard.offsets[vertex + _ONE]))


@inlined
def _degree(shard: Shard, vertex: Unsigned) -> Unsigned:
    return np.uint64(shard.offsets[vertex + _ONE] - shard.offsets[vertex])


@inlined
def _prefetch_neighbor(shard: Shard, voters: Voters, end: Unsigned) -> None:
    neighbor = np.uint32(shard.neighbors[min(end, np.uint64(len(shard.neighbors) - 1))])
    prefetch(voters.labels, neighbor)
    if len(shard.positions):
        prefetch(shard.positions, neighbor)


@compiled
def _screen(shard: Shard, schedule: Schedule, voters: Voters, restless: Array) -> bool:
    """Clear `restless` for vertices that would stay. Give up, clearing none, if few would."""
    count = 0
    for vertex in range(np.uint64(len(restless))):
        if len(voters.frozen) and voters.frozen[vertex]:
            restless[vertex] = False
            continue
        label = voters.labels[np.uint64(shard.first) + vertex]
        for_own = for_others = 0.0
        for end in _ends(shard, vertex):
            _prefetch_neighbor(shard, voters, end + _LEAD)
            neighbor = np.uint32(shard.neighbors[end])
            vote = _vote(shard, schedule, voters, end, neighbor)
            # Arithmetic, because no processor predicts this branch.
            agreed = vote * (voters.labels[neighbor] == label)
            for_own += agreed
            for_others += vote - agreed
        # A penalty can outweigh any majority, so then only unanimity is safe.
        restless[vertex] = for_others > (0.0 if voters.penalty else for_own)
        count += restless[vertex]
        if count > 1000 + 0.7 * vertex:
            restless[:] = True
            return False
    return True


@inlined
def _count_votes(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    vertex: Unsigned,
    ballot: Ballot,
    upcoming: Unsigned,
) -> tuple[Unsigned, float]:
    """Fill the ballot, the vertex's own label first. Return the labels met and the votes' sum."""
    table, mask = ballot.table, mask_for(_degree(shard, vertex))
    itself = np.uint64(shard.first) + vertex
    slot = slot_of(table, voters.labels[itself], mask)
    table.labels[slot], ballot.slots[0], ballot.holders[0] = voters.labels[itself], slot, itself
    met, received = _ONE, 0.0
    start, stop = np.uint64(shard.offsets[vertex]), np.uint64(shard.offsets[vertex + _ONE])
    lead, jump = min(stop - start, _LEAD), np.uint64(shard.offsets[upcoming]) - stop
    for end in range(start, stop):
        # One request for each vote, running on into the upcoming row: a burst would be dropped.
        _prefetch_neighbor(shard, voters, end + lead + jump * np.uint64(end + lead >= stop))
        neighbor = np.uint32(shard.neighbors[end])
        vote = _vote(shard, schedule, voters, end, neighbor)
        if vote > 0:
            label = voters.labels[neighbor]
            slot = slot_of(table, label, mask)
            ballot.slots[met], ballot.holders[met] = slot, neighbor
            met += np.uint64(table.labels[slot] == EMPTY)
            table.labels[slot] = label
            table.sums[slot] += vote
            received += vote
    for end in range(lead, min(_degree(shard, upcoming), _LEAD)):
        _prefetch_neighbor(shard, voters, stop + jump + end)
    return met, received


@inlined
def _penalize(
    voters: Voters, vertex: Unsigned, ballot: Ballot, met: Unsigned, received: float, shifts: Table
) -> None:
    table, mask = ballot.table, np.uint64(len(shifts.labels) - 1)
    for index in range(met):
        slot = ballot.slots[index]
        total = voters.totals[ballot.holders[index]]
        total += shifts.sums[slot_of(shifts, table.labels[slot], mask)]
        if index == 0:
            total -= voters.strengths[vertex]
            table.sums[slot] += _LEAST_GAIN * received
        table.sums[slot] -= voters.penalty * total * received


@inlined
def _look_ahead(shard: Shard, voters: Voters, queue: Array, at: int) -> Unsigned:
    """Fetch the offsets and rows of coming visits, and return the vertex whose labels are due."""
    far, near = queue[at + _QUEUED - 1], queue[at + _QUEUED // 2]
    prefetch(shard.offsets, far)
    prefetch(voters.labels, np.uint64(shard.first) + far)
    for ahead in (0, 16, 32):
        prefetch(shard.neighbors, shard.offsets[near] + ahead)
    if len(shard.weights):
        for ahead in (0, 8, 16, 24):
            prefetch(shard.weights, shard.offsets[near] + ahead)
    return np.uint64(queue[at + 2])


@compiled
def _visit(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    order: Array,
    restless: Array,
    screened: bool,
    ballot: Ballot,
    shifts: Table,
) -> tuple[int, int]:
    """Visit the restless vertices in order. `shifts` gathers this sweep's changes to the totals."""
    first, size = np.uint64(shard.first), np.uint64(len(order))
    queue = np.zeros(len(order) + _QUEUED, np.uint32)  # The visits that were seen coming.
    at = queued = seen = moved = hesitated = 0
    for step in range(len(order)):
        vertex = np.uint64(order[step])
        if not restless[vertex]:
            continue
        while queued < at + _QUEUED and seen < len(order):
            queue[queued] = order[seen]
            queued += restless[order[seen]]
            seen += 1
        upcoming = _look_ahead(shard, voters, queue, at)
        at += at < queued and queue[at] == vertex
        if len(voters.frozen) and voters.frozen[vertex]:
            continue
        met, received = _count_votes(shard, schedule, voters, vertex, ballot, upcoming)
        if voters.penalty:
            _penalize(voters, vertex, ballot, met, received, shifts)
        lot = draw(schedule.tie_key, np.uint64(shard.number) * size + vertex)
        winner = elect(ballot, met, lot)
        if winner == 0:
            continue
        if np.uint32(lot) >= voters.eagerness * 2.0**32:
            hesitated += 1
            continue
        holder = ballot.holders[winner]
        if voters.penalty:
            add_to(shifts, voters.labels[first + vertex], -voters.strengths[vertex])
            add_to(shifts, voters.labels[holder], voters.strengths[vertex])
            voters.totals[first + vertex] = voters.totals[holder]
        voters.labels[first + vertex] = voters.labels[holder]
        moved += 1
        if screened:
            for end in _ends(shard, vertex):
                neighbor = np.uint64(shard.neighbors[end]) - first
                if neighbor < size:
                    restless[neighbor] = True
    return moved, hesitated
