"""When each vertex is visited in an iteration, and what its vote is worth for that."""

import math
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.tuning import CLEAR_LEAD, LONGEST_REST
from bpa_spark.graph.compiled import Array, Integer, Unsigned, compiled, inlined
from bpa_spark.graph.hashing import derive_key, draw, draws
from bpa_spark.graph.layout import Layout

CONSTANT, LINEAR, LOGISTIC = range(3)
BALANCERS = {"lpa": CONSTANT, "bpa": LINEAR, "bpa-l": LOGISTIC}


class Stream(NamedTuple):
    """The draws of one phase, and what a place in the order does to a vote."""

    seed: int
    phase: int
    # The paper shuffles single vertices. Shuffling batches is faster: it reads rows in order.
    in_batches: bool = False
    balancer: int = CONSTANT
    alpha: float = 0.0
    beta: float = 0.0

    def balanced(self, algorithm: str, alpha: float, beta: float) -> "Stream":
        return self._replace(balancer=BALANCERS[algorithm], alpha=alpha, beta=beta)


class Schedule(NamedTuple):
    order_key: np.uint64
    tie_key: np.uint64
    batch_bits: int  # 2 ** this many consecutive positions share a turn
    rounds: Array  # float64: the round in which each shard is swept
    per_shard: float  # 1 / vertices in a shard
    per_round: float  # 1 / blocks
    balancer: int
    alpha: float
    beta: float

    def shards_in(self, round_: int) -> list[int]:
        return [int(shard) for shard in np.flatnonzero(self.rounds == round_)]


def schedule_for(layout: Layout, stream: Stream, iteration: int) -> Schedule:
    def key(purpose: int) -> np.uint64:
        return derive_key(stream.seed, stream.phase, iteration, purpose)

    batch_bits = max(0, (layout.shard_size - 1).bit_length() - tuning.BATCH_BITS)
    rounds = np.zeros(layout.shards)
    if layout.rounds > 1:
        lots = draws(key(tuning.ROUNDS), np.arange(layout.shards)).reshape(-1, layout.rounds)
        rounds[:] = lots.argsort(axis=1).argsort(axis=1).ravel()
    return Schedule(
        order_key=key(tuning.ORDER),
        tie_key=key(tuning.TIES),
        batch_bits=batch_bits if stream.in_batches else 0,
        rounds=rounds,
        per_shard=1 / layout.shard_size,
        per_round=1 / layout.rounds,
        balancer=stream.balancer,
        alpha=stream.alpha,
        beta=stream.beta,
    )


@inlined
def turn(schedule: Schedule, position: Integer) -> np.int64:
    """Return the 32 random bits that order a vertex within its shard."""
    batch = np.uint64(position) >> np.uint64(schedule.batch_bits)
    return np.int64(draw(schedule.order_key, batch) >> np.uint64(32))


@inlined
def balancer(schedule: Schedule, position: Integer) -> float:
    if schedule.balancer == CONSTANT:
        return 1.0
    place = (turn(schedule, position) + 1) * 2.0**-32
    if len(schedule.rounds) > 1:
        shard = np.uint32(np.int64((np.int64(position) + 0.5) * schedule.per_shard))
        place = (schedule.rounds[shard] + place) * schedule.per_round
    return balancer_at(schedule, place)


@inlined
def balancer_at(schedule: Schedule, place: float) -> float:
    if schedule.balancer == LINEAR:
        return place
    return 1.0 / (1.0 + math.exp(-schedule.beta * (place - schedule.alpha)))


def visiting_order(schedule: Schedule, start: int, size: int) -> Array:
    """Return a shard's vertices (uint32, counted from its `start`) in this iteration's order."""
    sort_keys = _sort_keys(schedule, start, size)
    sort_keys.sort()
    if not schedule.batch_bits:
        return sort_keys.astype(np.uint32)
    return _members(sort_keys, schedule.batch_bits, start, size)


@compiled
def _sort_keys(schedule: Schedule, start: int, size: int) -> Array:
    """Return each batch's turn, with the batch's index in the low half."""
    bits = schedule.batch_bits
    first = start >> bits
    sort_keys = np.empty((start + size - 1 >> bits) - first + 1, np.uint64)
    for batch in range(len(sort_keys)):
        sort_keys[batch] = turn(schedule, first + batch << bits) << 32 | batch
    return sort_keys


@compiled
def _members(sort_keys: Array, bits: int, start: int, size: int) -> Array:
    order, filled = np.empty(size, np.uint32), np.uint64(0)
    for sort_key in sort_keys:
        first = ((start >> bits) + int(np.uint32(sort_key)) << bits) - start
        for vertex in range(max(first, 0), min(first + (1 << bits), size)):
            order[filled] = vertex
            filled += np.uint64(1)
    return order


# Let a clear lead rest.
#
# In the balanced phase, a vertex moves when the balancers happen to favour a rival label. If its
# own label leads by several of their standard deviations, that is so unlikely that it skips some
# turns: the more, the wider the lead.


@inlined
def rest_after(for_own: float, rival: float, received: float, squares: float, lot: Unsigned) -> int:
    """Return how many iterations a vertex sits out. `squares` is the sum of its votes' squares."""
    # A uniform balancer's variance is a quarter of its mean square.
    variance = squares / 4 * ((for_own + rival) / received)
    squared_lead = (for_own - rival) ** 2
    if for_own <= rival or squared_lead <= CLEAR_LEAD**2 * variance:
        return 0
    longest = min(squared_lead / variance / 2, LONGEST_REST) if variance else LONGEST_REST
    return 1 + int(lot % np.uint64(longest))
