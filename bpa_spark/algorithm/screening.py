"""Find the vertices that a sweep need not visit.

Random order costs a cache miss for each vertex, and most vertices stay. So the sweep first reads
the shard in storage order and sets aside each vertex whose own label outscores all other votes
together. Such a vertex is visited only if a neighbour moves before its turn, or its label grows
enough for the penalty to matter. The result is that of visiting all.
"""

import numpy as np

from bpa_spark.algorithm.schedule import Schedule
from bpa_spark.algorithm.votes import (
    LEAD,
    Voters,
    ends_of,
    has_bare_votes,
    prefetch_neighbor,
    total_of,
    vote_of,
    weight_in_penalty,
)
from bpa_spark.graph.compiled import Array, Integer, compiled, inlined, prefetch
from bpa_spark.graph.shard import Shard

SAFE = 1 - 1e-6  # The screen's margin for rounding.
RESTLESS = -1.0


@inlined
def _split_votes(
    shard: Shard, schedule: Schedule, voters: Voters, vertex: Integer, is_bare: bool
) -> tuple[float, float]:
    """Return the votes for a vertex's own label, and those for all others."""
    itself = np.uint64(shard.first) + np.uint64(vertex)
    label, for_own, for_others = voters.labels[itself], 0.0, 0.0
    for end in ends_of(shard, vertex):
        prefetch_neighbor(shard, voters, end + LEAD, is_bare)
        vote = vote_of(shard, schedule, voters, itself, end, is_bare)
        # Arithmetic, because no processor predicts this branch.
        agreed = vote * (voters.labels[np.uint32(shard.neighbors[end])] == label)
        for_own += agreed
        for_others += vote - agreed
    return for_own, for_others


@compiled
def screen(shard: Shard, schedule: Schedule, voters: Voters, slack: Array) -> bool:
    """For each vertex that would stay, set `slack` to how much its label may grow meanwhile.

    Give up, and set none, if few would stay.
    """
    restless, penalty = 0, voters.rule.penalty
    for vertex in range(np.uint64(len(slack))):
        if len(voters.frozen) and voters.frozen[vertex]:
            slack[vertex] = np.inf
            continue
        itself = np.uint64(shard.first) + np.uint64(vertex)
        if voters.rule.has_totals_by_label:
            prefetch(
                voters.totals, voters.labels[min(itself + LEAD, np.uint64(len(voters.labels) - 1))]
            )
        if has_bare_votes(shard, voters):
            for_own, for_others = _split_votes(shard, schedule, voters, vertex, True)
        else:
            for_own, for_others = _split_votes(shard, schedule, voters, vertex, False)
        room = np.inf if for_others <= for_own else RESTLESS
        if penalty and (for_others or len(voters.spares)):
            cost = penalty * weight_in_penalty(voters, vertex, itself, for_own + for_others)
            others = total_of(voters, voters.labels[itself], itself) - voters.strengths[vertex]
            room = ((SAFE * for_own - for_others) / cost - others) * SAFE
        is_safe = room > 0
        slack[vertex] = room if is_safe else RESTLESS
        restless += not is_safe
        if restless > 1000 + 0.7 * vertex:
            slack[:] = RESTLESS
            return False
    return True
