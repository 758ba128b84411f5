"""Two quicker sweeps for the paper's rule without a penalty.

In the first, all vertices see the labels as they were before it. Once few vertices move, it hardly
matters who goes first. All shards can then be swept in one round, and each in the order of its
storage. Neighbours could swap labels for ever, so one that has moved sits out the next iteration
on the toss of a coin.
"""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.kernel.schedule import CONSTANT, Schedule, balancer_at, rest_after
from bpa_spark.algorithm.kernel.votes import (
    EMPTY,
    LEAD,
    ONE,
    RatingMap,
    Voters,
    elect,
    half_edges_of,
    mask_for,
    new_rating_map,
    of_one_type,
    own_and_rival,
    prefetch_voter,
    slot_of,
    vote_of,
)
from bpa_spark.graph.compiled import Array, Unsigned, compiled, inlined, prefetch
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.shard import Shard


def sweep_at_once(
    shard: Shard, schedule: Schedule, voters: Voters, rests: Array
) -> tuple[Array, Array]:
    """Return the shard's new labels, and how many iterations each vertex still sits out."""
    shard, voters = of_one_type(shard, voters)
    is_awake = (rests == 0) & ~voters.frozen if len(voters.frozen) else rests == 0
    labels, rests = voters.labels[shard.own].copy(), rests - (rests > 0)
    ratings = new_rating_map(int(np.diff(shard.offsets).max()))
    awake = np.flatnonzero(is_awake).astype(np.uint64)
    _vote(shard, schedule, voters, awake, ratings, labels, rests)
    return labels, rests


@compiled
def _vote(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    awake: Array,
    ratings: RatingMap,
    labels: Array,
    rests: Array,
) -> None:
    table, first = ratings.table, np.uint64(shard.number * len(labels))
    # Voters are prefetched at the half-edge `ahead`, of the vertex `awake[coming]`, `lead` votes
    # early.
    coming, ahead, lead = 0, np.uint64(0), np.uint64(0)
    for vertex in awake:
        mask = mask_for(np.uint64(shard.offsets[vertex + ONE] - shard.offsets[vertex]))
        ratings.slots[0] = slot = slot_of(table, labels[vertex], mask)
        table.labels[slot] = labels[vertex]
        met, received, squares = ONE, 0.0, 0.0
        for edge in half_edges_of(shard, vertex):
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
            vote = vote_of(shard, schedule, voters, edge, False)
            if vote > 0:
                label = voters.labels[np.uint32(shard.neighbors[edge])]
                ratings.slots[met] = slot = slot_of(table, label, mask)
                met += np.uint64(table.labels[slot] == EMPTY)
                table.labels[slot] = label
                table.sums[slot] += vote
                received, squares = received + vote, squares + vote * vote
        for_own, rival = own_and_rival(ratings, met)
        lot = draw(schedule.tie_key, first + vertex)
        labels[vertex] = elect(ratings, met, max(for_own, rival), lot)
        if rival > for_own:
            rests[vertex] = lot & ONE
        elif received:
            rests[vertex] = rest_after(for_own, rival, received, squares, lot)


# The paper's rule from start to end, on a shard whose groups have no edge between them.
#
# A few groups at a time make all of their iterations while the processor's cache holds them. That
# needs none of the kernel's hashing and prefetching, and takes half of its time.
#
# A vertex is left out for as long as it would stay: until a neighbour moves, if chance plays no
# part in its votes, and for a few iterations if its label has a clear lead.


_UNTIL_WOKEN = 255


class _Scratch(NamedTuple):
    labels: Array
    votes: Array  # by vertex: its preference times its balancer
    rests: Array  # by vertex: the iterations that it still sits out
    sums: Array  # by label: the votes that one vertex receives
    met: Array  # the labels that have any


def propagate_in_groups(
    shard: Shard, schedule: Schedule, preferences: Array, caps: tuple[int, int]
) -> Array:
    """Return the labels. `caps` are those of the balanced phase and of the plain one."""
    size = len(preferences)
    labels, rests = np.arange(size, dtype=np.int32), np.zeros(size, np.uint8)
    scratch = _Scratch(labels, np.zeros(size), rests, np.zeros(size), np.zeros(size + 1, np.int32))
    shard = shard._replace(weights=shard.weights.astype(np.float64))  # Each type is compiled anew.
    _propagate(
        shard, schedule, labels.astype(np.uint32), _batches(shard), preferences, caps, scratch
    )
    return labels


