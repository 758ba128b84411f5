"""What a neighbour's vote is worth, how a vertex's votes are added up, and what they score."""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.kernel.schedule import CONSTANT, Schedule, balancer
from bpa_spark.algorithm.tuning import LEAST_MOVE_GAIN
from bpa_spark.graph.compiled import Array, Integer, Unsigned, inlined, prefetch
from bpa_spark.graph.shard import Shard

NO_FLAGS = np.empty(0, np.bool_)
NO_LABELS = np.empty(0, np.int32)
NO_FACTORS = np.empty(0, np.float64)
SAFE = 1 - 1e-6  # A margin for rounding.
ONE = np.uint64(1)
LEAD = np.uint64(32)  # How many half-edges ahead a label is asked for.


class Coefficients(NamedTuple):
    penalty: float = 0.0  # on a vertex's demand times a label's total
    demands_votes: bool = True  # whether a vertex demands the votes it receives, and not its mass
    is_exact: bool = False  # whether masses add up without rounding
    move_chance: float = 1.0  # that a vertex which wants to move does
    inertia: float = 0.0  # the share of its demand that a vertex must gain by a move


class Voters(NamedTuple):
    """What a sweep knows of the vertices. An empty array switches its term off."""

    labels: Array  # int32, by local index
    preferences: Array = NO_FACTORS  # by local index
    totals: Array = NO_FACTORS  # by label: the mass of its holders
    surplus_totals: Array = NO_FACTORS  # by label
    # The others are of the shard's own vertices.
    masses: Array = NO_FACTORS
    surpluses: Array = NO_FACTORS
    scales: Array = NO_FACTORS  # factors on the demands
    anchors: Array = NO_FACTORS  # what inertia goes by, in place of the mass
    free_labels: Array = NO_LABELS  # an unused label to leave for, or none
    frozen: Array = NO_FLAGS
    coefficients: Coefficients = Coefficients()
    # The shard's weights, unless they are small counts: see `of_one_type`.
    singles: Array = np.empty(0, np.float32)
    doubles: Array = NO_FACTORS


def of_one_type(shard: Shard, voters: Voters) -> tuple[Shard, Voters]:
    """The kernel takes seconds to compile, and would do so for each type of the weights."""
    if shard.weights.dtype == np.float32:
        return shard.unweighted, voters._replace(singles=shard.weights)
    if shard.weights.dtype == np.float64:
        return shard.unweighted, voters._replace(doubles=shard.weights)
    return shard, voters


@inlined
def has_bare_votes(shard: Shard, voters: Voters) -> bool:
    """Return whether a vote needs nothing of a neighbour but its number.

    The loops over half-edges are called with this as a constant, and so compiled once for each
    answer.
    """
    return not (len(shard.positions) or len(voters.preferences))


@inlined
def vote_of(
    shard: Shard, schedule: Schedule, voters: Voters, edge: Integer, is_bare: bool
) -> float:
    neighbor = np.uint32(shard.neighbors[edge])
    is_narrow = not is_bare and len(shard.positions) > 0
    vote = balancer(schedule, np.uint32(shard.positions[neighbor]) if is_narrow else neighbor)
    if len(shard.weights):
        vote *= shard.weights[edge]
    elif len(voters.singles):
        vote *= voters.singles[edge]
    elif len(voters.doubles):
        vote *= voters.doubles[edge]
    if not is_bare and len(voters.preferences):
        vote *= voters.preferences[neighbor]
    return vote


@inlined
def demand_of(voters: Voters, vertex: Integer, itself: Unsigned, received: float) -> float:
    demand, by_mass = received, not voters.coefficients.demands_votes
    if by_mass and not len(voters.preferences):
        demand = voters.masses[vertex]
    elif by_mass and voters.preferences[itself] > 0:
        demand = voters.masses[vertex] / voters.preferences[itself]
    if len(voters.scales):
        demand *= voters.scales[vertex]
    return demand


@inlined
def half_edges_of(shard: Shard, vertex: Integer) -> range:
    return range(np.uint64(shard.offsets[vertex]), np.uint64(shard.offsets[vertex + ONE]))


@inlined
def prefetch_voter(
    shard: Shard, schedule: Schedule, voters: Voters, neighbor: Integer, is_bare: bool
) -> None:
    prefetch(voters.labels, neighbor)
    if not is_bare and len(shard.positions) and schedule.balancer != CONSTANT:
        prefetch(shard.positions, neighbor)
    if not is_bare and len(voters.preferences):
        prefetch(voters.preferences, neighbor)


EMPTY = -1
_FEWEST_SLOTS = 256


class SumTable(NamedTuple):
    """Sums by label in open addressing, so that memory follows the shard and not the graph."""

    labels: Array
    sums: Array


class RatingMap(NamedTuple):
    """One vertex's votes, with the labels listed in the order in which they were met."""

    table: SumTable
    slots: Array


def new_table(entries: int) -> SumTable:
    slots = max(_FEWEST_SLOTS, 1 << (2 * entries).bit_length())
    return SumTable(np.full(slots, EMPTY, np.int32), np.zeros(slots))


