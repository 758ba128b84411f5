"""Build shards: from edges, or from the shards of a larger graph.

On its way to a shard an edge is two *half-edges*, one for each direction. Each is a pair of its
vertex's position and the neighbour's.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.graph.compiled import Array, compiled, prefetch, take
from bpa_spark.graph.edges import UNWEIGHTED, Edges
from bpa_spark.graph.layout import Layout, quotient
from bpa_spark.graph.numbering import factorize, factorize_arrays, paired, sorted_pairs
from bpa_spark.graph.shard import ALL_POSITIONS, Shard, narrowed
from bpa_spark.graph.sums import starts_of


class HalfEdges(NamedTuple):
    pairs: Array
    weights: Array


def deal_half_edges(
    edges: Edges, numbers: Array, layout: Layout
) -> Iterator[tuple[int, HalfEdges]]:
    """Yield the half-edges by the shard that is to hold them. `numbers` are of `edges.ids`."""
    positions, per_shard = layout.positions(numbers), 1 / layout.shard_size
    src, dst = take(positions, edges.src), take(positions, edges.dst)
    bounds = np.cumsum([0, *_count_half_edges(src, dst, per_shard, layout.shards)])
    dealt = HalfEdges(np.empty(2 * len(src), np.int64), np.empty(2 * len(edges.weights)))
    _deal(
        src, dst, np.require(edges.weights, np.float64, ["C", "W"]), per_shard, bounds.copy(), dealt
    )
    for number in np.flatnonzero(np.diff(bounds)).tolist():
        span = slice(bounds[number], bounds[number + 1])
        yield number, HalfEdges(dealt.pairs[span], dealt.weights[span])


@compiled
def _count_half_edges(src: Array, dst: Array, per_shard: float, shards: int) -> Array:
    counts = np.zeros((2, shards), np.int64)
    for edge in range(len(src)):
        counts[0, np.uint32(quotient(src[edge], per_shard))] += 1
        counts[1, np.uint32(quotient(dst[edge], per_shard))] += 1
    both: Array = counts[0] + counts[1]
    return both


@compiled
def _deal(
    src: Array, dst: Array, weights: Array, per_shard: float, free: Array, out: HalfEdges
) -> None:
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
    pieces: Sequence[HalfEdges], number: int, layout: Layout, takes_means: bool = False
) -> Shard:
    """A repeated pair gets the sum of its weights, or their mean.

    The order of the half-edges plays no part. The pieces may be written to.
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
    edge = -1
    for index in range(len(pairs)):
        if index == 0 or pairs[index] != pairs[index - 1]:
            edge += 1
            degrees[(pairs[index] >> 32) - start + 1] += 1
            neighbors[edge] = pairs[index] & 0xFFFFFFFF
        if len(merged):
            merged[edge] += weights[index] if len(weights) else 1.0


def edges_of(shard: Shard, layout: Layout) -> Edges:
    """Return each edge once over all shards, with vertex numbers for ids. It has no ghosts."""
    own = np.repeat(np.arange(shard.own.start, shard.own.stop), np.diff(shard.offsets))
    is_first = own < shard.neighbors
    pair = [layout.numbers(each[is_first]) for each in (own, shard.neighbors)]
    numbers, (src, dst) = factorize_arrays(pair)
    weights = shard.weights[is_first].astype(np.float64) if len(shard.weights) else UNWEIGHTED
    return Edges(numbers, src, dst, weights)


# A smaller graph, with one vertex for each group of a larger graph's vertices.
#
# Each shard renames its half-edges and merges those that have become equal. The shards of the
# smaller graph merge what they are sent. Both add weights in a fixed order, so all engines agree.


_MOST_SLOTS_A_HALF_EDGE = 2
_LONGEST_COUNTED = 600  # Up to this length, counting the smaller neighbours is faster than sorting.


class Rows(NamedTuple):
    """Half-edges of the smaller graph, by vertex number. A negative one drops its row or itself."""

    vertices: Array  # int32, one for each row; several rows may belong to one
    offsets: Array
    neighbors: Array  # int32
    weights: Array  # empty where all are 1


_NO_ROWS = Rows(ALL_POSITIONS, np.zeros(1, np.int64), ALL_POSITIONS, np.empty(0, np.uint8))


