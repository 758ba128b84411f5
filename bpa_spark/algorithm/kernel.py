"""The kernel: one sweep of a shard, as in Šubelj & Bajec, Eur. Phys. J. B 81 (2011).

Each vertex, in random order, takes the label with the highest score

    sum of balancer(m) * weight(v, m) * preference(m) over the neighbours m that hold the label
    - penalty * (all votes that v receives) * (strength of the label's other holders)

It keeps its own label when that is among the best, and breaks other ties uniformly.

Random order costs a cache miss for each vertex, and most vertices stay. So the sweep first reads
the shard in storage order and sets aside each vertex whose own label outscores all other votes
together. Such a vertex is visited only if a neighbour moves before its turn, or its label grows
enough for the penalty to matter. The result is that of visiting all.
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
from bpa_spark.algorithm.schedule import Schedule, balancer, visiting_order
from bpa_spark.graph.compiled import Array, Integer, Unsigned, compiled, inlined, prefetch
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.shard import Shard

NO_FLAGS = np.empty(0, np.bool_)
NO_LABELS = np.empty(0, np.int32)
NO_FACTORS = np.empty(0, np.float64)
_ONE = np.uint64(1)
_LEAD = np.uint64(32)  # How many ends ahead a label is asked for.
_QUEUED = 16  # How many visits ahead a vertex's offsets are.
# Totals are sums of floats, so a gain below this share of the votes may be only rounding.
_LEAST_GAIN = 1e-12
_SAFE = 1 - 1e-6  # The screen's margin for rounding.
_RESTLESS = -1.0
_MOST_DENSE_LABELS = 6  # for each of the shard's vertices; beyond that, hashing takes less memory


class Rule(NamedTuple):
    penalty: float = 0.0  # resolution / total strength
    # Whether a vertex's strength stands for the votes that it receives. The two differ where some
    # of its edges give no vote: after a contraction, or `within` communities.
    by_strength: bool = False
    has_totals_by_label: bool = False  # and otherwise over the view, for each vertex's label
    eagerness: float = 1.0  # the chance that a vertex which wants to move does
    inertia: float = 0.0  # the share of its strength that a vertex must gain by a move


class Voters(NamedTuple):
    """What a sweep knows of the vertices. An empty array switches its term off."""

    labels: Array  # int32, over the shard's view
    preferences: Array = NO_FACTORS  # over the view
    within: Array = NO_LABELS  # over the view: communities, between which there are no votes
    totals: Array = NO_FACTORS  # the labels' strengths
    strengths: Array = NO_FACTORS  # of the shard's own vertices
    penalties: Array = NO_FACTORS  # of the shard's own vertices: factors on the rule's penalty
    spares: Array = NO_LABELS  # of the shard's own vertices: an unused label to leave for, or none
    frozen: Array = NO_FLAGS  # of the shard's own vertices
    rule: Rule = Rule()


class Moves(NamedTuple):
    made: int
    put_off: int  # for lack of eagerness


def sweep(shard: Shard, schedule: Schedule, voters: Voters) -> tuple[Array, Moves]:
    """Return the shard's new labels.

    The arrays of `voters` are written to during the sweep, and are as before when it returns.
    """
    own, size, rule = shard.own, len(shard.offsets) - 1, voters.rule
    before = voters.labels[own].copy()
    slack = np.full(size, _RESTLESS, np.float32)
    screened = _screen(shard, schedule, voters, slack)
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
def _vote(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    itself: Unsigned,
    end: Integer,
    neighbor: np.uint32,
) -> float:
    position = np.uint32(shard.positions[neighbor]) if len(shard.positions) else neighbor
    vote = balancer(schedule, position)
    if len(shard.weights):
        vote *= shard.weights[end]
    if len(voters.preferences):
        vote *= voters.preferences[neighbor]
    if len(voters.within):
        vote *= voters.within[neighbor] == voters.within[itself]
    return vote


@inlined
def _total(voters: Voters, label: Integer, holder: Integer) -> float:
    """Return a label's strength as the sweep began."""
    total: float = voters.totals[np.uint64(label if voters.rule.has_totals_by_label else holder)]
    return total


