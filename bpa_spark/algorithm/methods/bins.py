"""Deal whole communities into *bins*: shards between which there is no edge.

One task can then do all further work on a bin's communities, with no round and no exchange. And
each community's vertices lie side by side, so that the processor's cache holds them.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.coarsening import Coarsening, laid_out
from bpa_spark.algorithm.labels import degrees
from bpa_spark.engine.collectives import rank_by_key
from bpa_spark.engine.contract import NONE, Engine, within
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import MAX_VERTICES, Layout, Partition
from bpa_spark.graph.shard import Shard


class Bins(NamedTuple):
    """With their padding, bins may have more numbers than the graph. So values go by rank."""

    by_rank: Coarsening
    ranks: Vector  # of the vertex at each place in a bin, and none for the padding

    @property
    def engine(self) -> Engine:
        return self.by_rank.engine

    def values_down(self, values: Vector) -> Vector:
        """The padding gets arbitrary ones."""
        return self.engine.gather(self.by_rank.least(values), self.ranks)

    def roots_up(self, labels: Vector, others: Vector) -> Vector:
        """The labels are ranks. A vertex in no bin keeps the root that it has in `others`."""
        return self.by_rank.roots_up(self.engine.least_by_label(self.ranks, labels), others)


def loads_of(engine: Engine, edges: int, roots: Vector) -> Vector:
    """Return, at each root, its community's load in a bin, or 0 if it is too large for one.

    A vertex weighs as many edges as it has on average, so that no bin has too many of either.
    """

    def load(_: Partition, each: int, most: int, sizes: Own, half_edges: Own) -> Array:
        loads = np.maximum(each * sizes, half_edges // 2).astype(np.int64)
        return np.where(loads <= most, loads, 0)

    # Bins are padded to the size of the largest, and the padding too needs numbers.
    has_room = engine.layout.vertices <= MAX_VERTICES // tuning.MOST_PADDING
    most = tuning.MOST_BINNED * tuning.BIN_EDGES if has_room else 0
    sizes, half_edges = engine.sum_by_label(roots, degrees(engine))
    each = max(1, edges // max(engine.layout.vertices, 1))
    return engine.compute(load, each, most, own(sizes), own(half_edges))


@contextmanager
def binned(engine: Engine, roots: Vector, loads: Vector) -> Iterator[Bins | None]:
    """Lend the graph of the communities that have a load, if any, with only their inner edges."""
    if not (plan := _plan(engine, roots, loads)):
        yield None
        return
    layout, firsts, ranks = plan
    numbers = engine.compute(_numbers, layout, firsts, own(ranks))
    with within(engine, roots, is_brief=True) as inner, laid_out(inner, layout, numbers) as dealt:
        yield Bins(dealt._replace(groups=ranks), dealt.engine.compute(_ranks, firsts))


def _plan(engine: Engine, roots: Vector, loads: Vector) -> tuple[Layout, Array, Vector] | None:
    """Return the bins' layout, the first rank in each, and each vertex's rank."""
    of_parts = engine.survey(lambda _, loads: (int(loads.sum()), int(loads.max())), own(loads))
    sums, largest = zip(*of_parts, strict=True)
    if not (total := sum(sums)):
        return None
    count = 2 ** max(0, math.ceil(math.log2(total / max(tuning.BIN_EDGES, 2 * max(largest)))))
    starts, capacity = np.cumsum([0, *sums]), -(-total // count)
    bins = engine.gather(engine.compute(_bins, starts, capacity, own(loads)), roots)
    sizes = np.sum(engine.survey(_sizes, count, own(bins)), axis=0)
    keys = engine.compute(_keys, own(roots), own(bins))
    return (
        Layout(count * int(sizes.max()), count),
        np.cumsum([0, *sizes]),
        rank_by_key(engine, keys)[0],
    )


def as_graph(shard: Shard, vertices: int) -> MemoryEngine:
    """Return a bin as a graph of its own. Its padding follows this many vertices."""
    neighbors = shard.neighbors - np.int32(shard.first)
    alone = Shard(0, 0, shard.offsets[: vertices + 1], neighbors, shard.weights)
    return MemoryEngine(Layout(vertices), [alone])


def _bins(part: Partition, starts: Array, capacity: int, loads: Own) -> Array:
    before = starts[part.start // part.size] + np.cumsum(loads) - loads
    return np.where(loads > 0, before // capacity, NONE).astype(np.int32)


def _keys(part: Partition, roots: Own, bins: Own) -> Array:
    return np.where(bins >= 0, part.layout.positions(roots), NONE)


def _sizes(part: Partition, count: int, bins: Own) -> Array:
    return np.bincount(bins[part.is_vertex & (bins >= 0)], minlength=count)


def _numbers(_: Partition, layout: Layout, firsts: Array, ranks: Own) -> Array:
    bins = np.searchsorted(firsts, ranks, "right") - 1
    positions = np.where(ranks >= 0, bins * layout.shard_size + (ranks - firsts[bins]), 0)
    return np.where(ranks >= 0, layout.numbers(positions), NONE)


def _ranks(part: Partition, firsts: Array) -> Array:
    bins, places = np.divmod(np.arange(part.start, part.start + part.size), part.layout.shard_size)
    ranks = firsts[bins] + places
    return np.where(ranks < firsts[bins + 1], ranks, NONE).astype(np.int32)
