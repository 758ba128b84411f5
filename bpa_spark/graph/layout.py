"""Which shard holds which vertex.

A vertex's *number* is the rank of its id. Each group of `shards` consecutive numbers is dealt one
to a shard, rotated by a hash of the group so that regularly spaced hubs do not pile up. A vertex's
*position* is its index when the shards are laid end to end; vectors are stored in that order.
Numbers from `vertices` up pad the last group, and behave as isolated vertices that nobody counts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array, Integer, compiled, inlined
from bpa_spark.graph.hashing import draw

MAX_VERTICES = 2_000_000_000  # With the padding, a number still fits a signed 32-bit integer.
MERGED_PER_ROOT = 1 / 400  # Merged partitions for the square root of the count of vertices.
MOST_MERGED = 8_000_000  # vertices in one


@dataclass(frozen=True)
class Layout:
    vertices: int
    partitions: int = 1
    rounds: int = 1  # --blocks: a partition has a shard for each round of an iteration

    def __reduce__(self) -> tuple[type["Layout"], tuple[int, int, int]]:
        # Spark Connect pickles a step anew for each query, and knows a cached frame by those bytes.
        return Layout, (self.vertices, self.partitions, self.rounds)

    @cached_property
    def shards(self) -> int:
        return self.partitions * self.rounds

    @cached_property
    def shard_size(self) -> int:
        return max(1, -(-self.vertices // self.shards))

    @cached_property
    def partition_size(self) -> int:
        return self.shard_size * self.rounds

    @cached_property
    def size(self) -> int:
        return self.shard_size * self.shards

    @cached_property
    def merged(self) -> "Layout":
        """The same shards in as few partitions as the vectors need, for work on vectors alone.

        Every partition may send to every other, so many small ones would cost their square.
        """
        wanted = max(MERGED_PER_ROOT * math.sqrt(self.size), self.size / MOST_MERGED)
        least = min(self.partitions, math.ceil(wanted))
        count = next(n for n in range(least, self.partitions + 1) if self.partitions % n == 0)
        return Layout(self.vertices, count, self.shards // count)

    def widened(self, vertices: int) -> "Layout":
        """Return the same shards, with room for this many vertices."""
        require_vertices_fit(vertices)
        return Layout(vertices, self.partitions, self.rounds)

    def positions(self, numbers: Array) -> Array:
        return self._converted(numbers, _positions)

    def numbers(self, positions: Array) -> Array:
        return self._converted(positions, _numbers)

    def shard_span(self, shard: int) -> slice:
        return slice(shard * self.shard_size, (shard + 1) * self.shard_size)

    def partition(self, index: int) -> "Partition":
        return Partition(self, index * self.partition_size, self.partition_size)

    def _converted(self, given: Array, convert: Callable[[Array, int, int, Array], None]) -> Array:
        given = given.astype(np.int32, copy=False)
        if self.shards == 1:
            return given
        converted = np.empty(len(given), np.int32)
        convert(given, self.shards, self.shard_size, converted)
        return converted


@dataclass(frozen=True)
class Partition:
    """The consecutive positions of `rounds` shards, which one task holds."""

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


def require_vertices_fit(vertices: int) -> None:
    if vertices > MAX_VERTICES:
        raise InputError(
            f"The graph has {vertices:,} vertices, but the limit is {MAX_VERTICES:,}. "
            "Drop its leaves, or run its components apart."
        )


@inlined
def quotient(dividend: Integer, inverse: float) -> np.int64:
    """Multiplying is much faster than dividing. The half keeps rounding off the borders."""
    return np.int64((np.int64(dividend) + 0.5) * inverse)


@inlined
def _rotation(group: Integer) -> np.int64:
    return np.int64(draw(0, group) >> np.uint64(33))


@compiled
def _positions(numbers: Array, shards: int, shard_size: int, positions: Array) -> None:
    inverse = 1 / shards
    for index in range(len(numbers)):
        number = np.int64(max(numbers[index], 0))
        group = quotient(number, inverse)
        turned = number + _rotation(group)
        positions[index] = (turned - quotient(turned, inverse) * shards) * shard_size + group


@compiled
def _numbers(positions: Array, shards: int, shard_size: int, numbers: Array) -> None:
    per_shard, inverse = 1 / shard_size, 1 / shards
    for index in range(len(positions)):
        shard = quotient(positions[index], per_shard)
        group = positions[index] - shard * shard_size
        rotation = _rotation(group)
        turned = shard - (rotation - quotient(rotation, inverse) * shards)
        numbers[index] = group * shards + turned + shards * (turned < 0)
