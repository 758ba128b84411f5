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

from bpa_spark.algorithm.kernel.schedule import Schedule, visiting_order
from bpa_spark.algorithm.kernel.votes import (
    EMPTY,
    LEAD,
    NO_FACTORS,
    NO_LABELS,
    ONE,
    SAFE,
    RatingMap,
    SumTable,
    Voters,
    best_score,
    demand_of,
    elect,
    half_edges_of,
    has_bare_votes,
    mask_for,
    new_rating_map,
    new_table,
    of_one_type,
    own_and_rival,
    prefetch_voter,
    shift,
    slot_of,
    total_of,
    vote_of,
)
from bpa_spark.engine.rounds import shift_totals
from bpa_spark.engine.vectors import ACTIVE, ActiveSet
from bpa_spark.graph.compiled import Array, Integer, Unsigned, compiled, inlined, prefetch
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.shard import Shard

_NO_SHIFTS = SumTable(NO_LABELS, NO_FACTORS)


class Moves(NamedTuple):
    made: int
    put_off: int  # by the lot of `move_chance`


class Lookahead(NamedTuple):
    vertices: Array  # uint32: the coming visits
    starts: Array  # where each one's neighbours begin
    neighbors: Array  # uint32, and always valid local indexes


def sweep(
    shard: Shard, schedule: Schedule, voters: Voters, active_set: ActiveSet | None = None
) -> tuple[Array, Moves]:
    """Return the shard's new labels.

    The arrays of `voters` are written to during the sweep, and are as before when it returns.
    """
    shard, voters = of_one_type(shard, voters)
    own, size, coefficients = shard.own, len(shard.offsets) - 1, voters.coefficients
    before, (limits, is_blank) = voters.labels[own].copy(), active_set or (np.empty(size), True)
    if is_blank and not screen(shard, schedule, voters, limits):
        limits = limits if active_set else NO_FACTORS
    elif (is_blank or not coefficients.penalty) and limits.min() > ACTIVE:
        return before, Moves(0, 0)
    order = visiting_order(schedule, shard.number * size, size)
    degree = int(np.diff(shard.offsets).max())
    # Totals that round could not be put back, so their changes are kept apart.
    shifts = (
        new_table(2 * size) if coefficients.penalty and not coefficients.is_exact else _NO_SHIFTS
    )
    scratch = new_lookahead(shard, degree), new_rating_map(degree), shifts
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
    ratings: RatingMap,
    ahead: Lookahead,
    at: Unsigned,
    is_bare: bool,
) -> tuple[Unsigned, float]:
    """Fill the rating map, its own label first. Return the labels met and the votes' sum."""
    table, itself = ratings.table, np.uint64(shard.first) + vertex
    mask = mask_for(np.uint64(shard.offsets[vertex + ONE] - shard.offsets[vertex]))
    slot = slot_of(table, voters.labels[itself], mask)
    table.labels[slot], ratings.slots[0] = voters.labels[itself], slot
    met, received = ONE, 0.0
    for edge in half_edges_of(shard, vertex):
        prefetch_votes(shard, schedule, voters, ahead, at, is_bare)
        at += ONE
        vote = vote_of(shard, schedule, voters, edge, is_bare)
        if vote != 0:
            label = voters.labels[np.uint32(shard.neighbors[edge])]
            slot = slot_of(table, label, mask)
            ratings.slots[met] = slot
            met += np.uint64(table.labels[slot] == EMPTY)
            table.labels[slot] = label
            table.sums[slot] += vote
            received += abs(vote)
    return met, received


@inlined
def _stays(voters: Voters, shifts: SumTable, itself: Unsigned, limit: float) -> bool:
    if limit == ACTIVE or limit == np.inf:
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
    ratings: RatingMap,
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
            met, received = _count_votes(shard, schedule, voters, vertex, ratings, ahead, at, True)
        else:
            met, received = _count_votes(shard, schedule, voters, vertex, ratings, ahead, at, False)
        if len(limits):
            for_own, rival = own_and_rival(ratings, met)
            limits[vertex] = limit_of(voters, vertex, itself, for_own, rival, received)
        best = best_score(voters, vertex, itself, ratings, met, received, shifts)
        lot = draw(schedule.tie_key, np.uint64(shard.number) * size + vertex)
        label = elect(ratings, met, best, lot)
        if len(voters.free_labels) and best < 0 and voters.free_labels[vertex] >= 0:
            label = voters.free_labels[vertex]
        if label == voters.labels[itself]:
            continue
        if len(limits):
            limits[vertex] = ACTIVE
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
            for edge in half_edges_of(shard, vertex):
                neighbor = np.uint64(shard.neighbors[edge]) - first
                if neighbor < size:
                    limits[neighbor] = ACTIVE
    return moved, hesitated


# Find the vertices that a sweep need not visit.
#
# A visit counts the votes for every label, and most vertices stay. So the sweep first reads
# the shard in storage order and sets aside each vertex whose own label outscores all other votes
# together. Such a vertex is visited only if a neighbour moves before its turn, or its label grows
# enough for the penalty to matter. The result is that of visiting all.
#
# While few vertices move, the limits stay in an active set, and later sweeps need no screen. A
# visit then leaves a better limit, since it knows the one label that comes closest.


_MOST_ACTIVE = 0.3  # Above this share, screening costs more than it saves.


