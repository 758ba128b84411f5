"""What a sweep knows of the vertices, and what one neighbour's vote is worth."""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.sweep.schedule import CONSTANT, Schedule, balancer
from bpa_spark.graph.compiled import Array, Integer, Unsigned, inlined, prefetch
from bpa_spark.graph.shard import Shard

NO_FLAGS = np.empty(0, np.bool_)
NO_LABELS = np.empty(0, np.int32)
NO_FACTORS = np.empty(0, np.float64)
ONE = np.uint64(1)
LEAD = np.uint64(32)  # How many ends ahead a label is asked for.


class Coefficients(NamedTuple):
    penalty: float = 0.0  # on a vertex's demand times a label's total
    demands_votes: bool = True  # whether a vertex demands the votes it receives, and not its mass
    is_exact: bool = False  # whether masses add up without rounding
    move_chance: float = 1.0  # that a vertex which wants to move does
    inertia: float = 0.0  # the share of its demand that a vertex must gain by a move


class Voters(NamedTuple):
    """What a sweep knows of the vertices. An empty array switches its term off."""

    labels: Array  # int32, over the shard's view
    preferences: Array = NO_FACTORS  # over the view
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

    The loops over ends are called with this as a constant, and so compiled once for each answer.
    """
    return not (len(shard.positions) or len(voters.preferences))


@inlined
def vote_of(shard: Shard, schedule: Schedule, voters: Voters, end: Integer, is_bare: bool) -> float:
    neighbor = np.uint32(shard.neighbors[end])
    is_narrow = not is_bare and len(shard.positions) > 0
    vote = balancer(schedule, np.uint32(shard.positions[neighbor]) if is_narrow else neighbor)
    if len(shard.weights):
        vote *= shard.weights[end]
    elif len(voters.singles):
        vote *= voters.singles[end]
    elif len(voters.doubles):
        vote *= voters.doubles[end]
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
def ends_of(shard: Shard, vertex: Integer) -> range:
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
