"""A balanced sweep in which all vertices see the labels as they were before it.

Once few vertices move, it hardly matters who goes first. All shards can then be swept in one round,
and each in the order of its storage. Neighbours could swap labels for ever, so one that has moved
sits out the next iteration on the toss of a coin.
"""

import numpy as np

from bpa_spark.algorithm.sweep.ballot import (
    EMPTY,
    Ballot,
    elect,
    mask_for,
    new_ballot,
    own_and_rival,
    slot_of,
)
from bpa_spark.algorithm.sweep.resting import rest_after
from bpa_spark.algorithm.sweep.schedule import Schedule
from bpa_spark.algorithm.sweep.votes import (
    LEAD,
    ONE,
    Voters,
    ends_of,
    of_one_type,
    prefetch_voter,
    vote_of,
)
from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.shard import Shard


def sweep_at_once(
    shard: Shard, schedule: Schedule, voters: Voters, rests: Array
) -> tuple[Array, Array]:
    """Return the shard's new labels, and how many iterations each vertex still sits out."""
    shard, voters = of_one_type(shard, voters)
    is_awake = (rests == 0) & ~voters.frozen if len(voters.frozen) else rests == 0
    labels, rests = voters.labels[shard.own].copy(), rests - (rests > 0)
    ballot = new_ballot(int(np.diff(shard.offsets).max()))
    awake = np.flatnonzero(is_awake).astype(np.uint64)
    _vote(shard, schedule, voters, awake, ballot, labels, rests)
    return labels, rests


@compiled
def _vote(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    awake: Array,
    ballot: Ballot,
    labels: Array,
    rests: Array,
) -> None:
    table, first = ballot.table, np.uint64(shard.number * len(labels))
    # Voters are prefetched at the end `ahead`, of the vertex `awake[coming]`, `lead` votes early.
    coming, ahead, lead = 0, np.uint64(0), np.uint64(0)
    for vertex in awake:
        mask = mask_for(np.uint64(shard.offsets[vertex + ONE] - shard.offsets[vertex]))
        ballot.slots[0] = slot = slot_of(table, labels[vertex], mask)
        table.labels[slot] = labels[vertex]
        met, received, squares = ONE, 0.0, 0.0
        for end in ends_of(shard, vertex):
            while lead < LEAD and coming < len(awake):
                ahead = max(ahead, np.uint64(shard.offsets[awake[coming]]))
                if ahead < shard.offsets[awake[coming] + ONE]:
                    prefetch_voter(
                        shard, schedule, voters, np.uint32(shard.neighbors[ahead]), False
                    )
                    ahead, lead = ahead + ONE, lead + ONE
                else:
                    coming += 1
            lead -= ONE
            vote = vote_of(shard, schedule, voters, end, False)
            if vote > 0:
                label = voters.labels[np.uint32(shard.neighbors[end])]
                ballot.slots[met] = slot = slot_of(table, label, mask)
                met += np.uint64(table.labels[slot] == EMPTY)
                table.labels[slot] = label
                table.sums[slot] += vote
                received, squares = received + vote, squares + vote * vote
        for_own, rival = own_and_rival(ballot, met)
        lot = draw(schedule.tie_key, first + vertex)
        labels[vertex] = elect(ballot, met, max(for_own, rival), lot)
        if rival > for_own:
            rests[vertex] = lot & ONE
        elif received:
            rests[vertex] = rest_after(for_own, rival, received, squares, lot)
