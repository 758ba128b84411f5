"""Split each label into its connected sets.

Every vertex points to a *root*, the smallest number known in its set. A pass over the edges finds
smaller roots next door, the old root is hooked to the smallest that its vertices found, and
pointers jump until all are direct. After two passes few edges still join two roots, so a large
graph is then contracted to those.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.coarsening import inner_graph
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array, compiled, inlined, prefetch
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import paired
from bpa_spark.graph.shard import Shard

CONTRACTED_ABOVE = 100_000  # vertices. With fewer, more passes are cheaper.


class _PassResult(NamedTuple):
    has_changed: bool
    open_half_edges: int  # within a label, but between two roots


def connected_components(engine: Engine, labels: Vector) -> Vector:
    """Return, for each vertex, the smallest number in its connected set of equal labels."""
    roots = engine.compute(_numbers)
    for passes in count(1):
        (found,), seen = engine.visit(
            _look_around, near(engine.compute(_marks, own(labels), own(roots)))
        )
        if engine.layout.shards == 1 or not any(each.has_changed for each in seen):
            break
        # In the first pass each vertex is its own root, and so has hooked it already.
        hooks = found if passes == 1 else engine.least_by_label(roots, found)
        if passes > 1 and engine.layout.vertices > CONTRACTED_ABOVE:
            edges = sum(each.open_half_edges for each in seen) // 2
            parts = engine.gather(hooks, roots)
            return joined_along_edges(engine, edges, parts, parts, labels)
        roots, is_moving = engine.map(_lower, own(found), own(hooks)).vectors[0], [True]
        while any(is_moving):
            (roots,), is_moving = engine.map(_lower, own(roots), own(engine.gather(roots, roots)))
    return found


def graph_components(engine: Engine) -> Vector:
    return connected_components(engine, engine.compute(lambda part: np.zeros(part.size, np.int32)))


def joined_along_edges(
    engine: Engine, edges: int, parts: Vector, others: Vector, labels: Vector | None = None
) -> Vector:
    """Return the roots of the sets that edges, within any `labels`, make of some connected parts.

    A vertex in no part keeps its root in `others`. `edges` is about how many lie between parts.
    """
    with inner_graph(engine, edges, parts, labels) as coarser:
        return coarser.roots_up(coarser.engine.run(graph_components), others)


def _numbers(part: Partition) -> Array:
    return part.numbers


def _lower(_: Partition, roots: Own, bounds: Own) -> Output[bool]:
    return [np.minimum(roots, bounds)], bool((bounds < roots).any())


def _marks(_: Partition, labels: Own, roots: Own) -> Array:
    """Side by side, a neighbour's label and root cost one wait for memory."""
    return paired(labels, roots)


def _look_around(shard: Shard, marks: Near) -> Output[_PassResult]:
    roots = marks[shard.own].astype(np.int32)
    found, open_half_edges = _smallest_roots(shard.unweighted, marks, roots.copy())
    return [found], _PassResult(not np.array_equal(found, roots), open_half_edges)


@inlined
def head_of(parents: Array, vertex: int) -> int:
    """Return the vertex that stands for a set of a union-find forest."""
    while parents[vertex] != vertex:
        parents[vertex] = parents[parents[vertex]]
        vertex = parents[vertex]
    return vertex


@compiled
def _smallest_roots(shard: Shard, marks: Array, smallest: Array) -> tuple[Array, int]:
    """Unite the shard's own vertices, and give each set the smallest root in or next to it."""
    size, last_edge = len(shard.offsets) - 1, len(shard.neighbors) - 1
    parents = np.arange(size).astype(np.int32)
    open_half_edges = 0
    for vertex in range(size):
        least = root = np.uint64(smallest[vertex])
        label = np.uint64(marks[shard.first + vertex]) ^ root
        head = vertex  # of its set, which only its own half-edges can have grown so far
        for edge in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            prefetch(marks, np.uint32(shard.neighbors[min(edge + 48, last_edge)]))
            neighbor = np.uint32(shard.neighbors[edge])
            # Arithmetic, because no processor predicts whether two labels agree.
            seen = np.uint64(marks[neighbor]) ^ label  # its root, or huge with another label
            agrees = seen >> np.uint64(32) == 0
            open_half_edges += agrees & (seen != root)
            least = min(least, seen)
            if agrees & (np.uint64(neighbor - shard.first) < np.uint64(vertex)):
                other = int(parents[np.uint64(neighbor - shard.first)])
                if other != head:
                    other = head_of(parents, other)
                    parents[max(head, other)] = head = min(head, other)
        smallest[vertex] = least
    for vertex in range(size):
        head = head_of(parents, vertex)
        smallest[head] = min(smallest[head], smallest[vertex])
    for vertex in range(size):
        smallest[vertex] = smallest[head_of(parents, vertex)]
    return smallest, open_half_edges
