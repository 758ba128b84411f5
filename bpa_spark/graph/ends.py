"""On its way to a shard an edge is two *ends*, one for each direction.

An end is a pair of its vertex's position and the neighbour's.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.graph.cleaning import UNWEIGHTED, Edges
from bpa_spark.graph.compiled import Array, compiled, take
from bpa_spark.graph.layout import Layout, quotient
from bpa_spark.graph.numbering import factorize_arrays
from bpa_spark.graph.pairs import sorted_pairs
from bpa_spark.graph.runs import starts_of
from bpa_spark.graph.shard import Shard, narrowed


class Ends(NamedTuple):
    pairs: Array
    weights: Array


def deal_ends(edges: Edges, numbers: Array, layout: Layout) -> Iterator[tuple[int, Ends]]:
    """Yield the ends by the shard that is to hold them. `numbers` are of `edges.ids`."""
    positions, per_shard = layout.positions(numbers), 1 / layout.shard_size
    src, dst = take(positions, edges.src), take(positions, edges.dst)
    bounds = np.cumsum([0, *_count_ends(src, dst, per_shard, layout.shards)])
    dealt = Ends(np.empty(2 * len(src), np.int64), np.empty(2 * len(edges.weights)))
    _deal(
        src, dst, np.require(edges.weights, np.float64, ["C", "W"]), per_shard, bounds.copy(), dealt
    )
    for number in np.flatnonzero(np.diff(bounds)).tolist():
        span = slice(bounds[number], bounds[number + 1])
        yield number, Ends(dealt.pairs[span], dealt.weights[span])


@compiled
def _count_ends(src: Array, dst: Array, per_shard: float, shards: int) -> Array:
    counts = np.zeros((2, shards), np.int64)
    for edge in range(len(src)):
        counts[0, np.uint32(quotient(src[edge], per_shard))] += 1
        counts[1, np.uint32(quotient(dst[edge], per_shard))] += 1
    both: Array = counts[0] + counts[1]
    return both


@compiled
def _deal(src: Array, dst: Array, weights: Array, per_shard: float, free: Array, out: Ends) -> None:
    # One direction after the other, so that edges which came in order stay nearly so.
    for ones, others in ((src, dst), (dst, src)):
        for edge in range(len(ones)):
            shard = np.uint32(quotient(ones[edge], per_shard))
            place = np.uint64(free[shard])
            free[shard] += 1
            out.pairs[place] = np.int64(ones[edge]) << 32 | others[edge]
            if len(weights):
                out.weights[place] = weights[edge]


def pack_shard(
    pieces: Sequence[Ends], number: int, layout: Layout, takes_means: bool = False
) -> Shard:
    """A repeated pair gets the sum of its weights, or their mean.

    The order of the ends plays no part. The pieces may be written to.
    """
    pairs, weights = pieces[0] if pieces else (np.empty(0, np.int64), UNWEIGHTED)
    if len(pieces) > 1:
        pairs = np.concatenate([piece.pairs for piece in pieces])
        if any(len(piece.weights) for piece in pieces):
            weights = np.concatenate([w if len(w) else np.ones(len(p)) for p, w in pieces])
    pairs, weights = sorted_pairs(pairs, weights)
    first = layout.shard_span(number).start
    offsets, neighbors, merged = _merge_repeats(pairs, weights, first, layout.shard_size)
    if takes_means and len(neighbors) < len(pairs):
        merged /= np.diff(starts_of(pairs), append=len(pairs))
    return Shard(number, first, offsets, neighbors, narrowed(merged))


def _merge_repeats(
    pairs: Array, weights: Array, start: int, size: int
) -> tuple[Array, Array, Array]:
    is_repeat = pairs[1:] == pairs[:-1]
    repeats = int(np.count_nonzero(is_repeat))
    if repeats and len(weights):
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


def edges_of(shard: Shard, layout: Layout) -> Edges:
    """Return each edge once over all shards, with vertex numbers for ids. The view is whole."""
    own = np.repeat(np.arange(shard.own.start, shard.own.stop), np.diff(shard.offsets))
    is_first = own < shard.neighbors
    ends = [layout.numbers(each[is_first]) for each in (own, shard.neighbors)]
    numbers, (src, dst) = factorize_arrays(ends)
    weights = shard.weights[is_first].astype(np.float64) if len(shard.weights) else UNWEIGHTED
    return Edges(numbers, src, dst, weights)