def _batches(shard: Shard) -> Array:
    """Return the bounds of runs of vertices that no edge leaves."""
    reach, has_edges = np.arange(len(shard.offsets) - 1), np.diff(shard.offsets) > 0
    reach[has_edges] = np.maximum(
        reach[has_edges], shard.neighbors[shard.offsets[1:][has_edges] - 1]
    )
    bounds = np.flatnonzero(np.maximum.accumulate(reach) == np.arange(len(reach))) + 1
    is_last = np.diff(bounds // tuning.CACHED_VERTICES, append=-1) != 0
    return np.append(0, bounds[is_last])


@compiled
def _propagate(
    shard: Shard,
    schedule: Schedule,
    vertices: Array,
    bounds: Array,
    preferences: Array,
    caps: tuple[int, int],
    scratch: _Scratch,
) -> None:
    for batch in range(len(bounds) - 1):
        order = vertices[bounds[batch] : bounds[batch + 1]]
        for phase, cap in enumerate(caps):
            is_balanced = phase == 0 and schedule.balancer != CONSTANT
            for vertex in order:
                scratch.rests[vertex] = 0
            for iteration in range(cap):
                key = draw(draw(schedule.order_key, 2 * batch + phase), iteration)
                _shuffle(order, key)
                for place, vertex in enumerate(order):
                    factor = balancer_at(schedule, (place + 1) / len(order)) if is_balanced else 1.0
                    scratch.votes[vertex] = factor * preferences[vertex]
                if not _sweep(shard, order, draw(key, -1), is_balanced, scratch):
                    break


@inlined
def _shuffle(order: Array, key: Unsigned) -> None:
    for place in range(ONE, np.uint64(len(order))):
        other = (draw(key, place) >> np.uint64(32)) * (place + ONE) >> np.uint64(32)
        order[place], order[other] = order[other], order[place]


@inlined
def _sweep(shard: Shard, order: Array, key: Unsigned, is_balanced: bool, scratch: _Scratch) -> bool:
    """Return whether any vertex moved."""
    labels, votes, rests, sums, met = scratch
    has_moved, last = False, len(order) - 1
    for place, vertex in enumerate(order):
        prefetch(shard.offsets, order[min(place + 16, last)])
        prefetch(shard.neighbors, shard.offsets[order[min(place + 8, last)]])
        if rests[vertex]:
            rests[vertex] -= rests[vertex] != _UNTIL_WOKEN
            continue
        count, received, squares = np.uint64(0), 0.0, 0.0
        for edge in half_edges_of(shard, vertex):
            neighbor = np.uint32(shard.neighbors[edge])
            vote = votes[neighbor] * shard.weights[edge] if len(shard.weights) else votes[neighbor]
            met[count] = label = np.uint32(labels[neighbor])
            count += np.uint64((sums[label] == 0) & (vote > 0))
            sums[label] += vote
            received, squares = received + vote, squares + vote * vote
        for_own, sums[labels[vertex]] = sums[labels[vertex]], 0.0
        rival, tied = 0.0, np.uint64(0)
        for index in range(count):
            rival = max(rival, sums[np.uint32(met[index])])
        for index in range(count):
            met[tied] = label = np.uint32(met[index])
            tied += np.uint64(sums[label] == rival)
            sums[label] = 0.0
        lot = draw(key, vertex)
        if rival > for_own:
            labels[vertex] = met[(lot >> np.uint64(32)) * tied >> np.uint64(32)]
            has_moved = True
            for edge in half_edges_of(shard, vertex):
                neighbor = np.uint32(shard.neighbors[edge])
                rests[neighbor] *= rests[neighbor] != _UNTIL_WOKEN
        elif is_balanced and rival:
            rests[vertex] = rest_after(for_own, rival, received, squares, lot)
        else:
            rests[vertex] = _UNTIL_WOKEN
    return has_moved