@inlined
def _split_votes(
    shard: Shard, schedule: Schedule, voters: Voters, vertex: Integer, is_bare: bool
) -> tuple[float, float]:
    """Return the votes for a vertex's own label, and those for all others."""
    itself = np.uint64(shard.first) + np.uint64(vertex)
    label, for_own, for_others = voters.labels[itself], 0.0, 0.0
    last = np.uint64(len(shard.neighbors) - 1)
    for edge in half_edges_of(shard, vertex):
        ahead = np.uint32(shard.neighbors[min(edge + LEAD, last)])
        prefetch_voter(shard, schedule, voters, ahead, is_bare)
        vote = vote_of(shard, schedule, voters, edge, is_bare)
        # Arithmetic, because no processor predicts this branch.
        agreed = vote * (voters.labels[np.uint32(shard.neighbors[edge])] == label)
        for_own += agreed
        for_others += max(vote - agreed, 0.0)
    return for_own, for_others


@inlined
def limit_of(
    voters: Voters, vertex: Integer, itself: Unsigned, for_own: float, rival: float, received: float
) -> float:
    """Return to what a vertex's label's total may grow, if no other has more votes than `rival`."""
    penalty = voters.coefficients.penalty
    if not (penalty and (rival or len(voters.free_labels))):
        return np.inf if rival <= for_own else ACTIVE
    cost = penalty * demand_of(voters, vertex, itself, received)
    cost *= 2 if len(voters.surpluses) else 1  # At worst, they all lean the other way.
    limit: float = ((SAFE * for_own - rival) / cost + voters.masses[vertex]) * SAFE
    return limit if limit > voters.totals[np.uint32(voters.labels[itself])] else ACTIVE


@compiled
def screen(shard: Shard, schedule: Schedule, voters: Voters, limits: Array) -> bool:
    """For each vertex that would stay, set the limit to which its label's total may grow.

    The others get ACTIVE. Give up, and return False, if few would stay.
    """
    active, penalty = 0, voters.coefficients.penalty
    for vertex in range(np.uint64(len(limits))):
        if len(voters.frozen) and voters.frozen[vertex]:
            limits[vertex] = np.inf
            continue
        itself = np.uint64(shard.first) + np.uint64(vertex)
        if penalty:
            prefetch(
                voters.totals, voters.labels[min(itself + LEAD, np.uint64(len(voters.labels) - 1))]
            )
        if has_bare_votes(shard, voters):
            for_own, for_others = _split_votes(shard, schedule, voters, vertex, True)
        else:
            for_own, for_others = _split_votes(shard, schedule, voters, vertex, False)
        limits[vertex] = limit = limit_of(
            voters, vertex, itself, for_own, for_others, for_own + for_others
        )
        active += limit == ACTIVE
        if active > 1000 + _MOST_ACTIVE * vertex:
            return False
    return True


# What a sweep will read next, so that memory can deliver it in time.
#
# Waiting for a neighbour's label, and then for that label's total, would take four fifths of a
# sweep. So the neighbours of the coming visits are first copied into one list, along which the
# kernel asks for labels and totals well before it needs them. None of this changes a result.


_VISITS = 256
_ROW_LEAD = np.uint64(8)  # How many visits ahead a row is asked for; its offsets, twice as many.
_PADDING = 2 * int(LEAD)


def new_lookahead(shard: Shard, most_degree: int) -> Lookahead:
    half_edges = min(len(shard.neighbors), _VISITS * most_degree) + most_degree + _PADDING
    visits = _VISITS + 2 * int(_ROW_LEAD) + 1
    return Lookahead(
        np.zeros(visits, np.uint32), np.zeros(visits, np.uint64), np.zeros(half_edges, np.uint32)
    )


@inlined
def look_ahead(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    order: Array,
    limits: Array,
    start: Integer,
    ahead: Lookahead,
) -> tuple[Unsigned, Unsigned]:
    """List the next active vertices from `start` on. Return the next step, and their count."""
    count, filled, first = np.uint64(0), np.uint64(0), np.uint64(shard.first)
    step = np.uint64(start)
    while count < np.uint64(_VISITS) and step < np.uint64(len(order)):
        ahead.vertices[count] = order[step]
        count += np.uint64(not len(limits) or limits[order[step]] == ACTIVE)
        step += ONE
    for visit in range(count):
        _prefetch_rows(
            shard,
            voters,
            ahead.vertices[visit + _ROW_LEAD],
            ahead.vertices[visit + _ROW_LEAD * np.uint64(2)],
        )
        vertex = np.uint64(ahead.vertices[visit])
        prefetch(voters.totals, np.uint32(voters.labels[first + vertex]))
        ahead.starts[visit] = filled
        for edge in half_edges_of(shard, vertex):
            ahead.neighbors[filled] = shard.neighbors[edge]
            filled += ONE
    ahead.starts[count] = filled
    for index in range(_PADDING):
        prefetch_voter(shard, schedule, voters, ahead.neighbors[index], False)
    return step, count


@inlined
def prefetch_votes(
    shard: Shard, schedule: Schedule, voters: Voters, ahead: Lookahead, at: Unsigned, is_bare: bool
) -> None:
    """Call this once for each vote, with its place in the list: a burst would be dropped."""
    prefetch_voter(shard, schedule, voters, ahead.neighbors[at + LEAD + LEAD - ONE], is_bare)
    if len(voters.totals):
        prefetch(voters.totals, np.uint32(voters.labels[ahead.neighbors[at + LEAD]]))


@inlined
def _prefetch_rows(shard: Shard, voters: Voters, near: np.uint32, far: np.uint32) -> None:
    prefetch(shard.offsets, far)
    prefetch(voters.labels, np.uint64(shard.first) + far)
    if len(voters.masses):
        prefetch(voters.masses, far)
    for lead in (0, 16):
        prefetch(shard.neighbors, shard.offsets[near] + lead)
    if len(shard.weights):
        prefetch(shard.weights, shard.offsets[near])
    for lead in (0, 8, 16):
        if len(voters.singles):
            prefetch(voters.singles, shard.offsets[near] + lead)
        elif len(voters.doubles):
            prefetch(voters.doubles, shard.offsets[near] + lead)
