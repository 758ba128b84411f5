"""The kernel: one sweep of a shard, as in Šubelj & Bajec, Eur. Phys. J. B 81 (2011).

Each vertex, in random order, takes the label with the highest score

    sum of balancer(m) * weight(v, m) * preference(m) over the neighbours m that hold the label
    - penalty * demand(v) * (total mass of the label's other holders)
    + the like term in surpluses, if there are any

It keeps its own label when that is among the best, and breaks other ties uniformly. With a
penalty a weight may be negative, and then a label draws a vertex only if its votes are above zero.
"""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.sweep.ballot import (
    EMPTY,
    Ballot,
    SumTable,
    elect,
    mask_for,
    new_ballot,
    new_table,
    own_and_rival,
    slot_of,
)
from bpa_spark.algorithm.sweep.lookahead import Lookahead, look_ahead, new_lookahead, prefetch_votes
from bpa_spark.algorithm.sweep.schedule import Schedule, visiting_order
from bpa_spark.algorithm.sweep.scores import best_score, shift, total_of
from bpa_spark.algorithm.sweep.screening import RESTLESS, limit_of, screen
from bpa_spark.algorithm.sweep.votes import (
    NO_FACTORS,
    NO_LABELS,
    ONE,
    Voters,
    ends_of,
    has_bare_votes,
    of_one_type,
    vote_of,
)
from bpa_spark.engine.ledger import shift_totals
from bpa_spark.engine.vectors import Memo
from bpa_spark.graph.compiled import Array, Unsigned, compiled, inlined
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.shard import Shard

_NO_SHIFTS = SumTable(NO_LABELS, NO_FACTORS)


class Moves(NamedTuple):
    made: int
    put_off: int  # by the lot of `move_chance`


def sweep(
    shard: Shard, schedule: Schedule, voters: Voters, memo: Memo | None = None
) -> tuple[Array, Moves]:
    """Return the shard's new labels.

    The arrays of `voters` are written to during the sweep, and are as before when it returns.
    """
    shard, voters = of_one_type(shard, voters)
    own, size, coefficients = shard.own, len(shard.offsets) - 1, voters.coefficients
    before, (limits, is_blank) = voters.labels[own].copy(), memo or (np.empty(size), True)
    if is_blank and not screen(shard, schedule, voters, limits):
        limits = limits if memo else NO_FACTORS
    elif (is_blank or not coefficients.penalty) and limits.min() > RESTLESS:
        return before, Moves(0, 0)
    order = visiting_order(schedule, shard.number * size, size)
    degree = int(np.diff(shard.offsets).max())
    # Totals that round could not be put back, so their changes are kept apart.
    shifts = (
        new_table(2 * size) if coefficients.penalty and not coefficients.is_exact else _NO_SHIFTS
    )
    scratch = new_lookahead(shard, degree), new_ballot(degree), shifts
    counts = _visit(shard, schedule, voters, order, limits, *scratch)
    after = voters.labels[own].copy()
    voters.labels[own] = before
    if coefficients.penalty and coefficients.is_exact:
        shift_totals(voters.totals, voters.masses, after, before)
    if len(voters.surpluses):
        shift_totals(voters.surplus_totals, voters.surpluses, after, before)
    return after, Moves(*counts)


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
        vote = vote_of(shard, schedule, voters, end, is_bare)
        if vote != 0:
            label = voters.labels[np.uint32(shard.neighbors[end])]
            slot = slot_of(table, label, mask)
            ballot.slots[met] = slot
            met += np.uint64(table.labels[slot] == EMPTY)
            table.labels[slot] = label
            table.sums[slot] += vote
            received += abs(vote)
    return met, received


@inlined
def _stays(voters: Voters, shifts: SumTable, itself: Unsigned, limit: float) -> bool:
    if limit == RESTLESS or limit == np.inf:
        return limit > 0
    return total_of(voters, shifts, voters.labels[itself]) < limit


@compiled
def _visit(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    order: Array,
    limits: Array,
    ahead: Lookahead,
    ballot: Ballot,
    shifts: SumTable,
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
        if len(limits):
            for_own, rival = own_and_rival(ballot, met)
            limits[vertex] = limit_of(voters, vertex, itself, for_own, rival, received)
        best = best_score(voters, vertex, itself, ballot, met, received, shifts)
        lot = draw(schedule.tie_key, np.uint64(shard.number) * size + vertex)
        label = elect(ballot, met, best, lot)
        if len(voters.free_labels) and best < 0 and voters.free_labels[vertex] >= 0:
            label = voters.free_labels[vertex]
        if label == voters.labels[itself]:
            continue
        if len(limits):
            limits[vertex] = RESTLESS
        if np.uint32(lot) >= voters.coefficients.move_chance * 2.0**32:
            hesitated += 1
            continue
        if voters.coefficients.penalty:
            shift(voters, shifts, voters.labels[itself], -voters.masses[vertex])
            shift(voters, shifts, label, voters.masses[vertex])
        if len(voters.surpluses):
            voters.surplus_totals[np.uint32(voters.labels[itself])] -= voters.surpluses[vertex]
            voters.surplus_totals[np.uint32(label)] += voters.surpluses[vertex]
        voters.labels[itself] = label
        moved += 1
        if len(limits):
            for end in ends_of(shard, vertex):
                neighbor = np.uint64(shard.neighbors[end]) - first
                if neighbor < size:
                    limits[neighbor] = RESTLESS
    return moved, hesitated
