"""Pack edges into shards: compressed sparse rows, sorted, with repeated pairs merged.

On its way to a shard an edge is two *ends*, one for each direction. An end is one int64, with its
vertex's position in the high half and the neighbour's in the low half, so that one sort orders all.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.graph.cleaning import UNWEIGHTED, Edges
from bpa_spark.graph.compiled import Array, compiled, prefetch
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.numbering import factorize, factorize_arrays

ALL_POSITIONS = np.empty(0, np.int32)
_ALL_ONES = np.empty(0, np.uint8)
_MOST_DIGIT_BITS = 12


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


class Ends(NamedTuple):
    pairs: Array
    weights: Array


def deal_ends(edges: Edges, numbers: Array, layout: Layout) -> list[Ends]:
    """Return the ends that each partition is to hold. `numbers` are those of `edges.ids`."""
    positions = layout.positions(numbers)
    src, dst = positions[edges.src], positions[edges.dst]
    bounds, pairs, weights = _deal(
        src, dst, edges.weights, layout.partitions, layout.partition_size
    )
    spans = map(slice, bounds, bounds[1:])
    return [Ends(pairs[span], weights[span]) for span in spans]


def pack_shards(
    pieces: Sequence[Ends], partition: int, layout: Layout, is_order_fixed: bool = False
) -> Iterator[Shard]:
    """Yield a partition's shards. The order of the ends plays no part, unless it is fixed."""
    pairs = np.concatenate([np.empty(0, np.int64), *(piece.pairs for piece in pieces)])
    weights = UNWEIGHTED
    if any(len(piece.weights) for piece in pieces):
        weights = np.concatenate([w if len(w) else np.ones(len(p)) for p, w in pieces])
    pairs, weights = _sorted(pairs, weights, layout.partition(partition))
    for number in range(partition * layout.blocks, (partition + 1) * layout.blocks):
        own = layout.shard_span(number)
        span = slice(*np.searchsorted(pairs, [own.start << 32, own.stop << 32]))
        offsets, neighbors, merged = _merge(
            pairs[span], weights[span], own.start, layout.shard_size, is_order_fixed
        )
        yield Shard(number, own.start, offsets, neighbors, narrowed(merged))


def narrow_view(shard: Shard, layout: Layout) -> Shard:
    """Return the shard with a view of only itself and its neighbours, unless those are most."""
    own = np.arange(shard.own.start, shard.own.stop, dtype=np.int32)
    positions, indexes = factorize(np.concatenate([own, shard.neighbors]))
    if 2 * len(positions) > layout.size:
        return shard
    return shard._replace(
        first=int(indexes[0]), neighbors=indexes[len(own) :], positions=positions.astype(np.int32)
    )


def edges_of(shard: Shard, layout: Layout) -> Edges:
    """Return each edge once over all shards, with vertex numbers for ids. The view is whole."""
    own = np.repeat(np.arange(shard.own.start, shard.own.stop), np.diff(shard.offsets))
    is_first = own < shard.neighbors
    ends = [layout.numbers(each[is_first]) for each in (own, shard.neighbors)]
    numbers, (src, dst) = factorize_arrays(ends)
    weights = shard.weights[is_first].astype(np.float64) if len(shard.weights) else UNWEIGHTED
    return Edges(numbers, src, dst, weights)


def keep_ends(shard: Shard, is_kept: Array) -> Shard:
    kept_before = np.concatenate([[0], np.cumsum(is_kept)])
    return shard._replace(
        offsets=kept_before[shard.offsets],
        neighbors=shard.neighbors[is_kept],
        weights=shard.weights[is_kept] if len(shard.weights) else _ALL_ONES,
    )


@compiled
def _deal(
    src: Array, dst: Array, weights: Array, partitions: int, partition_size: int
) -> tuple[Array, Array, Array]:
    # Multiplying is several times faster than dividing; the half keeps rounding off the borders.
    scale = 1.0 / partition_size
    bounds = np.zeros(partitions + 1, np.int64)
    for edge in range(len(src)):
        bounds[int((src[edge] + 0.5) * scale) + 1] += 1
        bounds[int((dst[edge] + 0.5) * scale) + 1] += 1
    for partition in range(partitions):
        bounds[partition + 1] += bounds[partition]
    free = bounds.copy()
    pairs, dealt = np.empty(2 * len(src), np.int64), np.empty(2 * len(weights), np.float64)
    for edge in range(len(src)):
        for vertex, neighbor in ((src[edge], dst[edge]), (dst[edge], src[edge])):
            partition = int((vertex + 0.5) * scale)
            pairs[free[partition]] = np.int64(vertex) << 32 | neighbor
            if len(weights):
                dealt[free[partition]] = weights[edge]
            free[partition] += 1
    return bounds, pairs, dealt


