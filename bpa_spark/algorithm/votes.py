"""What a sweep knows of the vertices, and what one neighbour's vote is worth."""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.schedule import CONSTANT, Schedule, balancer
from bpa_spark.graph.compiled import Array, Integer, Unsigned, inlined, prefetch
from bpa_spark.graph.shard import Shard

NO_FLAGS = np.empty(0, np.bool_)
NO_LABELS = np.empty(0, np.int32)
NO_FACTORS = np.empty(0, np.float64)
ONE = np.uint64(1)
LEAD = np.uint64(32)  # How many ends ahead a label is asked for.


class Rule(NamedTuple):
    penalty: float = 0.0  # resolution / total strength
    # Whether a vertex's strength stands for the votes that it receives. The two differ where some
    # of its edges give no vote: after a contraction, or `within` communities.
    by_strength: bool = False
    is_exact: bool = False  # whether strengths add up without rounding
    eagerness: float = 1.0  # the chance that a vertex which wants to move does
    inertia: float = 0.0  # the share of its strength that a vertex must gain by a move


class Voters(NamedTuple):
    """What a sweep knows of the vertices. An empty array switches its term off."""

    labels: Array  # int32, over the shard's view
    preferences: Array = NO_FACTORS  # over the view
    within: Array = NO_LABELS  # over the view: communities, between which there are no votes
    totals: Array = NO_FACTORS  # by label: the strength of its holders
    strengths: Array = NO_FACTORS  # of the shard's own vertices
    penalties: Array = NO_FACTORS  # of the shard's own vertices: factors on the rule's penalty
    spares: Array = NO_LABELS  # of the shard's own vertices: an unused label to leave for, or none
    frozen: Array = NO_FLAGS  # of the shard's own vertices
    rule: Rule = Rule()


@inlined
def has_bare_votes(shard: Shard, voters: Voters) -> bool:
    """Return whether a vote needs nothing of a neighbour but its number.

    The loops over ends are called with this as a constant, and so compiled once for each answer.
    """
    return not (len(shard.positions) or len(voters.preferences) or len(voters.within))


@inlined
def vote_of(
    shard: Shard, schedule: Schedule, voters: Voters, itself: Unsigned, end: Integer, is_bare: bool
) -> float:
    neighbor = np.uint32(shard.neighbors[end])
    is_narrow = not is_bare and len(shard.positions) > 0
    vote = balancer(schedule, np.uint32(shard.positions[neighbor]) if is_narrow else neighbor)
    if len(shard.weights):
        vote *= shard.weights[end]
    if not is_bare and len(voters.preferences):
        vote *= voters.preferences[neighbor]
    if not is_bare and len(voters.within):
        vote *= voters.within[neighbor] == voters.within[itself]
    return vote


@inlined
def weight_in_penalty(voters: Voters, vertex: Integer, itself: Unsigned, received: float) -> float:
    weight = received
    if voters.rule.by_strength and not len(voters.preferences):
        weight = voters.strengths[vertex]
    elif voters.rule.by_strength and voters.preferences[itself] > 0:
        weight = voters.strengths[vertex] / voters.preferences[itself]
    if len(voters.penalties):
        weight *= voters.penalties[vertex]
    return weight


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
    if not is_bare and len(voters.within):
        prefetch(voters.within, neighbor)
