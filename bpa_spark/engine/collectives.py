"""Reading and combining vectors by label, through messages between partitions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bpa_spark.engine.contract import NONE, Messages, Output, VectorEngine
from bpa_spark.engine.vectors import Inbox, Mail, Message, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.numbering import factorize, scatter
from bpa_spark.graph.pairs import paired


def gather_by_mail(engine: VectorEngine, values: Vector, labels: Vector) -> Vector:
    """`VectorEngine.gather`, for an engine that never has a whole vector in one place."""

    def ask(part: Partition, labels: Own) -> Messages:
        return by_partition(part.layout, _distinct(part, np.maximum(labels, 0))[0])

    def answer(part: Partition, asked: Inbox, values: Own) -> Messages:
        return ((sender, {"values": values[each["at"]]}) for sender, each in asked.items())

    def place(part: Partition, answers: Inbox, labels: Own) -> Array:
        return take(opened(answers, "values"), _distinct(part, np.maximum(labels, 0))[1])

    answers = engine.post(answer, inbox(engine.post(ask, own(labels))), own(values))
    return engine.compute(place, inbox(answers), own(labels))


def count_labels_by_mail(engine: VectorEngine, labels: Vector) -> int:
    """`VectorEngine.count_labels`, likewise."""

    def tell(part: Partition, labels: Own) -> Messages:
        return by_partition(part.layout, _distinct(part, labels[part.is_vertex])[0])

    def count(part: Partition, told: Inbox) -> int:
        return int(np.count_nonzero(np.bincount(opened(told, "at"))))

    return sum(engine.survey(count, inbox(engine.post(tell, own(labels)))))


def sum_by_mail(engine: VectorEngine, labels: Vector, *values: Vector) -> list[Vector]:
    """`VectorEngine.sum_by_label`, likewise."""
    names, each_of = ["size", *map(str, range(len(values)))], engine.layout.partition_size

    def send(part: Partition, labels: Own, *values: Own) -> Messages:
        is_counted = (labels >= 0) & part.is_vertex
        positions, indexes = summed_apart(part, each_of, labels, is_counted)
        sums = [np.bincount(indexes), *(np.bincount(indexes, each[is_counted]) for each in values)]
        return by_partition(part.layout, positions, **dict(zip(names, sums, strict=True)))

    def add(part: Partition, sent: Inbox) -> Output[None]:
        at = opened(sent, "at")
        sums = (np.bincount(at, opened(sent, name), part.size) for name in names)
        return [each.astype(np.float64, copy=False) for each in sums], None

    return engine.map(add, inbox(engine.post(send, own(labels), *map(own, values)))).vectors


def least_by_mail(engine: VectorEngine, labels: Vector, values: Vector) -> Vector:
    """`VectorEngine.least_by_label`, likewise."""

    def send(part: Partition, labels: Own, values: Own) -> Messages:
        positions, indexes = _distinct(part, labels[labels >= 0])
        smallest = least_at(indexes, values[labels >= 0], len(positions))
        return _typed_values(part, part.layout, positions, smallest)

    def take(part: Partition, sent: Inbox) -> Array:
        return least_at(opened(sent, "at"), opened(sent, "values"), part.size)

    return engine.compute(take, inbox(engine.post(send, own(labels), own(values))))


def adopt_by_mail(engine: VectorEngine, source: VectorEngine, vector: Vector) -> Vector:
    """`VectorEngine.adopt`, likewise, from an engine of the same kind with another layout."""
    layout = engine.layout.merged

    def send(part: Partition, values: Own) -> Messages:
        is_shared = part.is_vertex & (part.numbers < layout.vertices)
        positions = layout.positions(part.numbers[is_shared])
        order = np.argsort(positions)
        return _typed_values(part, layout, positions[order], values[is_shared][order])

    def place(part: Partition, sent: Inbox) -> Array:
        return scatter(opened(sent, "values"), opened(sent, "at"), part.size)

    return engine.compute(place, inbox(source.post(send, own(vector))))


def rank_by_key(engine: VectorEngine, keys: Vector) -> tuple[Vector, int]:
    """Number the vertices with a key from 0, by key and then by number. Also return their count.

    A key is below the count of vertices. One task gets all the vertices that have the same.
    """

    def has_key(part: Partition, keys: Own) -> Array:
        return (keys >= 0) & part.is_vertex

    def count(part: Partition, keys: Own) -> Array:
        return np.bincount(keys[has_key(part, keys)] // part.size, None, part.layout.partitions)

    def send(part: Partition, keys: Own) -> Messages:
        at = np.flatnonzero(has_key(part, keys))
        at = at[np.argsort(keys[at], kind="stable")]
        return by_partition(part.layout, keys[at], numbers=part.numbers[at])

    def rank(part: Partition, starts: Array, sent: Inbox) -> Messages:
        tickets = np.sort(paired(opened(sent, "at"), opened(sent, "numbers")))
        positions = part.layout.positions(tickets.astype(np.int32))
        order = np.argsort(positions)
        ranks = order + starts[part.start // part.size]
        return by_partition(part.layout, positions[order], ranks=ranks.astype(np.int32))

    def place(part: Partition, sent: Inbox) -> Array:
        return scatter(opened(sent, "ranks") + 1, opened(sent, "at"), part.size) - 1

    starts = np.cumsum([0, *np.sum(engine.survey(count, own(keys)), axis=0)])
    ranked = engine.post(rank, starts, inbox(engine.post(send, own(keys))))
    return engine.compute(place, inbox(ranked)), int(starts[-1])


def post_overlaps(
    engine: VectorEngine, labels: Vector, others: Vector, sizes: Vector | None = None
) -> Mail:
    """Tell each of `labels` how many vertices it shares with each of `others`.

    `sizes`, for `other_sizes`, has that of each vertex's label in `others`.
    """

    def send(part: Partition, labels: Own, others: Own, sizes: Own | None) -> Messages:
        has_both = (labels >= 0) & (others >= 0)
        positions = part.layout.positions(labels[has_both]).astype(np.int64)
        keys = positions << 32 | others[has_both]
        pairs, shared = np.unique(keys, return_counts=True)
        columns: Message = {"other": pairs.astype(np.int32), "shared": shared}
        if sizes is not None:
            columns["size"] = scatter(sizes[has_both], factorize(keys)[1], len(pairs))
        return by_partition(part.layout, pairs >> 32, **columns)

    return engine.post(send, own(labels), own(others), own(sizes))


class Overlaps(NamedTuple):
    """The distinct pairs of a label and another that share vertices, in ascending order."""

    at: Array  # the label, by its place in this partition
    other: Array
    shared: Array
    indexes: Array  # the pair of each row of the inbox


def read_overlaps(sent: Inbox) -> Overlaps:
    pairs, indexes = factorize(opened(sent, "at").astype(np.int64) << 32 | opened(sent, "other"))
    shared = np.bincount(indexes, opened(sent, "shared"))
    return Overlaps(pairs >> 32, pairs.astype(np.int32), shared, indexes)


def other_sizes(sent: Inbox, overlaps: Overlaps) -> Array:
    """Return the size of each overlap's other label."""
    return scatter(opened(sent, "size"), overlaps.indexes, len(overlaps.at))


