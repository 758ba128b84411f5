"""Rounds of merges on a graph of communities, where each may wish to join one neighbour."""

from contextlib import AbstractContextManager

import numpy as np

from bpa_spark.algorithm.groups.contraction import Coarsening, coarsened, number_groups
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.hashing import derive_key, draws
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard


def holders_of(shard: Shard) -> Array:
    """Return the vertex that has each end, by its place in the view."""
    return np.repeat(np.arange(shard.own.start, shard.own.stop), np.diff(shard.offsets))


def best_wishes(
    shard: Shard, numbers: Near, ones: Array, others: Array, gains: Array
) -> Output[bool]:
    """Return the one of `others` with which each of `ones` gains most, and whether there is any."""
    ranked = np.lexsort((numbers[others], -gains, ones))
    wishing, best = np.unique(ones[ranked], return_index=True)
    wishes = np.full(len(shard.offsets) - 1, NONE, np.int32)
    wishes[wishing - shard.first] = numbers[others[ranked[best]]]
    return [wishes], bool(len(wishing))


def to_those_that_stay(engine: Engine, wishes: Vector, seed: int) -> Vector:
    """Grant no wish to join one that moves too, or a chain of small ones would merge into one."""

    def moves(part: Partition, wishes: Own, theirs: Own) -> Array:
        lots = draws(derive_key(seed), part.numbers) % np.uint64(2) == 0
        goes = np.where(theirs == part.numbers, wishes < part.numbers, lots)
        return np.asarray((wishes >= 0) & ((theirs < 0) | goes))

    def grant(_: Partition, wishes: Own, moves: Own, they_move: Own) -> Array:
        return np.where(moves & ~they_move, wishes, NONE)

    is_moving = engine.compute(moves, own(wishes), own(engine.gather(wishes, wishes)))
    return engine.compute(grant, own(wishes), own(is_moving), own(engine.gather(is_moving, wishes)))


def merged_into(engine: Engine, edges: int, targets: Vector) -> AbstractContextManager[Coarsening]:
    return coarsened(engine, edges, number_groups(engine, first_labels(engine, targets)))
