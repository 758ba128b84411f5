"""Find the vertices that a sweep need not visit.

A visit counts the votes for every label, and most vertices stay. So the sweep first reads
the shard in storage order and sets aside each vertex whose own label outscores all other votes
together. Such a vertex is visited only if a neighbour moves before its turn, or its label grows
enough for the penalty to matter. The result is that of visiting all.

While few vertices move, the limits stay in a memo, and later sweeps need no screen. A visit then
leaves a better limit, since it knows the one label that comes closest.
"""

import numpy as np

from bpa_spark.algorithm.sweep.schedule import Schedule
from bpa_spark.algorithm.sweep.votes import (
    LEAD,
    Voters,
    demand_of,
    ends_of,
    has_bare_votes,
    prefetch_voter,
    vote_of,
)
from bpa_spark.engine.vectors import FORGOTTEN
from bpa_spark.graph.compiled import Array, Integer, Unsigned, compiled, inlined, prefetch
from bpa_spark.graph.shard import Shard

SAFE = 1 - 1e-6  # The screen's margin for rounding.
RESTLESS = FORGOTTEN
_MOST_RESTLESS = 0.3  # Above this share, screening costs more than it saves.


@inlined
def _split_votes(
    shard: Shard, schedule: Schedule, voters: Voters, vertex: Integer, is_bare: bool
) -> tuple[float, float]:
    """Return the votes for a vertex's own label, and those for all others."""
    itself = np.uint64(shard.first) + np.uint64(vertex)
    label, for_own, for_others = voters.labels[itself], 0.0, 0.0
    last = np.uint64(len(shard.neighbors) - 1)
    for end in ends_of(shard, vertex):
        ahead = np.uint32(shard.neighbors[min(end + LEAD, last)])
        prefetch_voter(shard, schedule, voters, ahead, is_bare)
        vote = vote_of(shard, schedule, voters, end, is_bare)
        # Arithmetic, because no processor predicts this branch.
        agreed = vote * (voters.labels[np.uint32(shard.neighbors[end])] == label)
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
        return np.inf if rival <= for_own else RESTLESS
    cost = penalty * demand_of(voters, vertex, itself, received)
    cost *= 2 if len(voters.surpluses) else 1  # At worst, they all lean the other way.
    limit: float = ((SAFE * for_own - rival) / cost + voters.masses[vertex]) * SAFE
    return limit if limit > voters.totals[np.uint32(voters.labels[itself])] else RESTLESS


@compiled
def screen(shard: Shard, schedule: Schedule, voters: Voters, limits: Array) -> bool:
    """For each vertex that would stay, set the limit to which its label's total may grow.

    The others get RESTLESS. Give up, and return False, if few would stay.
    """
    restless, penalty = 0, voters.coefficients.penalty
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
        restless += limit == RESTLESS
        if restless > 1000 + _MOST_RESTLESS * vertex:
            return False
    return True