@inlined
def _weight_in_penalty(voters: Voters, vertex: Integer, itself: Unsigned, received: float) -> float:
    weight = received
    if voters.rule.by_strength and not len(voters.preferences):
        weight = voters.strengths[vertex]
    elif voters.rule.by_strength and voters.preferences[itself] > 0:
        weight = voters.strengths[vertex] / voters.preferences[itself]
    if len(voters.penalties):
        weight *= voters.penalties[vertex]
    return weight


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
    if len(voters.within):
        prefetch(voters.within, neighbor)


@compiled
def _screen(shard: Shard, schedule: Schedule, voters: Voters, slack: Array) -> bool:
    """For each vertex that would stay, set `slack` to how much its label may grow meanwhile.

    Give up, and set none, if few would stay.
    """
    restless, penalty = 0, voters.rule.penalty
    for vertex in range(np.uint64(len(slack))):
        if len(voters.frozen) and voters.frozen[vertex]:
            slack[vertex] = np.inf
            continue
        itself = np.uint64(shard.first) + np.uint64(vertex)
        label, for_own, for_others = voters.labels[itself], 0.0, 0.0
        if voters.rule.has_totals_by_label:
            prefetch(
                voters.totals, voters.labels[min(itself + _LEAD, np.uint64(len(voters.labels) - 1))]
            )
        for end in _ends(shard, vertex):
            _prefetch_neighbor(shard, voters, end + _LEAD)
            neighbor = np.uint32(shard.neighbors[end])
            vote = _vote(shard, schedule, voters, itself, end, neighbor)
            # Arithmetic, because no processor predicts this branch.
            agreed = vote * (voters.labels[neighbor] == label)
            for_own += agreed
            for_others += vote - agreed
        room = np.inf if for_others <= for_own else _RESTLESS
        if penalty and (for_others or len(voters.spares)):
            cost = penalty * _weight_in_penalty(voters, vertex, itself, for_own + for_others)
            others = _total(voters, label, itself) - voters.strengths[vertex]
            room = ((_SAFE * for_own - for_others) / cost - others) * _SAFE
        is_safe = room > 0
        slack[vertex] = room if is_safe else _RESTLESS
        restless += not is_safe
        if restless > 1000 + 0.7 * vertex:
            slack[:] = _RESTLESS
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
        vote = _vote(shard, schedule, voters, itself, end, neighbor)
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
) -> float:
    """Turn the votes into scores, and return the best."""
    table, best = ballot.table, -np.inf
    weight = _weight_in_penalty(voters, vertex, np.uint64(ballot.holders[0]), received)
    for index in range(met):
        slot = ballot.slots[index]
        if table.sums[slot] < _SAFE * best:  # It loses even without its penalty.
            continue
        label = table.labels[slot]
        total = _total(voters, label, ballot.holders[index]) + sum_of(shifts, label)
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
        if slack[vertex] >= growth or (
            slack[vertex] >= 0 and slack[vertex] >= sum_of(shifts, voters.labels[first + vertex])
        ):
            continue
        while queued < at + _QUEUED and seen < len(order):
            queue[queued] = order[seen]
            queued += slack[order[seen]] < 0
            seen += 1
        upcoming = _look_ahead(shard, voters, queue, at)
        at += at < queued and queue[at] == vertex
        if len(voters.frozen) and voters.frozen[vertex]:
            continue
        met, received = _count_votes(shard, schedule, voters, vertex, ballot, upcoming)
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
            for end in _ends(shard, vertex):
                neighbor = np.uint64(shard.neighbors[end]) - first
                if neighbor < size:
                    slack[neighbor] = _RESTLESS
    return moved, hesitated
