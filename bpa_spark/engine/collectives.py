"""Read and combine vectors by label or by name, through messages between partitions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.engine.contract import NONE, Outbox, Output, VectorEngine
from bpa_spark.engine.graph import Labelling
from bpa_spark.engine.messages import by_partition, keepers_of, opened, shares_of
from bpa_spark.engine.vectors import Inbox, Message, Messages, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.numbering import as_ids, as_numpy, factorize, factorize_arrays, paired, scatter


def gather_by_messages(engine: VectorEngine, values: Vector, labels: Vector) -> Vector:
    """`VectorEngine.gather`, for an engine that never has a whole vector in one place."""

    def ask(part: Partition, labels: Own) -> Outbox:
        return by_partition(part.layout, _distinct(part, np.maximum(labels, 0))[0])

    def answer(part: Partition, asked: Inbox, values: Own) -> Outbox:
        return ((sender, {"values": values[each["at"]]}) for sender, each in asked.items())

    def place(part: Partition, answers: Inbox, labels: Own) -> Array:
        return take(opened(answers, "values"), _distinct(part, np.maximum(labels, 0))[1])

    answers = engine.post(answer, inbox(engine.post(ask, own(labels))), own(values))
    return engine.compute(place, inbox(answers), own(labels))


def count_labels_by_messages(engine: VectorEngine, labels: Vector) -> int:
    """`VectorEngine.count_labels`, likewise."""

    def tell(part: Partition, labels: Own) -> Outbox:
        return by_partition(part.layout, _distinct(part, labels[part.is_vertex])[0])

    def count(part: Partition, told: Inbox) -> int:
        return int(np.count_nonzero(np.bincount(opened(told, "at"))))

    return sum(engine.survey(count, inbox(engine.post(tell, own(labels)))))


def sum_by_messages(engine: VectorEngine, labels: Vector, *values: Vector) -> list[Vector]:
    """`VectorEngine.sum_by_label`, likewise."""
    names, each_of = ["size", *map(str, range(len(values)))], engine.layout.partition_size

    def send(part: Partition, labels: Own, *values: Own) -> Outbox:
        is_counted = (labels >= 0) & part.is_vertex
        positions, indexes = summed_apart(part, each_of, labels, is_counted)
        sums = [np.bincount(indexes), *(np.bincount(indexes, each[is_counted]) for each in values)]
        return by_partition(part.layout, positions, **dict(zip(names, sums, strict=True)))

    def add(part: Partition, sent: Inbox) -> Output[None]:
        at = opened(sent, "at")
        sums = (np.bincount(at, opened(sent, name), part.size) for name in names)
        return [each.astype(np.float64, copy=False) for each in sums], None

    return engine.map(add, inbox(engine.post(send, own(labels), *map(own, values)))).vectors


def least_by_messages(engine: VectorEngine, labels: Vector, values: Vector) -> Vector:
    """`VectorEngine.least_by_label`, likewise."""

    def send(part: Partition, labels: Own, values: Own) -> Outbox:
        positions, indexes = _distinct(part, labels[labels >= 0])
        smallest = least_at(indexes, values[labels >= 0], len(positions))
        return _typed_values(part, part.layout, positions, smallest)

    def take(part: Partition, sent: Inbox) -> Array:
        return least_at(opened(sent, "at"), opened(sent, "values"), part.size)

    return engine.compute(take, inbox(engine.post(send, own(labels), own(values))))


def adopt_by_messages(engine: VectorEngine, source: VectorEngine, vector: Vector) -> Vector:
    """`VectorEngine.adopt`, likewise, from an engine of the same kind with another layout."""
    layout = engine.layout.merged

    def send(part: Partition, values: Own) -> Outbox:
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

    def send(part: Partition, keys: Own) -> Outbox:
        at = np.flatnonzero(has_key(part, keys))
        at = at[np.argsort(keys[at], kind="stable")]
        return by_partition(part.layout, keys[at], numbers=part.numbers[at])

    def rank(part: Partition, starts: Array, sent: Inbox) -> Outbox:
        sort_keys = np.sort(paired(opened(sent, "at"), opened(sent, "numbers")))
        positions = part.layout.positions(sort_keys.astype(np.int32))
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
) -> Messages:
    """Tell each of `labels` how many vertices it shares with each of `others`.

    `sizes`, for `other_sizes`, has that of each vertex's label in `others`.
    """

    def send(part: Partition, labels: Own, others: Own, sizes: Own | None) -> Outbox:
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


def _typed_values(sender: Partition, layout: Layout, positions: Array, values: Array) -> Outbox:
    """`by_partition`, but the first sender writes to all, so that each learns the values' type."""
    sent = dict(by_partition(layout, positions, values=values))
    for partition in range(layout.partitions if sender.start == 0 else 0):
        sent.setdefault(partition, {"at": positions[:0], "values": values[:0]})
    return sent.items()


def first_holders(engine: VectorEngine, held: Sequence[Labelling], asked: Labelling) -> Vector:
    """Return, for each name that is asked for, the smallest number that holds it, or none.

    Each partition sends a name once, to the partition that looks after that name's hash.
    """

    def ask(part: Partition, asked: Own, is_asked: Own, *pairs: Own) -> Outbox:
        givens = list(zip(pairs[::2], pairs[1::2], strict=True))
        names, at = _distinct_names(np.concatenate([names[has] for names, has in givens]))
        numbers = least_at(at, np.concatenate([part.numbers[has] for _, has in givens]), len(names))
        wanted = names if asks_own else _distinct_names(asked[is_asked])[0]
        rows = zip(_rows_by_hash(part, names), _rows_by_hash(part, wanted), strict=True)
        for to, (tell, want) in enumerate(rows):
            yield to, {"names": names[tell], "numbers": numbers[tell], "asked": wanted[want]}

    def answer(part: Partition, sent: Inbox) -> Outbox:
        questions = [message["asked"] for message in sent.values()]
        distinct, (told, *wanted) = factorize_arrays([opened(sent, "names"), *questions])
        holders = least_at(told, opened(sent, "numbers"), len(distinct))
        holders[holders >= part.layout.size] = NONE
        return ((to, {"holders": holders[want]}) for to, want in zip(sent, wanted, strict=True))

    def place(part: Partition, answers: Inbox, asked: Own, is_asked: Own) -> Array:
        wanted, at = _distinct_names(asked[is_asked])
        of_names, holders = np.empty(len(wanted), np.int32), np.full(part.size, NONE, np.int32)
        of_names[np.concatenate(_rows_by_hash(part, wanted))] = opened(answers, "holders")
        holders[is_asked] = of_names[at]
        return holders

    asks_own = list(held) == [asked]
    names, is_asked = own(asked.names), own(asked.is_given)
    questions = engine.post(ask, names, is_asked, *(own(each) for pair in held for each in pair))
    return engine.compute(place, inbox(engine.post(answer, inbox(questions))), names, is_asked)


def labels_for(engine: VectorEngine, labelling: Labelling) -> Vector:
    """Return a label for each name, and none for the vertices without one."""
    return first_holders(engine, [labelling], labelling)


def _distinct_names(names: Array) -> tuple[Array, Array]:
    distinct, indexes = factorize(as_ids(names))
    return as_numpy(distinct), indexes


def _rows_by_hash(part: Partition, names: Array) -> list[Array]:
    """Return, for each partition, the rows of the names that it looks after."""
    return shares_of(part, keepers_of(part, names))
