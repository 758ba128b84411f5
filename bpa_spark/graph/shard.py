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

    A shard reads its neighbours' values from a *view*: either a whole vector, or only the entries
    at `positions`. Its own vertices are consecutive in the view, from `first`.
    """

    number: int
    first: int
    offsets: Array  # int64; vertex v's ends are offsets[v] to offsets[v + 1]
    neighbors: Array  # int32 indexes into the view, ascending for each vertex
    weights: Array  # for each end, in the narrowest type that is exact; empty where all are 1
    positions: Array = ALL_POSITIONS  # int32, ascending; empty where the view is a whole vector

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


def narrow_view(shard: Shard, layout: Layout) -> Shard:
    """Return the shard with a view of only itself and its neighbours, unless those are most."""
    own = np.arange(shard.own.start, shard.own.stop, dtype=np.int32)
    positions, indexes = factorize(np.concatenate([own, shard.neighbors]))
    if 2 * len(positions) > layout.size:
        return shard
    return shard._replace(
        first=int(indexes[0]), neighbors=indexes[len(own) :], positions=positions.astype(np.int32)
    )


def whole_view(shard: Shard) -> Shard:
    """Undo `narrow_view`."""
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
    return take(shard.neighbors, ends_at(shard, vertices)[0])


def ends_at(shard: Shard, vertices: Array) -> tuple[Array, Array]:
    """Return the ends of some of the shard's own vertices, and how many each has."""
    starts = shard.offsets[vertices]
    degrees = shard.offsets[vertices + 1] - starts
    shifts = np.repeat(starts + degrees - degrees.cumsum(), degrees)
    return np.arange(len(shifts)) + shifts, degrees


def weights_of(shard: Shard, ends: Array | slice = slice(None)) -> Array:
    """Return them as doubles, also where all are 1."""
    if len(shard.weights):
        return shard.weights[ends].astype(np.float64)
    return np.ones(len(shard.neighbors[ends]))


def keep_ends(shard: Shard, is_kept: Array) -> Shard:
    kept_before = np.concatenate([[0], np.cumsum(is_kept)])
    return shard._replace(
        offsets=kept_before[shard.offsets],
        neighbors=shard.neighbors[is_kept],
        weights=shard.weights[is_kept] if len(shard.weights) else _ALL_ONES,
    )


def inner_ends(shard: Shard, groups: Array) -> Shard:
    """`keep_ends` for those that `ends_agree` on, in one pass."""
    arrays = shard.offsets, shard.neighbors, shard.weights
    offsets, neighbors, weights = map(np.empty_like, arrays)
    _copy_inner_ends(shard, groups, offsets, neighbors, weights)
    kept = slice(offsets[-1])
    return shard._replace(offsets=offsets, neighbors=neighbors[kept], weights=weights[kept])


@compiled
def _copy_inner_ends(
    shard: Shard, groups: Array, offsets: Array, neighbors: Array, weights: Array
) -> None:
    kept, last_end = np.uint64(0), len(shard.neighbors) - 1
    offsets[0] = 0
    for vertex in range(len(offsets) - 1):
        group = groups[shard.first + vertex]
        for end in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            prefetch(groups, np.uint32(shard.neighbors[min(end + 32, last_end)]))
            # Written in any case, because no processor predicts whether two labels agree.
            neighbors[kept] = shard.neighbors[end]
            if len(weights):
                weights[kept] = shard.weights[end]
            kept += np.uint64(groups[np.uint32(shard.neighbors[end])] == group)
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
    """Return, for each vertex, the sum of weight times factor over its ends."""
    terms = factors * shard.weights if len(shard.weights) else factors
    has_ends = shard.offsets[1:] > shard.offsets[:-1]
    sums = np.zeros(len(has_ends))
    sums[has_ends] = np.add.reduceat(terms, shard.offsets[:-1][has_ends], dtype=np.float64)
    return sums


def ends_agree(shard: Shard, labels: Array) -> Array:
    """Return, for each end, whether its vertex and its neighbour hold one label."""
    agree: Array = np.repeat(labels[shard.own], np.diff(shard.offsets)) == take(
        labels, shard.neighbors
    )
    return agree


def cut_weights(shard: Shard, labels: Array, factors: Array = UNWEIGHTED) -> Array:
    """Return each vertex's weight to other labels, times both ends' `factors`, if any."""
    return _cut_weights(shard, labels, factors)


@compiled
def _cut_weights(shard: Shard, labels: Array, factors: Array) -> Array:
    cuts, last_end = np.empty(len(shard.offsets) - 1), len(shard.neighbors) - 1
    for vertex in range(len(cuts)):
        label, cut = labels[shard.first + vertex], 0.0
        for end in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            prefetch(labels, np.uint32(shard.neighbors[min(end + 32, last_end)]))
            neighbor = np.uint32(shard.neighbors[end])
            weight = shard.weights[end] if len(shard.weights) else 1.0
            weight *= factors[neighbor] if len(factors) else 1.0
            cut += weight * (labels[neighbor] != label)
        cuts[vertex] = cut * (factors[shard.first + vertex] if len(factors) else 1.0)
    return cuts
