"""The kernel: one sweep of a shard, as in Šubelj & Bajec, Eur. Phys. J. B 81 (2011).

Each vertex, in random order, takes the label with the highest score

    sum of balancer(m) * weight(v, m) * preference(m) over the neighbours m that hold the label
    - penalty * (all votes that v receives) * (strength of the label's other holders)

It keeps its own label when that is among the best, and breaks other ties uniformly.

Random order costs a cache miss for each vertex, and most vertices stay. So the sweep first reads
the shard in storage order and sets aside each vertex whose own label holds half the vote. Such a
vertex is visited only if a neighbour moves before its turn. The result is that of visiting all.

Indexes are unsigned throughout, which spares numba its check for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np

from bpa_spark.algorithm.schedule import Schedule, balancer, visiting_order
from bpa_spark.graph.compiled import Array, compiled, inlined, prefetch
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.shard import Shard

NO_FLAGS = np.empty(0, np.bool_)
NO_FACTORS = np.empty(0, np.float64)
_EMPTY = -1
_ONE = np.uint64(1)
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


class _Table(NamedTuple):
    """Sums by label in open addressing, so that memory follows the shard and not the graph."""

    labels: Array
    sums: Array


class _Ballot(NamedTuple):
    """One vertex's votes, with the labels listed in the order in which they were met."""

    table: _Table
    slots: Array
    holders: Array  # for each label, a neighbour that holds it


def sweep(shard: Shard, schedule: Schedule, voters: Voters) -> tuple[Array, int, int]:
    """Return the shard's new labels, how many vertices moved, and how many hesitated to.

    The arrays of `voters` are written to during the sweep, and are as before when it returns.
    """
    own, size = shard.own, len(shard.offsets) - 1
    before = voters.labels[own].copy()
    restless = np.ones(size, np.bool_)
    screened = _screen(shard, schedule, voters, restless)
    if not restless.any():
        return before, 0, 0
    order = visiting_order(schedule, shard.number * size, size)
    degree = int(np.diff(shard.offsets).max()) + 2
    ballot = _Ballot(_table(degree), np.empty(degree, np.uint32), np.empty(degree, np.uint32))
    shifts = _table(2 * size if voters.penalty else 1)
    totals = voters.totals[own].copy()
    try:
        counts = _visit(shard, schedule, voters, order, restless, screened, ballot, shifts)
        return voters.labels[own].copy(), *counts
    finally:
        voters.labels[own], voters.totals[own] = before, totals


def _table(entries: int) -> _Table:
    slots = max(256, 1 << (2 * entries).bit_length())
    return _Table(np.full(slots, _EMPTY, np.int32), np.zeros(slots))


@inlined
def _vote(shard: Shard, schedule: Schedule, voters: Voters, end: Any, neighbor: Any) -> Any:
    position = np.uint32(shard.positions[neighbor]) if len(shard.positions) else neighbor
    vote = balancer(schedule, position)
    if len(shard.weights):
        vote *= shard.weights[end]
    if len(voters.preferences):
        vote *= voters.preferences[neighbor]
    return vote


@inlined
def _ends(shard: Shard, vertex: Any) -> Any:
    return range(np.uint64(shard.offsets[vertex]), np.uint64(shard.offsets[vertex + _ONE]))


@inlined
def _prefetch_neighbor(shard: Shard, voters: Voters, end: Any) -> None:
    neighbor = np.uint32(shard.neighbors[end])
    prefetch(voters.labels, neighbor)
    if len(shard.positions):
        prefetch(shard.positions, neighbor)


