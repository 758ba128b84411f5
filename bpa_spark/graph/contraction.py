"""A smaller graph, with one vertex for each group of a larger graph's vertices.

Each shard renames its ends and merges those that have become equal. The shards of the smaller
graph merge what they are sent. Both add weights in a fixed order, so all engines agree.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.graph.compiled import Array, compiled, prefetch
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import factorize
from bpa_spark.graph.pairs import paired
from bpa_spark.graph.shard import Ends, Shard, narrowed, pack_shard


class Rows(NamedTuple):
    """Ends of the smaller graph, by vertex number. A negative number drops its row or its end."""

    vertices: Array  # int32, one for each row; several rows may belong to one
    offsets: Array
    neighbors: Array  # int32
    weights: Array  # empty where all are 1


def deal_rows(rows: Rows, layout: Layout) -> Iterator[tuple[int, Rows]]:
    """Merge a shard's rows, drop their loops, and yield them by their new shard."""
    kept = np.flatnonzero(rows.vertices >= 0)
    tickets = paired(layout.positions(rows.vertices[kept]), kept.astype(np.int32))
    tickets.sort()
    # Merging needs a slot for each possible neighbour, so many are first cut down to the real ones.
    is_sparse = layout.vertices > len(rows.neighbors)
    distinct, slots = factorize(rows.neighbors) if is_sparse else (None, rows.neighbors)
    slot_count = layout.vertices if distinct is None else len(distinct)
    neighbors, weights = np.empty(len(slots), np.int32), np.empty(len(slots))
    written_at = np.full(slot_count, -1, np.int64)
    vertices, offsets = _merge(rows, tickets, slots, written_at, neighbors, weights)
    weights = narrowed(weights[: offsets[-1]])
    starts = np.arange(layout.shards + 1) * layout.shard_size
    bounds = np.searchsorted(layout.positions(vertices), starts)
    for number in np.flatnonzero(np.diff(bounds)).tolist():
        first, last = bounds[number], bounds[number + 1]
        span = slice(offsets[first], offsets[last])
        some = offsets[first : last + 1] - span.start
        yield number, Rows(vertices[first:last], some, neighbors[span], weights[span])


def pack_rows(pieces: Sequence[Rows], number: int, layout: Layout) -> Shard:
    """Return a shard from what was dealt to it, in the order of the sending shards."""

    def as_ends(rows: Rows) -> Ends:
        vertices = np.repeat(layout.positions(rows.vertices), np.diff(rows.offsets))
        pairs = paired(vertices, layout.positions(rows.neighbors))
        return Ends(pairs, rows.weights.astype(np.float64))

    return pack_shard(list(map(as_ends, pieces)), number, layout, is_order_fixed=True)


def unchanged_rows(shard: Shard, layout: Layout) -> Rows:
    """Return a shard's rows, for a graph that only moves to another layout."""
    own = layout.numbers(np.arange(layout.shard_size) + layout.shard_span(shard.number).start)
    positions = shard.positions[shard.neighbors] if len(shard.positions) else shard.neighbors
    vertices = np.where(own < layout.vertices, own, -1)
    return Rows(vertices, shard.offsets, layout.numbers(positions), shard.weights)


@compiled
def _merge(
    rows: Rows, tickets: Array, slots: Array, written_at: Array, neighbors: Array, weights: Array
) -> tuple[Array, Array]:
    """Read the rows in the order of the tickets' low halves, which brings a vertex's together."""
    vertices, offsets = np.empty(len(tickets), np.int32), np.zeros(len(tickets) + 1, np.int64)
    count = ends = 0
    for index in range(len(tickets)):
        last = len(tickets) - 1
        prefetch(rows.offsets, np.uint32(tickets[min(index + 16, last)]))
        prefetch(rows.vertices, np.uint32(tickets[min(index + 16, last)]))
        for lead in (0, 16):
            prefetch(slots, rows.offsets[np.uint32(tickets[min(index + 8, last)])] + lead)
        coming = np.uint32(tickets[min(index + 3, last)])
        for end in range(np.uint64(rows.offsets[coming]), np.uint64(rows.offsets[coming + 1])):
            prefetch(written_at, np.uint32(slots[end]))
        row = np.uint32(tickets[index])
        if index == 0 or tickets[index] >> 32 != tickets[index - 1] >> 32:
            vertices[count] = rows.vertices[row]
            count += 1
        vertex, start = vertices[count - 1], offsets[count - 1]
        for end in range(np.uint64(rows.offsets[row]), np.uint64(rows.offsets[row + 1])):
            neighbor = rows.neighbors[end]
            if neighbor < 0 or neighbor == vertex:
                continue
            slot, weight = np.uint32(slots[end]), rows.weights[end] if len(rows.weights) else 1.0
            if written_at[slot] >= start:
                weights[written_at[slot]] += weight
            else:
                written_at[slot], neighbors[ends], weights[ends] = ends, neighbor, weight
                ends += 1
        offsets[count] = ends
    return vertices[:count], offsets[: count + 1]
