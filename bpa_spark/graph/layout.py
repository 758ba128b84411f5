"""Which shard holds which vertex.

A vertex's *number* is the rank of its id. Each group of `shards` consecutive numbers is dealt one
to a shard, rotated by a hash of the group so that regularly spaced hubs do not pile up. A vertex's
*position* is its index when the shards are laid end to end; vectors are stored in that order.
Numbers from `vertices` up pad the last group, and behave as isolated vertices that nobody counts.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.hashing import draw

MAX_VERTICES = 2_000_000_000  # With the padding, a number still fits a signed 32-bit integer.
ONE_SHARD_EDGES = 20_000_000  # Below this, the cost of a round outweighs a second core.
SHARD_EDGES = 4_000_000
DEFAULT_BLOCKS = 4


@dataclass(frozen=True)
class Layout:
    vertices: int
    partitions: int = 1
    blocks: int = 1

    @cached_property
    def shards(self) -> int:
        return self.partitions * self.blocks

    @cached_property
    def shard_size(self) -> int:
        return max(1, -(-self.vertices // self.shards))

    @cached_property
    def partition_size(self) -> int:
        return self.shard_size * self.blocks

    @cached_property
    def size(self) -> int:
        return self.shard_size * self.shards

    def positions(self, numbers: Array) -> Array:
        numbers = numbers.astype(np.int32, copy=False)
        return numbers if self.shards == 1 else _positions(numbers, self.shards, self.shard_size)

    def numbers(self, positions: Array) -> Array:
        positions = positions.astype(np.int32, copy=False)
        return positions if self.shards == 1 else _numbers(positions, self.shards, self.shard_size)

    def shard_span(self, shard: int) -> slice:
        return slice(shard * self.shard_size, (shard + 1) * self.shard_size)

    def partition(self, index: int) -> "Partition":
        return Partition(self, index * self.partition_size, self.partition_size)


@dataclass(frozen=True)
class Partition:
    """The consecutive positions of `blocks` shards, which one task holds."""

    layout: Layout
    start: int
    size: int

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)

    @cached_property
    def numbers(self) -> Array:
        return self.layout.numbers(np.arange(self.start, self.start + self.size, dtype=np.int32))

    @cached_property
    def is_vertex(self) -> Array:
        return self.numbers < self.layout.vertices


def choose_layout(vertices: int, edges: int, partitions: int | None, blocks: int | None) -> Layout:
    """Fill in what the user left open from the graph's size, and never from the cluster's."""
    require_vertices_fit(vertices)
    size = max(edges, vertices // 2)
    if partitions is None and (size <= ONE_SHARD_EDGES or blocks == 1):
        partitions = 1
    elif partitions is None:
        # A power of two, so that a graph which grows a little keeps its layout.
        needed = size / (SHARD_EDGES * (blocks or DEFAULT_BLOCKS))
        partitions = 2 ** max(0, math.ceil(math.log2(needed)))
    return Layout(vertices, partitions, blocks or (1 if partitions == 1 else DEFAULT_BLOCKS))


def coarser_layout(finer: Layout, vertices: int, edges: int) -> Layout:
    """Return the layout of a contracted graph: that for its size, if it has fewer partitions."""
    partitions = min(choose_layout(vertices, edges, None, None).partitions, finer.partitions)
    return Layout(vertices, partitions, finer.blocks if partitions > 1 else 1)


def require_vertices_fit(vertices: int) -> None:
    if vertices > MAX_VERTICES:
        raise InputError(
            f"The graph has {vertices:,} vertices, but the limit is {MAX_VERTICES:,}. "
            "Drop its leaves, or run its components apart."
        )


@compiled
def _positions(numbers: Array, shards: int, shard_size: int) -> Array:
    positions = np.empty(len(numbers), np.int32)
    count = np.uint32(shards)
    for index in range(len(numbers)):
        number = np.uint32(numbers[index])
        group = number // count
        shard = np.uint32(number + (draw(0, group) >> np.uint64(33))) % count
        positions[index] = np.int64(shard) * shard_size + group
    return positions


@compiled
def _numbers(positions: Array, shards: int, shard_size: int) -> Array:
    numbers = np.empty(len(positions), np.int32)
    for index in range(len(positions)):
        shard, group = divmod(np.int64(positions[index]), shard_size)
        rotation = np.int64(draw(0, group) >> np.uint64(33))
        numbers[index] = group * shards + (shard - rotation) % shards
    return numbers