@compiled
def _screen(shard: Shard, schedule: Schedule, voters: Voters, restless: Array) -> bool:
    """Clear `restless` for vertices that would stay. Give up, clearing none, if few would."""
    last_end = np.uint64(max(len(shard.neighbors) - 1, 0))
    count = 0
    for vertex in range(np.uint64(len(restless))):
        if len(voters.frozen) and voters.frozen[vertex]:
            restless[vertex] = False
            continue
        label = voters.labels[np.uint64(shard.first) + vertex]
        for_own = for_others = 0.0
        for end in _ends(shard, vertex):
            _prefetch_neighbor(shard, voters, min(end + np.uint64(32), last_end))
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
def _slot(table: _Table, label: Any, mask: Any) -> Any:
    """Return the slot that holds `label`, or the empty one where it belongs."""
    slot = (np.uint64(label) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
    while (table.labels[slot] != label) & (table.labels[slot] != _EMPTY):
        slot = (slot + _ONE) & mask
    return slot


@inlined
def _count_votes(
    shard: Shard, schedule: Schedule, voters: Voters, vertex: Any, ballot: _Ballot
) -> Any:
    """Fill the ballot, the vertex's own label first. Return the labels met and the votes' sum."""
    table = ballot.table
    mask = np.uint64(255)
    while np.int64(mask) < 2 * (shard.offsets[vertex + _ONE] - shard.offsets[vertex]):
        mask = mask << _ONE | _ONE
    itself = np.uint64(shard.first) + vertex
    slot = _slot(table, voters.labels[itself], mask)
    table.labels[slot], ballot.slots[0], ballot.holders[0] = voters.labels[itself], slot, itself
    met, received = _ONE, 0.0
    for end in _ends(shard, vertex):
        neighbor = np.uint32(shard.neighbors[end])
        vote = _vote(shard, schedule, voters, end, neighbor)
        if vote > 0:
            label = voters.labels[neighbor]
            slot = _slot(table, label, mask)
            ballot.slots[met], ballot.holders[met] = slot, neighbor
            met += np.uint64(table.labels[slot] == _EMPTY)
            table.labels[slot] = label
            table.sums[slot] += vote
            received += vote
    return met, received


@inlined
def _penalize(
    voters: Voters, vertex: Any, ballot: _Ballot, met: Any, received: float, shifts: _Table
) -> None:
    table, mask = ballot.table, np.uint64(len(shifts.labels) - 1)
    for index in range(met):
        slot = ballot.slots[index]
        total = voters.totals[ballot.holders[index]]
        total += shifts.sums[_slot(shifts, table.labels[slot], mask)]
        if index == 0:
            total -= voters.strengths[vertex]
            table.sums[slot] += _LEAST_GAIN * received
        table.sums[slot] -= voters.penalty * total * received


@inlined
def _winner(ballot: _Ballot, met: Any, lot: Any) -> Any:
    """Return the index of the winning label, 0 being the vertex's own, and clear the ballot."""
    table = ballot.table
    own = best = table.sums[ballot.slots[0]]
    for index in range(met):
        best = max(best, table.sums[ballot.slots[index]])
    tied = np.uint64(0)
    for index in range(met):
        slot = ballot.slots[index]
        ballot.slots[tied] = index
        tied += np.uint64(table.sums[slot] == best)
        table.labels[slot], table.sums[slot] = _EMPTY, 0.0
    if own == best:
        return np.uint32(0)
    return ballot.slots[(lot >> np.uint64(32)) * tied >> np.uint64(32)]


@inlined
def _shift(shifts: _Table, label: Any, strength: float) -> None:
    slot = _slot(shifts, label, np.uint64(len(shifts.labels) - 1))
    shifts.labels[slot] = label
    shifts.sums[slot] += strength


@inlined
def _look_ahead(shard: Shard, voters: Voters, order: Array, restless: Array, step: int) -> None:
    """Fetch, in three stages, the offsets, the row and the labels that coming visits will read."""
    far, near, upcoming = order[step + 16], order[step + 8], order[step + 2]
    if restless[far]:
        prefetch(shard.offsets, far)
        prefetch(voters.labels, np.uint64(shard.first) + far)
    if restless[near]:
        start = shard.offsets[near]
        for ahead in (0, 16, 32):
            prefetch(shard.neighbors, start + ahead)
        if len(shard.weights):
            for ahead in (0, 8, 16, 24):
                prefetch(shard.weights, start + ahead)
    if restless[upcoming]:
        for end in _ends(shard, np.uint64(upcoming)):
            _prefetch_neighbor(shard, voters, end)


@compiled
def _visit(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    order: Array,
    restless: Array,
    screened: bool,
    ballot: _Ballot,
    shifts: _Table,
) -> tuple[int, int]:
    """Visit the restless vertices in order. `shifts` gathers this sweep's changes to the totals."""
    first, size = np.uint64(shard.first), np.uint64(len(order))
    moved = hesitated = 0
    for step in range(len(order)):
        if step + 16 < len(order):
            _look_ahead(shard, voters, order, restless, step)
        vertex = np.uint64(order[step])
        if not restless[vertex] or (len(voters.frozen) and voters.frozen[vertex]):
            continue
        met, received = _count_votes(shard, schedule, voters, vertex, ballot)
        if voters.penalty:
            _penalize(voters, vertex, ballot, met, received, shifts)
        lot = draw(schedule.tie_key, np.uint64(shard.number) * size + vertex)
        winner = _winner(ballot, met, lot)
        if winner == 0:
            continue
        if np.uint32(lot) >= voters.eagerness * 2.0**32:
            hesitated += 1
            continue
        holder = ballot.holders[winner]
        if voters.penalty:
            _shift(shifts, voters.labels[first + vertex], -voters.strengths[vertex])
            _shift(shifts, voters.labels[holder], voters.strengths[vertex])
            voters.totals[first + vertex] = voters.totals[holder]
        voters.labels[first + vertex] = voters.labels[holder]
        moved += 1
        if screened:
            for end in _ends(shard, vertex):
                neighbor = np.uint64(shard.neighbors[end]) - first
                if neighbor < size:
                    restless[neighbor] = True
    return moved, hesitated
