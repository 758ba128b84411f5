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
from bpa_spark.algorithm.lookahead import Lookahead, look_ahead, new_lookahead, prefetch_votes
from bpa_spark.algorithm.schedule import Schedule, visiting_order
from bpa_spark.algorithm.screening import RESTLESS, SAFE, screen
from bpa_spark.algorithm.votes import (
    NO_FACTORS,
    NO_LABELS,
    ONE,
    Voters,
    ends_of,
    has_bare_votes,
    vote_of,
    weight_in_penalty,
)
from bpa_spark.engine.ledger import shift_totals
from bpa_spark.graph.compiled import Array, Integer, Unsigned, compiled, inlined
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.shard import Shard

# Totals are sums of floats, so a gain below this share of the votes may be only rounding.
_LEAST_GAIN = 1e-12
_NO_SHIFTS = Table(NO_LABELS, NO_FACTORS)


class Moves(NamedTuple):
    made: int
    put_off: int  # for lack of eagerness


def sweep(shard: Shard, schedule: Schedule, voters: Voters) -> tuple[Array, Moves]:
    """Return the shard's new labels.

    The arrays of `voters` are written to during the sweep, and are as before when it returns.
    """
    own, size, rule = shard.own, len(shard.offsets) - 1, voters.rule
    before, limits = voters.labels[own].copy(), np.empty(size)
    if not screen(shard, schedule, voters, limits):
        limits = NO_FACTORS
    elif limits.min() > RESTLESS:
        return before, Moves(0, 0)
    order = visiting_order(schedule, shard.number * size, size)
    degree = int(np.diff(shard.offsets).max())
    # Totals that round could not be put back, so their changes are kept apart.
    shifts = new_table(2 * size) if rule.penalty and not rule.is_exact else _NO_SHIFTS
    scratch = new_lookahead(shard, degree), new_ballot(degree), shifts
    counts = _visit(shard, schedule, voters, order, limits, *scratch)
    after = voters.labels[own].copy()
    voters.labels[own] = before
    if rule.penalty and rule.is_exact:
        shift_totals(voters.totals, voters.strengths, after, before)
    return after, Moves(*counts)


@inlined
def _total_of(voters: Voters, shifts: Table, label: Integer) -> float:
    total: float = voters.totals[np.uint32(label)]
    return total + sum_of(shifts, label) if len(shifts.labels) else total


@inlined
def _shift(voters: Voters, shifts: Table, label: Integer, amount: float) -> None:
    if len(shifts.labels):
        add_to(shifts, label, amount)
    else:
        voters.totals[np.uint32(label)] += amount


@inlined
def _count_votes(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    vertex: Unsigned,
    ballot: Ballot,
    ahead: Lookahead,
    at: Unsigned,
    is_bare: bool,
) -> tuple[Unsigned, float]:
    """Fill the ballot, the vertex's own label first. Return the labels met and the votes' sum."""
    table, itself = ballot.table, np.uint64(shard.first) + vertex
    mask = mask_for(np.uint64(shard.offsets[vertex + ONE] - shard.offsets[vertex]))
    slot = slot_of(table, voters.labels[itself], mask)
    table.labels[slot], ballot.slots[0] = voters.labels[itself], slot
    met, received = ONE, 0.0
    for end in ends_of(shard, vertex):
        prefetch_votes(shard, schedule, voters, ahead, at, is_bare)
        at += ONE
        vote = vote_of(shard, schedule, voters, itself, end, is_bare)
        if vote > 0:
            label = voters.labels[np.uint32(shard.neighbors[end])]
            slot = slot_of(table, label, mask)
            ballot.slots[met] = slot
            met += np.uint64(table.labels[slot] == EMPTY)
            table.labels[slot] = label
            table.sums[slot] += vote
            received += vote
    return met, received


@inlined
def _best_score(
    voters: Voters,
    vertex: Unsigned,
    itself: Unsigned,
    ballot: Ballot,
    met: Unsigned,
    received: float,
    shifts: Table,
) -> float:
    """Turn the votes into scores, and return the best."""
    table, rule, own = ballot.table, voters.rule, ballot.slots[0]
    best: float = table.sums[own]
    if not rule.penalty:
        for index in range(ONE, met):
            best = max(best, table.sums[ballot.slots[index]])
        return best
    weight = weight_in_penalty(voters, vertex, itself, received)
    others = _total_of(voters, shifts, table.labels[own]) - voters.strengths[vertex]
    table.sums[own] += _LEAST_GAIN * received + rule.inertia * weight
    table.sums[own] -= rule.penalty * others * weight
    best = float(table.sums[own])
    for index in range(ONE, met):
        slot = ballot.slots[index]
        if len(shifts.labels) and table.sums[slot] < SAFE * best:  # It loses even without penalty.
            continue
        table.sums[slot] -= rule.penalty * _total_of(voters, shifts, table.labels[slot]) * weight
        best = max(best, table.sums[slot])
    return best


@inlined
def _stays(voters: Voters, shifts: Table, itself: Unsigned, limit: float) -> bool:
    if limit == RESTLESS or limit == np.inf:
        return limit > 0
    return _total_of(voters, shifts, voters.labels[itself]) < limit


@compiled
def _visit(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    order: Array,
    limits: Array,
    ahead: Lookahead,
    ballot: Ballot,
    shifts: Table,
) -> tuple[int, int]:
    """Visit the vertices in order, but for those that the screen's `limits`, if any, set aside."""
    first, size = np.uint64(shard.first), np.uint64(len(order))
    seen = foreseen = visit = np.uint64(0)
    moved = hesitated = 0
    for step in range(size):
        if step == seen:
            seen, foreseen = look_ahead(shard, schedule, voters, order, limits, step, ahead)
            visit = np.uint64(0)
        vertex = np.uint64(order[step])
        itself, at = first + vertex, ahead.starts[visit]
        if len(limits) and _stays(voters, shifts, itself, limits[vertex]):
            continue
        visit += np.uint64(visit < foreseen and ahead.vertices[visit] == vertex)
        if len(voters.frozen) and voters.frozen[vertex]:
            continue
        if has_bare_votes(shard, voters):
            met, received = _count_votes(shard, schedule, voters, vertex, ballot, ahead, at, True)
        else:
            met, received = _count_votes(shard, schedule, voters, vertex, ballot, ahead, at, False)
        best = _best_score(voters, vertex, itself, ballot, met, received, shifts)
        lot = draw(schedule.tie_key, np.uint64(shard.number) * size + vertex)
        label = elect(ballot, met, best, lot)
        if len(voters.spares) and best < 0 and voters.spares[vertex] >= 0:
            label = voters.spares[vertex]
        if label == voters.labels[itself]:
            continue
        if np.uint32(lot) >= voters.rule.eagerness * 2.0**32:
            hesitated += 1
            continue
        if voters.rule.penalty:
            _shift(voters, shifts, voters.labels[itself], -voters.strengths[vertex])
            _shift(voters, shifts, label, voters.strengths[vertex])
        voters.labels[itself] = label
        moved += 1
        if len(limits):
            for end in ends_of(shard, vertex):
                neighbor = np.uint64(shard.neighbors[end]) - first
                if neighbor < size:
                    limits[neighbor] = RESTLESS
    return moved, hesitated