def deal_rows(rows: Rows, layout: Layout) -> Iterator[tuple[int, Rows]]:
    """Merge a shard's rows, drop their loops, and yield them by their new shard."""
    vertices, offsets, neighbors, weights = _merged(rows, layout)
    starts = np.arange(layout.shards + 1) * layout.shard_size
    bounds = np.searchsorted(layout.positions(vertices), starts)
    for number in np.flatnonzero(np.diff(bounds)).tolist():
        first, last = bounds[number], bounds[number + 1]
        span = slice(offsets[first], offsets[last])
        some = offsets[first : last + 1] - span.start
        yield number, Rows(vertices[first:last], some, neighbors[span], weights[span])


def pack_rows(pieces: Sequence[Rows], number: int, layout: Layout) -> Shard:
    """Return a shard from what was dealt to it, in the order of the sending shards."""
    first, degrees = layout.shard_span(number).start, np.zeros(layout.shard_size + 1, np.int64)
    rows = _end_to_end(pieces)
    degrees[layout.positions(rows.vertices) - first + 1] = np.diff(rows.offsets)
    if degrees.sum() < len(rows.neighbors):  # Some vertex has several rows.
        rows = _merged(rows, layout)
        degrees[layout.positions(rows.vertices) - first + 1] = np.diff(rows.offsets)
    offsets, positions = np.cumsum(degrees), layout.positions(rows.neighbors)
    starts = offsets[layout.positions(rows.vertices) - first]
    neighbors, weights = np.empty_like(positions), np.empty_like(rows.weights)
    _sort_rows(rows._replace(neighbors=positions), starts, neighbors, weights)
    for row in np.flatnonzero(np.diff(rows.offsets) > _LONGEST_COUNTED).tolist():
        half_edges = rows.offsets[row] + np.argsort(
            positions[rows.offsets[row] : rows.offsets[row + 1]]
        )
        neighbors[starts[row] :][: len(half_edges)] = positions[half_edges]
        if len(weights):
            weights[starts[row] :][: len(half_edges)] = rows.weights[half_edges]
    return Shard(number, first, offsets, neighbors, narrowed(weights))


def _end_to_end(pieces: Sequence[Rows]) -> Rows:
    if len(pieces) == 1:
        return pieces[0]
    pieces = [_NO_ROWS, *pieces]
    weights = [each.weights for each in pieces]
    if any(map(len, weights)):
        weights = [w if len(w) else np.ones(len(n), np.uint8) for _, _, n, w in pieces]
    degrees = np.concatenate([[0], *(np.diff(each.offsets) for each in pieces)])
    return Rows(
        np.concatenate([each.vertices for each in pieces]),
        np.cumsum(degrees),
        np.concatenate([each.neighbors for each in pieces]),
        np.concatenate(weights),
    )


def _merged(rows: Rows, layout: Layout) -> Rows:
    """Return one row for each vertex, in order of position, with each neighbour once."""
    kept = np.flatnonzero((rows.vertices >= 0) & (rows.offsets[1:] > rows.offsets[:-1]))
    sort_keys = paired(layout.positions(rows.vertices[kept]), kept.astype(np.int32))
    sort_keys.sort()
    # Merging needs a slot for each possible neighbour, so many are first cut down to the real ones.
    is_sparse = layout.vertices > _MOST_SLOTS_A_HALF_EDGE * len(rows.neighbors)
    distinct, slots = factorize(rows.neighbors) if is_sparse else (None, rows.neighbors)
    slot_count = layout.vertices if distinct is None else len(distinct)
    neighbors, weights = np.empty(len(slots), np.int32), np.empty(len(slots))
    written_at = np.full(slot_count, -1, np.int32)
    vertices, offsets = _merge_rows(rows, sort_keys, slots, written_at, neighbors, weights)
    return Rows(vertices, offsets, neighbors[: offsets[-1]], narrowed(weights[: offsets[-1]]))


def rows_between(shard: Shard, groups: Array, weights: Array) -> Rows:
    """Return a shard's half-edges by group, without those inside a group, or to or from none."""
    arrays = shard.offsets, shard.neighbors, weights
    offsets, neighbors, kept = map(np.empty_like, arrays)
    _copy_between(shard._replace(weights=weights), groups, offsets, neighbors, kept)
    return Rows(groups[shard.own], offsets, neighbors[: offsets[-1]], kept[: offsets[-1]])


