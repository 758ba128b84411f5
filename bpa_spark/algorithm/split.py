"""Split each label into its connected sets.

Every vertex points to a *root*, the smallest number known in its set. A pass over the edges finds
smaller roots next door, the old root is hooked to the smallest that its vertices found, and
pointers jump until all are direct. A path of a million vertices thus takes a few dozen passes.
"""

import numpy as np

from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array, compiled, inlined, prefetch
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard


def split(engine: Engine, labels: Vector) -> Vector:
    """Return, for each vertex, the smallest number in its connected set of equal labels."""
    roots = engine.compute(_numbers)
    while True:
        (found,), changes = engine.visit(_look_around, labels=near(labels), roots=near(roots))
        if engine.layout.shards == 1 or not any(changes):
            return found
        hooks = engine.least_by_label(roots, found)
        roots, is_moving = engine.map(_lower, own(found), own(hooks)).vectors[0], [True]
        while any(is_moving):
            (roots,), is_moving = engine.map(_lower, own(roots), own(engine.gather(roots, roots)))


def _numbers(part: Partition) -> Array:
    return part.numbers


def _lower(_: Partition, roots: Own, bounds: Own) -> Output[bool]:
    return [np.minimum(roots, bounds)], bool((bounds < roots).any())


def _look_around(shard: Shard, labels: Near, roots: Near) -> Output[bool]:
    found = _smallest_roots(shard, labels, roots)
    return [found], not np.array_equal(found, roots[shard.own])


@inlined
def _find(parents: Array, vertex: int) -> int:
    while parents[vertex] != vertex:
        parents[vertex] = parents[parents[vertex]]
        vertex = parents[vertex]
    return vertex


@compiled
def _smallest_roots(shard: Shard, labels: Array, roots: Array) -> Array:
    """Unite the shard's own vertices, and give each set the smallest root in or next to it."""
    size, last_end = len(shard.offsets) - 1, len(shard.neighbors) - 1
    parents = np.arange(size).astype(np.int32)
    smallest = roots[shard.first : shard.first + size].copy()
    for vertex in range(size):
        label, least = labels[shard.first + vertex], np.int64(smallest[vertex])
        for end in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            ahead = np.uint32(shard.neighbors[min(end + 32, last_end)])
            prefetch(labels, ahead)
            prefetch(roots, ahead)
            neighbor = np.uint32(shard.neighbors[end])
            # Arithmetic, because no processor predicts whether two labels agree.
            agrees = labels[neighbor] == label
            least = min(least, np.int64(roots[neighbor]) + (np.int64(not agrees) << 32))
            if agrees & (np.uint64(neighbor - shard.first) < np.uint64(vertex)):
                one, other = _find(parents, vertex), _find(parents, int(neighbor) - shard.first)
                parents[max(one, other)] = min(one, other)
        smallest[vertex] = least
    for vertex in range(size):
        head = _find(parents, vertex)
        smallest[head] = min(smallest[head], smallest[vertex])
    for vertex in range(size):
        smallest[vertex] = smallest[_find(parents, vertex)]
    return smallest
