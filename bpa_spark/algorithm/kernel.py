"""The kernel: one sweep of a shard, as in Šubelj & Bajec, Eur. Phys. J. B 81 (2011).

Each vertex, in random order, takes the label with the highest score

    sum of balancer(m) * weight(v, m) * preference(m) over the neighbours m that hold the label
    - penalty * (all votes that v receives) * (strength of the label's other holders)

It keeps its own label when that is among the best, and breaks other ties uniformly.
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
    sum_of,
)
from bpa_spark.algorithm.schedule import Schedule, visiting_order
from bpa_spark.algorithm.screening import RESTLESS, SAFE, screen
from bpa_spark.algorithm.votes import (
    LEAD,
    NO_LABELS,
    ONE,
    Voters,
    ends_of,
    has_bare_votes,
    prefetch_neighbor,
    total_of,
    vote_of,
    weight_in_penalty,
)
from bpa_spark.graph.compiled import Array, Unsigned, compiled, inlined, prefetch
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.shard import Shard

_QUEUED = 16  # How many visits ahead a vertex's offsets are.
# Totals are sums of floats, so a gain below this share of the votes may be only rounding.
_LEAST_GAIN = 1e-12
_MOST_DENSE_LABELS = 6  # for each of the shard's vertices; beyond that, hashing takes less memory


class Moves(NamedTuple):
    made: int
    put_off: int  # for lack of eagerness


def sweep(shard: Shard, schedule: Schedule, voters: Voters) -> tuple[Array, Moves]:
    """Return the shard's new labels.

    The arrays of `voters` are written to during the sweep, and are as before when it returns.
    """
    own, size, rule = shard.own, len(shard.offsets) - 1, voters.rule
    before = voters.labels[own].copy()
    slack = np.full(size, RESTLESS, np.float32)
    screened = screen(shard, schedule, voters, slack)
    if slack.min() >= 0:
        return before, Moves(0, 0)
    order = visiting_order(schedule, shard.number * size, size)
    ballot = new_ballot(int(np.diff(shard.offsets).max()))
    if rule.has_totals_by_label and len(voters.totals) <= _MOST_DENSE_LABELS * size:
        shifts = Table(NO_LABELS, np.zeros(len(voters.totals)))
    else:
        shifts = new_table(2 * size if rule.penalty else 1)
    written = slice(0) if rule.has_totals_by_label else own
    totals = voters.totals[written].copy()
    try:
        counts = _visit(shard, schedule, voters, order, slack, screened, ballot, shifts)
        return voters.labels[own].copy(), Moves(*counts)
    finally:
        voters.labels[own], voters.totals[written] = before, totals


@inlined
def _degree(shard: Shard, vertex: Unsigned) -> Unsigned:
    return np.uint64(shard.offsets[vertex + ONE] - shard.offsets[vertex])


@inlined
def _count_votes(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    vertex: Unsigned,
    ballot: Ballot,
    upcoming: Unsigned,
    is_bare: bool,
) -> tuple[Unsigned, float]:
    """Fill the ballot, the vertex's own label first. Return the labels met and the votes' sum."""
    table, mask = ballot.table, mask_for(_degree(shard, vertex))
    itself = np.uint64(shard.first) + vertex
    slot = slot_of(table, voters.labels[itself], mask)
    table.labels[slot], ballot.slots[0], ballot.holders[0] = voters.labels[itself], slot, itself
    met, received = ONE, 0.0
    start, stop = np.uint64(shard.offsets[vertex]), np.uint64(shard.offsets[vertex + ONE])
    lead, jump = min(stop - start, LEAD), np.uint64(shard.offsets[upcoming]) - stop
    for end in range(start, stop):
        # One request for each vote, running on into the upcoming row: a burst would be dropped.
        prefetch_neighbor(shard, voters, end + lead + jump * np.uint64(end + lead >= stop), is_bare)
        neighbor = np.uint32(shard.neighbors[end])
        vote = vote_of(shard, schedule, voters, itself, end, is_bare)
        if vote > 0:
            label = voters.labels[neighbor]
            slot = slot_of(table, label, mask)
            ballot.slots[met], ballot.holders[met] = slot, neighbor
            met += np.uint64(table.labels[slot] == EMPTY)
            table.labels[slot] = label
            table.sums[slot] += vote
            received += vote
    for end in range(lead, min(_degree(shard, upcoming), LEAD)):
        prefetch_neighbor(shard, voters, stop + jump + end, is_bare)
    return met, received


@inlined
def _penalize(
    voters: Voters, vertex: Unsigned, ballot: Ballot, met: Unsigned, received: float, shifts: Table
) -> float:
    """Turn the votes into scores, and return the best."""
    table, best = ballot.table, -np.inf
    weight = weight_in_penalty(voters, vertex, np.uint64(ballot.holders[0]), received)
    for index in range(met):
        slot = ballot.slots[index]
        if table.sums[slot] < SAFE * best:  # It loses even without its penalty.
            continue
        label = table.labels[slot]
        total = total_of(voters, label, ballot.holders[index]) + sum_of(shifts, label)
        if index == 0:
            total -= voters.strengths[vertex]
            table.sums[slot] += _LEAST_GAIN * received + voters.rule.inertia * weight
        table.sums[slot] -= voters.rule.penalty * total * weight
        best = max(best, table.sums[slot])
    return best


@inlined
def _look_ahead(shard: Shard, voters: Voters, queue: Array, at: int) -> Unsigned:
    """Fetch the offsets and rows of coming visits, and return the vertex whose labels are due."""
    far, near = queue[at + _QUEUED - 1], queue[at + _QUEUED // 2]
    prefetch(shard.offsets, far)
    prefetch(voters.labels, np.uint64(shard.first) + far)
    if len(voters.strengths):
        prefetch(voters.strengths, far)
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
    slack: Array,
    screened: bool,
    ballot: Ballot,
    shifts: Table,
) -> tuple[int, int]:
    """Visit the restless vertices in order. `shifts` gathers this sweep's changes to the totals."""
    first, size = np.uint64(shard.first), np.uint64(len(order))
    queue = np.zeros(len(order) + _QUEUED, np.uint32)  # The visits that were seen coming.
    at = queued = seen = moved = hesitated = 0
    rule, growth = voters.rule, 0.0  # No label has grown by more.
    for step in range(len(order)):
        vertex = np.uint64(order[step])
        room = slack[vertex] if screened else RESTLESS
        if room >= growth or (room >= 0 and room >= sum_of(shifts, voters.labels[first + vertex])):
            continue
        while queued < at + _QUEUED and seen < len(order):
            queue[queued] = order[seen]
            queued += not screened or slack[order[seen]] < 0
            seen += 1
        upcoming = _look_ahead(shard, voters, queue, at)
        at += at < queued and queue[at] == vertex
        if len(voters.frozen) and voters.frozen[vertex]:
            continue
        if has_bare_votes(shard, voters):
            met, received = _count_votes(shard, schedule, voters, vertex, ballot, upcoming, True)
        else:
            met, received = _count_votes(shard, schedule, voters, vertex, ballot, upcoming, False)
        best = _penalize(voters, vertex, ballot, met, received, shifts) if rule.penalty else 0.0
        leaves = best < 0 and len(voters.spares) > 0 and voters.spares[vertex] >= 0
        lot = draw(schedule.tie_key, np.uint64(shard.number) * size + vertex)
        winner = elect(ballot, met, lot)
        if winner == 0 and not leaves:
            continue
        if np.uint32(lot) >= rule.eagerness * 2.0**32:
            hesitated += 1
            continue
        holder = ballot.holders[winner]
        label = voters.spares[vertex] if leaves else voters.labels[holder]
        if rule.penalty:
            add_to(shifts, voters.labels[first + vertex], -voters.strengths[vertex])
            add_to(shifts, label, voters.strengths[vertex])
            growth = max(growth, sum_of(shifts, label))
            if not rule.has_totals_by_label:
                voters.totals[first + vertex] = 0.0 if leaves else voters.totals[holder]
        voters.labels[first + vertex] = label
        moved += 1
        if screened:
            for end in ends_of(shard, vertex):
                neighbor = np.uint64(shard.neighbors[end]) - first
                if neighbor < size:
                    slack[neighbor] = RESTLESS
    return moved, hesitated
