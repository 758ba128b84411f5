"""A shard: compressed sparse rows, sorted, with repeated pairs merged."""

from typing import NamedTuple

import numpy as np

from bpa_spark.graph.compiled import Array, compiled, prefetch, take
from bpa_spark.graph.edges import UNWEIGHTED
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import factorize

ALL_POSITIONS = np.empty(0, np.int32)
_ALL_ONES = np.empty(0, np.uint8)


class Shard(NamedTuple):
    """The edges of consecutive positions.

    Its neighbours in other shards are its *ghost vertices*. A shard reads values by *local index*:
    from whole vectors, or from only the entries at `positions`, which are those of its own vertices
    and its ghosts. Its own have consecutive indexes, from `first`.
    """

    number: int
    first: int
    offsets: Array  # int64; vertex v's half-edges are offsets[v] to offsets[v + 1]
    neighbors: Array  # int32 local indexes, ascending for each vertex
    weights: Array  # for each half-edge, in the narrowest type that is exact; empty where all are 1
    positions: Array = ALL_POSITIONS  # int32, ascending; empty where it reads whole vectors

    @property
    def own(self) -> slice:
        return slice(self.first, self.first + len(self.offsets) - 1)

    @property
    def unweighted(self) -> "Shard":
        """For a loop that reads no weight, and so need not be compiled for each of their types."""
        return self._replace(weights=_ALL_ONES)

    @property
    def connected(self) -> int:
        """How many of its vertices have an edge."""
        return int(np.count_nonzero(self.offsets[1:] > self.offsets[:-1]))


def with_ghosts(shard: Shard, layout: Layout) -> Shard:
    """Return the shard so that it reads only itself and its ghosts, unless those are most."""
    own = np.arange(shard.own.start, shard.own.stop, dtype=np.int32)
    positions, indexes = factorize(np.concatenate([own, shard.neighbors]))
    if 2 * len(positions) > layout.size:
        return shard
    return shard._replace(
        first=int(indexes[0]), neighbors=indexes[len(own) :], positions=positions.astype(np.int32)
    )


def without_ghosts(shard: Shard) -> Shard:
    """Undo `with_ghosts`."""
    if not len(shard.positions):
        return shard
    first, neighbors = int(shard.positions[shard.first]), take(shard.positions, shard.neighbors)
    return shard._replace(first=first, neighbors=neighbors, positions=ALL_POSITIONS)


def neighbors_of(shard: Shard, vertices: Array, most: int) -> Array | None:
    """Return those of some of the shard's own vertices, with repeats, unless they are too many."""
    if len(vertices) > most:
        return None
    if (shard.offsets[vertices + 1] - shard.offsets[vertices]).sum() > most:
        return None
    return take(shard.neighbors, half_edges_at(shard, vertices)[0])


def half_edges_at(shard: Shard, vertices: Array) -> tuple[Array, Array]:
    """Return the half-edges of some of the shard's own vertices, and how many each has."""
    starts = shard.offsets[vertices]
    degrees = shard.offsets[vertices + 1] - starts
    shifts = np.repeat(starts + degrees - degrees.cumsum(), degrees)
    return np.arange(len(shifts)) + shifts, degrees


def weights_of(shard: Shard, half_edges: Array | slice = slice(None)) -> Array:
    """Return them as doubles, also where all are 1."""
    if len(shard.weights):
        return shard.weights[half_edges].astype(np.float64)
    return np.ones(len(shard.neighbors[half_edges]))


def keep_half_edges(shard: Shard, is_kept: Array) -> Shard:
    kept_before = np.concatenate([[0], np.cumsum(is_kept)])
    return shard._replace(
        offsets=kept_before[shard.offsets],
        neighbors=shard.neighbors[is_kept],
        weights=shard.weights[is_kept] if len(shard.weights) else _ALL_ONES,
    )


def inner_half_edges(shard: Shard, groups: Array) -> Shard:
    """`keep_half_edges` for those that `are_inside` on, in one pass."""
    arrays = shard.offsets, shard.neighbors, shard.weights
    offsets, neighbors, weights = map(np.empty_like, arrays)
    _copy_inner_half_edges(shard, groups, offsets, neighbors, weights)
    kept = slice(offsets[-1])
    return shard._replace(offsets=offsets, neighbors=neighbors[kept], weights=weights[kept])


@compiled
def _copy_inner_half_edges(
    shard: Shard, groups: Array, offsets: Array, neighbors: Array, weights: Array
) -> None:
    kept, last_edge = np.uint64(0), len(shard.neighbors) - 1
    offsets[0] = 0
    for vertex in range(len(offsets) - 1):
        group = groups[shard.first + vertex]
        for edge in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            prefetch(groups, np.uint32(shard.neighbors[min(edge + 32, last_edge)]))
            # Written in any case, because no processor predicts whether two labels agree.
            neighbors[kept] = shard.neighbors[edge]
            if len(weights):
                weights[kept] = shard.weights[edge]
            kept += np.uint64(groups[np.uint32(shard.neighbors[edge])] == group)
        offsets[vertex + 1] = kept


def narrowed(weights: Array) -> Array:
    """One repeated pair makes a shard weighted, and as doubles its weights would triple it."""
    return _ALL_ONES if np.all(weights == 1) else narrowest(weights)


def narrowest(values: Array) -> Array:
    """Return doubles in the narrowest type that holds them exactly."""
    for dtype in (np.uint8, np.float32):
        with np.errstate(all="ignore"):  # What does not fit comes out unequal.
            if all(np.array_equal(v.astype(dtype), v) for v in (values[:1000], values)):
                return values.astype(dtype)
    return values


def row_sums(shard: Shard, factors: Array) -> Array:
    """Return, for each vertex, the sum of weight times factor over its half-edges."""
    terms = factors * shard.weights if len(shard.weights) else factors
    has_edges = shard.offsets[1:] > shard.offsets[:-1]
    sums = np.zeros(len(has_edges))
    sums[has_edges] = np.add.reduceat(terms, shard.offsets[:-1][has_edges], dtype=np.float64)
    return sums


def are_inside(shard: Shard, labels: Array) -> Array:
    """Return, for each half-edge, whether its vertex and its neighbour hold one label."""
    agree: Array = np.repeat(labels[shard.own], np.diff(shard.offsets)) == take(
        labels, shard.neighbors
    )
    return agree


def cut_weights(shard: Shard, labels: Array, factors: Array = UNWEIGHTED) -> Array:
    """Return each vertex's weight to other labels, times both ends' `factors`, if any."""
    return _cut_weights(shard, labels, factors)


@compiled
def _cut_weights(shard: Shard, labels: Array, factors: Array) -> Array:
    cuts, last_edge = np.empty(len(shard.offsets) - 1), len(shard.neighbors) - 1
    for vertex in range(len(cuts)):
        label, cut = labels[shard.first + vertex], 0.0
        for edge in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            prefetch(labels, np.uint32(shard.neighbors[min(edge + 32, last_edge)]))
            neighbor = np.uint32(shard.neighbors[edge])
            weight = shard.weights[edge] if len(shard.weights) else 1.0
            weight *= factors[neighbor] if len(factors) else 1.0
            cut += weight * (labels[neighbor] != label)
        cuts[vertex] = cut * (factors[shard.first + vertex] if len(factors) else 1.0)
    return cuts
