"""Rows that travel between partitions as a table: a dict of columns of one length."""

import numpy as np

from bpa_spark.engine.collectives import opened
from bpa_spark.engine.contract import Messages
from bpa_spark.engine.vectors import Inbox
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import hash_ids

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


def dealt(part: Partition, keepers: Array, rows: Columnar) -> Messages:
    """Every partition gets a message, so that it learns the columns' types."""
    if part.layout.partitions == 1:
        return [(0, rows)]
    return ((to, taken(rows, at)) for to, at in enumerate(shares_of(part, keepers)))


def to_itself(part: Partition, rows: Columnar) -> Messages:
    return [(part.start // part.size, rows)]


def received(sent: Inbox) -> Columnar:
    first, *others = sent.values()
    return {name: opened(sent, name) for name in first} if others else dict(first)