@compiled
def _copy_between(
    shard: Shard, groups: Array, offsets: Array, neighbors: Array, weights: Array
) -> None:
    kept, last_edge = np.uint64(0), len(shard.neighbors) - 1
    offsets[0] = 0
    for vertex in range(len(offsets) - 1):
        group = groups[shard.first + vertex]
        for edge in range(shard.offsets[vertex], shard.offsets[vertex + 1] if group >= 0 else 0):
            prefetch(groups, np.uint32(shard.neighbors[min(edge + 48, last_edge)]))
            # Written in any case, because no processor predicts whether it stays.
            neighbors[kept] = other = groups[np.uint32(shard.neighbors[edge])]
            if len(weights):
                weights[kept] = shard.weights[edge]
            kept += np.uint64((other != group) & (other >= 0))
        offsets[vertex + 1] = kept


def unchanged_rows(shard: Shard, layout: Layout) -> Rows:
    """Return a shard's rows, for a graph that only moves to another layout."""
    own = layout.numbers(np.arange(layout.shard_size) + layout.shard_span(shard.number).start)
    positions = shard.positions[shard.neighbors] if len(shard.positions) else shard.neighbors
    vertices = np.where(own < layout.vertices, own, -1)
    return Rows(vertices, shard.offsets, layout.numbers(positions), shard.weights)


@compiled
def _merge_rows(
    rows: Rows, sort_keys: Array, slots: Array, written_at: Array, neighbors: Array, weights: Array
) -> tuple[Array, Array]:
    """Read the rows in the order of the sort keys' low halves, which brings a vertex's together."""
    vertices, offsets = np.empty(len(sort_keys), np.int32), np.zeros(len(sort_keys) + 1, np.int64)
    count = half_edges = 0
    for index in range(len(sort_keys)):
        last = len(sort_keys) - 1
        prefetch(rows.offsets, np.uint32(sort_keys[min(index + 16, last)]))
        prefetch(rows.vertices, np.uint32(sort_keys[min(index + 16, last)]))
        for lead in (0, 16):
            prefetch(slots, rows.offsets[np.uint32(sort_keys[min(index + 8, last)])] + lead)
        coming = np.uint32(sort_keys[min(index + 3, last)])
        for edge in range(np.uint64(rows.offsets[coming]), np.uint64(rows.offsets[coming + 1])):
            prefetch(written_at, np.uint32(slots[edge]))
        row = np.uint32(sort_keys[index])
        if index == 0 or sort_keys[index] >> 32 != sort_keys[index - 1] >> 32:
            vertices[count] = rows.vertices[row]
            count += 1
        vertex, start = vertices[count - 1], offsets[count - 1]
        for edge in range(np.uint64(rows.offsets[row]), np.uint64(rows.offsets[row + 1])):
            neighbor = rows.neighbors[edge]
            if neighbor < 0 or neighbor == vertex:
                continue
            slot, weight = np.uint32(slots[edge]), rows.weights[edge] if len(rows.weights) else 1.0
            if written_at[slot] >= start:
                weights[written_at[slot]] += weight
            else:
                written_at[slot], neighbors[half_edges], weights[half_edges] = (
                    half_edges,
                    neighbor,
                    weight,
                )
                half_edges += 1
        offsets[count] = half_edges
    return vertices[:count], offsets[: count + 1]


@compiled
def _sort_rows(rows: Rows, starts: Array, neighbors: Array, weights: Array) -> None:
    """Copy each short row to its start, in the order of its neighbours, which must be distinct."""
    for row in range(len(rows.vertices)):
        start, stop = np.uint64(rows.offsets[row]), np.uint64(rows.offsets[row + 1])
        if stop - start > _LONGEST_COUNTED:
            continue
        for edge in range(start, stop):
            neighbor, smaller = rows.neighbors[edge], np.int32(0)
            for other in range(start, stop):
                smaller = np.int32(smaller + np.int32(rows.neighbors[other] < neighbor))
            place = np.uint64(starts[row] + smaller)
            neighbors[place] = neighbor
            if len(weights):
                weights[place] = rows.weights[edge]
