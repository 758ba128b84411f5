"""Address rows to the partitions that are to get them, and open what has arrived."""

from collections.abc import Iterator, Sequence

import numpy as np

from bpa_spark.engine.contract import Outbox, VectorEngine
from bpa_spark.engine.vectors import Inbox, Message, Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.numbering import hash_ids, paired


def opened(messages: Inbox, name: str) -> Array:
    """Return one array of all messages, end to end."""
    return np.concatenate([each[name] for each in messages.values()] or [np.empty(0, np.int32)])


def to_vertices(layout: Layout, numbers: Array, **columns: Array) -> Outbox:
    """Address rows to the partitions that hold these vertices. `layout` is a merged one."""
    sort_keys = np.sort(paired(layout.positions(numbers), np.arange(len(numbers), dtype=np.int32)))
    order = sort_keys & 0xFFFFFFFF
    in_order = {name: values[order] for name, values in columns.items()}
    return by_partition(layout, sort_keys >> 32, **in_order)


def by_partition(
    layout: Layout, positions: Array, **columns: Array
) -> Iterator[tuple[int, Message]]:
    """Address columns to the partitions that hold their `positions`, which come by partition."""
    bounds = np.searchsorted(positions, np.arange(layout.partitions + 1) * layout.partition_size)
    for partition in np.flatnonzero(np.diff(bounds)).tolist():
        span = slice(bounds[partition], bounds[partition + 1])
        at = (positions[span] - partition * layout.partition_size).astype(np.int32)
        yield partition, {"at": at, **{name: column[span] for name, column in columns.items()}}


Columnar = dict[str, Array]


def taken(rows: Columnar, at: Array) -> Columnar:
    return {name: column[at] for name, column in rows.items()}


def stacked(*tables: Columnar) -> Columnar:
    return {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}


def keepers_of(part: Partition, names: Array) -> Array:
    """Return the partition that looks after each name, which is any integer or text."""
    if part.layout.partitions == 1:
        return np.zeros(len(names), np.int32)
    return (hash_ids(names) % np.uint64(part.layout.partitions)).astype(np.int32)


def shares_of(part: Partition, keepers: Array) -> list[Array]:
    """Return, for each partition, the rows that are for it."""
    sizes = np.bincount(keepers, minlength=part.layout.partitions)
    return np.split(np.argsort(keepers, kind="stable"), np.cumsum(sizes)[:-1])


def dealt(part: Partition, keepers: Array, rows: Columnar) -> Outbox:
    """Every partition gets a message, so that it learns the columns' types."""
    if part.layout.partitions == 1:
        return [(0, rows)]
    return ((to, taken(rows, at)) for to, at in enumerate(shares_of(part, keepers)))


def to_itself(part: Partition, rows: Columnar) -> Outbox:
    return [(part.start // part.size, rows)]


def received(sent: Inbox) -> Columnar:
    first, *others = sent.values()
    return {name: opened(sent, name) for name in first} if others else dict(first)


Name = int | str
Names = dict[Name, Name]  # by the number that stood in for each


def look_up(
    engine: VectorEngine, vectors: Sequence[Vector], numbers: Sequence[Sequence[Name]]
) -> list[Names]:
    """Return each vector's values at its own list of vertex numbers."""

    def step(part: Partition, *vectors: Own) -> list[Names]:
        found = []
        for values, (some, positions) in zip(vectors, places, strict=True):
            at = np.flatnonzero(positions // part.size == part.start // part.size)
            held = values[positions[at] - part.start]
            found.append(dict(zip(some[at].tolist(), held.tolist(), strict=True)))
        return found

    distinct = (np.unique(np.array(some, np.int32)) for some in numbers)
    places = [(some, engine.layout.positions(some)) for some in distinct]
    of_partitions = engine.survey(step, *(own(each) for each in vectors))
    return [
        {number: name for names in some for number, name in names.items()}
        for some in zip(*of_partitions, strict=True)
    ]