def _sorted(pairs: Array, weights: Array, part: Partition) -> tuple[Array, Array]:
    """Sort by radix, on only the bits in use: three times as fast as by comparison."""
    spare = np.empty_like(pairs), np.empty_like(weights)
    for lowest, span in ((0, part.layout.size), (32, part.size)):
        bits = (span - 1).bit_length()
        passes = -(-bits // _MOST_DIGIT_BITS)
        for index in range(passes):
            width = -(-bits // passes)
            shift, mask = lowest + index * width, (1 << min(width, bits - index * width)) - 1
            _sort_by_digit(pairs, weights, part.start << 32, shift, mask, *spare)
            (pairs, weights), spare = spare, (pairs, weights)
    return pairs, weights


@compiled
def _sort_by_digit(
    pairs: Array, weights: Array, base: int, shift: int, mask: int, out: Array, out_weights: Array
) -> None:
    free = np.zeros(mask + 2, np.uint64)
    for pair in pairs:
        free[np.uint64((pair - base >> shift & mask) + 1)] += np.uint64(1)
    for digit in range(mask):
        free[digit + 1] += free[digit]
    for index in range(len(pairs)):
        bucket = np.uint64(pairs[index] - base >> shift & mask)
        out[free[bucket]] = pairs[index]
        if len(weights):
            out_weights[free[bucket]] = weights[index]
        free[bucket] += np.uint64(1)


def _merge(
    pairs: Array, weights: Array, start: int, size: int, is_order_fixed: bool
) -> tuple[Array, Array, Array]:
    is_repeat = pairs[1:] == pairs[:-1]
    repeats = int(np.count_nonzero(is_repeat))
    if repeats and len(weights) and not is_order_fixed:
        # A sum of floats depends on its order, so a pair's weights are added smallest first.
        tied = np.flatnonzero(np.append(is_repeat, False) | np.append(False, is_repeat))
        weights[tied] = weights[tied][np.lexsort((weights[tied], pairs[tied]))]
    offsets, neighbors = np.zeros(size + 1, np.int64), np.empty(len(pairs) - repeats, np.int32)
    merged = np.zeros(len(neighbors)) if repeats or len(weights) else UNWEIGHTED
    _fill_rows(pairs, weights, start, offsets, neighbors, merged)
    return np.cumsum(offsets), neighbors, merged


@compiled
def _fill_rows(
    pairs: Array, weights: Array, start: int, degrees: Array, neighbors: Array, merged: Array
) -> None:
    end = -1
    for index in range(len(pairs)):
        if index == 0 or pairs[index] != pairs[index - 1]:
            end += 1
            degrees[(pairs[index] >> 32) - start + 1] += 1
            neighbors[end] = pairs[index] & 0xFFFFFFFF
        if len(merged):
            merged[end] += weights[index] if len(weights) else 1.0


def narrowed(weights: Array) -> Array:
    """One repeated pair makes a shard weighted, and as doubles its weights would triple it."""
    if np.all(weights == 1):
        return _ALL_ONES
    for dtype in (np.uint8, np.float32):
        with np.errstate(all="ignore"):  # What does not fit comes out unequal.
            narrow = weights.astype(dtype)
        if np.array_equal(narrow, weights):
            return narrow
    return weights


def row_sums(shard: Shard, factors: Array) -> Array:
    """Return, for each vertex, the sum of weight times factor over its ends."""
    terms = factors * shard.weights if len(shard.weights) else factors
    has_ends = shard.offsets[1:] > shard.offsets[:-1]
    sums = np.zeros(len(has_ends))
    sums[has_ends] = np.add.reduceat(terms, shard.offsets[:-1][has_ends], dtype=np.float64)
    return sums


def ends_agree(shard: Shard, labels: Array) -> Array:
    """Return, for each end, whether its vertex and its neighbour hold one label."""
    agree: Array = np.repeat(labels[shard.own], np.diff(shard.offsets)) == labels[shard.neighbors]
    return agree


@compiled
def cut_weight(shard: Shard, labels: Array, factors: Array) -> float:
    """Return the weight of the ends between two labels, times both ends' `factors`, if any."""
    cut, last_end = 0.0, len(shard.neighbors) - 1
    for vertex in range(len(shard.offsets) - 1):
        label, of_vertex = labels[shard.first + vertex], 0.0
        for end in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            prefetch(labels, np.uint32(shard.neighbors[min(end + 32, last_end)]))
            neighbor = np.uint32(shard.neighbors[end])
            weight = shard.weights[end] if len(shard.weights) else 1.0
            weight *= factors[neighbor] if len(factors) else 1.0
            of_vertex += weight * (labels[neighbor] != label)
        cut += of_vertex * (factors[shard.first + vertex] if len(factors) else 1.0)
    return cut