def new_rating_map(degree: int) -> RatingMap:
    entries = degree + 2  # The vertex's own label, and one that is written but not counted.
    return RatingMap(new_table(entries), np.empty(entries, np.uint32))


@inlined
def mask_for(degree: Unsigned) -> Unsigned:
    """Return the mask of as many slots as a vertex needs, so that a small one stays in cache."""
    mask, one = np.uint64(_FEWEST_SLOTS - 1), np.uint64(1)
    while mask < degree << one:
        mask = mask << one | one
    return mask


@inlined
def slot_of(table: SumTable, label: Integer, mask: Unsigned) -> Unsigned:
    """Return the slot that holds `label`, or the empty one where it belongs."""
    slot = (np.uint64(label) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
    while (table.labels[slot] != label) & (table.labels[slot] != EMPTY):
        slot = (slot + np.uint64(1)) & mask
    return slot


@inlined
def sum_of(table: SumTable, label: Integer) -> float:
    total: float = table.sums[slot_of(table, label, np.uint64(len(table.labels) - 1))]
    return total


@inlined
def add_to(table: SumTable, label: Integer, amount: float) -> None:
    slot = slot_of(table, label, np.uint64(len(table.labels) - 1))
    table.labels[slot] = label
    table.sums[slot] += amount


@inlined
def own_and_rival(ratings: RatingMap, met: Unsigned) -> tuple[float, float]:
    """Return the sum of the first label, and the greatest of the others."""
    rival = 0.0
    for index in range(np.uint64(1), met):
        rival = max(rival, ratings.table.sums[ratings.slots[index]])
    return ratings.table.sums[ratings.slots[0]], rival


@inlined
def elect(ratings: RatingMap, met: Unsigned, best: float, lot: Unsigned) -> np.int32:
    """Return a label with the `best` sum, the first if that is one, and clear the rating map."""
    table, tied = ratings.table, np.uint64(0)
    keeps_own = table.sums[ratings.slots[0]] == best
    for index in range(met):
        slot = ratings.slots[index]
        ratings.slots[tied] = table.labels[slot]
        tied += np.uint64(table.sums[slot] == best)
        table.labels[slot], table.sums[slot] = EMPTY, 0.0
    drawn = (lot >> np.uint64(32)) * tied >> np.uint64(32)
    return np.int32(ratings.slots[drawn * np.uint64(not keeps_own)])


@inlined
def total_of(voters: Voters, shifts: SumTable, label: Integer) -> float:
    total: float = voters.totals[np.uint32(label)]
    return total + sum_of(shifts, label) if len(shifts.labels) else total


@inlined
def shift(voters: Voters, shifts: SumTable, label: Integer, amount: float) -> None:
    if len(shifts.labels):
        add_to(shifts, label, amount)
    else:
        voters.totals[np.uint32(label)] += amount


@inlined
def _add_surplus_terms(
    voters: Voters, vertex: Unsigned, ratings: RatingMap, met: Unsigned, cost: float
) -> None:
    """`cost` is that of a unit of a label's total mass."""
    surplus, table = voters.surpluses[vertex], ratings.table
    rate = cost * (surplus / voters.masses[vertex])
    for index in range(met):
        slot = ratings.slots[index]
        total = voters.surplus_totals[np.uint32(table.labels[slot])]
        table.sums[slot] += rate * (total if index else total - surplus)


@inlined
def best_score(
    voters: Voters,
    vertex: Unsigned,
    itself: Unsigned,
    ratings: RatingMap,
    met: Unsigned,
    received: float,
    shifts: SumTable,
) -> float:
    """Turn the votes into scores, and return the best."""
    table, coefficients, own = ratings.table, voters.coefficients, ratings.slots[0]
    best: float = table.sums[own]
    if not coefficients.penalty:
        for index in range(ONE, met):
            best = max(best, table.sums[ratings.slots[index]])
        return best
    demand = demand_of(voters, vertex, itself, received)
    others = total_of(voters, shifts, table.labels[own]) - voters.masses[vertex]
    held = demand
    if len(voters.anchors) and voters.masses[vertex]:  # A preference of 0 leaves no mass.
        held *= voters.anchors[vertex] / voters.masses[vertex]
    table.sums[own] += LEAST_MOVE_GAIN * received + coefficients.inertia * held
    table.sums[own] -= coefficients.penalty * others * demand
    if len(voters.surpluses) and voters.masses[vertex]:
        _add_surplus_terms(voters, vertex, ratings, met, coefficients.penalty * demand)
    best = float(table.sums[own])
    for index in range(ONE, met):
        slot = ratings.slots[index]
        if table.sums[slot] <= 0 and not len(voters.surpluses):
            table.sums[slot] = -np.inf
            continue
        if len(shifts.labels) and table.sums[slot] < SAFE * best:  # It loses even without penalty.
            continue
        total = total_of(voters, shifts, table.labels[slot])
        table.sums[slot] -= coefficients.penalty * total * demand
        best = max(best, table.sums[slot])
    return best
