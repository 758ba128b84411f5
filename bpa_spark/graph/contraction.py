"""A smaller graph, with one vertex for each group of a larger graph's vertices.

Each shard renames its ends and merges those that have become equal. The partitions of the smaller
graph merge what the shards send them. Both add weights in a fixed order, so all engines agree.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.graph.compiled import Array, compiled, prefetch
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import factorize
from bpa_spark.graph.shard import Ends, Shard, narrowed, pack_shards


class Rows(NamedTuple):
    """Ends of the smaller graph, by vertex number. A negative number drops its row or its end."""

    vertices: Array  # int32, one for each row; several rows may belong to one
    offsets: Array
    neighbors: Array  # int32
    weights: Array  # empty where all are 1


def deal_rows(rows: Rows, layout: Layout) -> Iterator[tuple[int, Rows]]:
    """Merge a shard's rows, drop their loops, and yield them by their new partition."""
    kept = np.flatnonzero(rows.vertices >= 0)
    tickets = layout.positions(rows.vertices[kept]).astype(np.int64) << 32 | kept
    tickets.sort()
    # Merging needs a slot for each possible neighbour, so many are first cut down to the real ones.
    is_sparse = layout.vertices > len(rows.neighbors)
    distinct, slots = factorize(rows.neighbors) if is_sparse else (None, rows.neighbors)
    slot_count = layout.vertices if distinct is None else len(distinct)
    vertices, offsets, neighbors, weights = _merge(rows, tickets, slots, slot_count)
    weights = narrowed(weights)
    starts = np.arange(layout.partitions + 1) * layout.partition_size
    bounds = np.searchsorted(layout.positions(vertices), starts)
    for partition in np.flatnonzero(np.diff(bounds)).tolist():
        first, last = bounds[partition], bounds[partition + 1]
        span = slice(offsets[first], offsets[last])
        some = offsets[first : last + 1] - span.start
        yield partition, Rows(vertices[first:last], some, neighbors[span], weights[span])


def pack_rows(pieces: Sequence[Rows], partition: int, layout: Layout) -> Iterator[Shard]:
    """Yield a partition's shards from what was dealt to it, in the order of the sending shards."""

    def as_ends(rows: Rows) -> Ends:
        pairs = np.repeat(
            layout.positions(rows.vertices).astype(np.int64) << 32, np.diff(rows.offsets)
        )
        pairs |= layout.positions(rows.neighbors)
        return Ends(pairs, rows.weights.astype(np.float64))

    return pack_shards(list(map(as_ends, pieces)), partition, layout, is_order_fixed=True)


def unchanged_rows(shard: Shard, layout: Layout) -> Rows:
    """Return a shard's rows, for a graph that only moves to another layout."""
    own = layout.numbers(np.arange(layout.shard_size) + layout.shard_span(shard.number).start)
    positions = shard.positions[shard.neighbors] if len(shard.positions) else shard.neighbors
    vertices = np.where(own < layout.vertices, own, -1)
    return Rows(vertices, shard.offsets, layout.numbers(positions), shard.weights)


@compiled
def _merge(
    rows: Rows, tickets: Array, slots: Array, slot_count: int
) -> tuple[Array, Array, Array, Array]:
    """Read the rows in the order of the tickets' low halves, which brings a vertex's together."""
    vertices, offsets = np.empty(len(tickets), np.int32), np.zeros(len(tickets) + 1, np.int64)
    neighbors, weights = np.empty(len(slots), np.int32), np.empty(len(slots))
    written_at = np.full(slot_count, -1, np.int64)
    count = ends = 0
    for index in range(len(tickets)):
        last = len(tickets) - 1
        prefetch(rows.offsets, np.uint32(tickets[min(index + 16, last)]))
        prefetch(slots, rows.offsets[np.uint32(tickets[min(index + 8, last)])])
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
    return vertices[:count], offsets[: count + 1], neighbors[:ends], weights[:ends]