def largest_overlaps(part: Partition, overlaps: Overlaps) -> list[Array]:
    """Return the other label that each overlaps most, and by how much."""
    ranked = np.lexsort((-overlaps.shared, overlaps.at))  # Stable: a tie goes to the least label.
    at, first = np.unique(overlaps.at[ranked], return_index=True)
    other, shared = np.full(part.size, NONE, np.int32), np.zeros(part.size)
    other[at], shared[at] = overlaps.other[ranked[first]], overlaps.shared[ranked[first]]
    return [other, shared]


def commonest_by_label(engine: VectorEngine, labels: Vector, others: Vector) -> Vector:
    """Return, for each label, the commonest of `others` among its holders."""

    def commonest(part: Partition, sent: Inbox) -> Array:
        return largest_overlaps(part, read_overlaps(sent))[0]

    return engine.compute(commonest, inbox(post_overlaps(engine, labels, others)))


def least_at(at: Array, values: Array, size: int) -> Array:
    """Return the least of the values at each of `size` places."""
    huge = np.inf if values.dtype.kind == "f" else np.iinfo(values.dtype).max
    smallest = np.full(size, huge, values.dtype)
    np.minimum.at(smallest, at, values)
    return smallest


def opened(messages: Inbox, name: str) -> Array:
    """Return one array of all messages, end to end."""
    return np.concatenate([each[name] for each in messages.values()] or [np.empty(0, np.int32)])


def _distinct(part: Partition, labels: Array) -> tuple[Array, Array]:
    return factorize(part.layout.positions(labels))


def summed_apart(
    part: Partition, size: int, labels: Array, is_counted: Array | slice = slice(None)
) -> tuple[Array, Array]:
    """`_distinct` for each `size` vertices, since merging partitions must not change a sum.

    The positions come by the partition that holds them, and then in the order of those vertices.
    """
    if size == part.size:
        return _distinct(part, labels[is_counted])
    flags = np.split(is_counted, part.size // size) if isinstance(is_counted, np.ndarray) else None
    pieces = enumerate(np.split(labels, part.size // size))
    distinct, indexes = zip(
        *(_distinct(part, s[flags[n]] if flags else s) for n, s in pieces), strict=True
    )
    positions, starts = np.concatenate(distinct), np.cumsum([0, *map(len, distinct)]).tolist()
    order = np.argsort((positions // part.size).astype(np.uint16), kind="stable")
    places = scatter(np.arange(len(order), dtype=np.int32), order, len(order))
    shifted = [each + start for each, start in zip(indexes, starts, strict=False)]
    return positions[order], take(places, np.concatenate(shifted))


def _typed_values(sender: Partition, layout: Layout, positions: Array, values: Array) -> Messages:
    """`by_partition`, but the first sender writes to all, so that each learns the values' type."""
    sent = dict(by_partition(layout, positions, values=values))
    for partition in range(layout.partitions if sender.start == 0 else 0):
        sent.setdefault(partition, {"at": positions[:0], "values": values[:0]})
    return sent.items()


def to_vertices(layout: Layout, numbers: Array, **columns: Array) -> Messages:
    """Address rows to the partitions that hold these vertices. `layout` is a merged one."""
    tickets = np.sort(paired(layout.positions(numbers), np.arange(len(numbers), dtype=np.int32)))
    order = tickets & 0xFFFFFFFF
    in_order = {name: values[order] for name, values in columns.items()}
    return by_partition(layout, tickets >> 32, **in_order)


def by_partition(
    layout: Layout, positions: Array, **columns: Array
) -> Iterator[tuple[int, Message]]:
    """Address columns to the partitions that hold their `positions`, which come by partition."""
    bounds = np.searchsorted(positions, np.arange(layout.partitions + 1) * layout.partition_size)
    for partition in np.flatnonzero(np.diff(bounds)).tolist():
        span = slice(bounds[partition], bounds[partition + 1])
        at = (positions[span] - partition * layout.partition_size).astype(np.int32)
        yield partition, {"at": at, **{name: column[span] for name, column in columns.items()}}
