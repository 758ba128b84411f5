"""Reading and combining vectors by label, written once for every engine.

A label is a vertex's number, so whatever is known of a label is stored at that vertex's position.
A negative label stands for none.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bpa_spark.algorithm.engine import Engine, Inbox, Letter, Mail, Vector, Vectors
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Part
from bpa_spark.graph.numbering import factorize

NONE = -1
_LARGEST = np.iinfo(np.int32).max


def gather(engine: Engine, values: Vector, labels: Vector) -> Vector:
    """Return each vertex's label's value. A vertex with no label gets an arbitrary one."""
    if isinstance(values, np.ndarray):
        return values[engine.layout.positions(np.maximum(labels, 0))]

    def ask(part: Part, labels: Array) -> Iterator[tuple[int, Letter]]:
        return _by_partition(part, _distinct(part, np.maximum(labels, 0))[0])

    def answer(part: Part, inbox: Inbox, values: Array) -> Iterator[tuple[int, Letter]]:
        return ((sender, {"values": values[letter["at"]]}) for sender, letter in inbox.items())

    def place(part: Part, inbox: Inbox, labels: Array) -> tuple[Vectors, None]:
        indexes = _distinct(part, np.maximum(labels, 0))[1]
        return {"values": opened(inbox, "values")[indexes]}, None

    answers = engine.post(answer, engine.post(ask, labels=labels), values=values)
    return engine.map(place, answers, labels=labels).vectors["values"]


def sum_by_label(engine: Engine, labels: Vector, **values: Vector) -> Vectors:
    """Return, for each label, its `size` and the sum of each of `values` over its holders."""
    names = ["size", *values]

    def send(part: Part, labels: Array, **values: Array) -> Iterator[tuple[int, Letter]]:
        is_counted = (labels >= 0) & part.is_vertex
        positions, indexes = _distinct(part, labels[is_counted])
        sums = {name: np.bincount(indexes, each[is_counted]) for name, each in values.items()}
        return _by_partition(part, positions, size=np.bincount(indexes), **sums)

    def add(part: Part, inbox: Inbox) -> tuple[Vectors, None]:
        at = opened(inbox, "at")
        sums = {name: np.bincount(at, opened(inbox, name), part.size) for name in names}
        return {name: each.astype(np.float64, copy=False) for name, each in sums.items()}, None

    return engine.map(add, engine.post(send, labels=labels, **values)).vectors


def least_by_label(engine: Engine, labels: Vector, values: Vector) -> Vector:
    """Return, for each label, the least of its holders' values (int32); huge if it has none."""

    def least(at: Array, values: Array, size: int) -> Array:
        smallest = np.full(size, _LARGEST, np.int32)
        np.minimum.at(smallest, at, values)
        return smallest

    def send(part: Part, labels: Array, values: Array) -> Iterator[tuple[int, Letter]]:
        positions, indexes = _distinct(part, labels[labels >= 0])
        smallest = least(indexes, values[labels >= 0], len(positions))
        return _by_partition(part, positions, values=smallest)

    def take(part: Part, inbox: Inbox) -> tuple[Vectors, None]:
        return {"values": least(opened(inbox, "at"), opened(inbox, "values"), part.size)}, None

    return engine.map(take, engine.post(send, labels=labels, values=values)).vectors["values"]


def count_labels(engine: Engine, labels: Vector) -> int:
    """Return how many labels some vertex holds."""

    def count(at: Array, size: int) -> int:
        is_held = np.zeros(size, np.bool_)
        is_held[at] = True
        return int(np.count_nonzero(is_held))

    layout = engine.layout
    padding = layout.size - layout.vertices
    if isinstance(labels, np.ndarray):
        return count(labels, layout.size) - padding
    mail = engine.post(lambda p, labels: _by_partition(p, _distinct(p, labels)[0]), labels=labels)
    notes = engine.map(lambda part, inbox: ({}, count(opened(inbox, "at"), part.size)), mail).notes
    return int(sum(notes)) - padding


def post_overlaps(engine: Engine, labels: Vector, others: Vector) -> Mail:
    """Tell each of `labels` how many vertices it shares with each of `others`."""

    def send(part: Part, labels: Array, others: Array) -> Iterator[tuple[int, Letter]]:
        has_both = (labels >= 0) & (others >= 0)
        positions = part.layout.positions(labels[has_both]).astype(np.int64)
        pairs, shared = np.unique(positions << 32 | others[has_both], return_counts=True)
        return _by_partition(part, pairs >> 32, other=pairs.astype(np.int32), shared=shared)

    return engine.post(send, labels=labels, others=others)


def read_overlaps(part: Part, inbox: Inbox) -> tuple[Vectors, Array]:
    """Return each label's largest overlap (`other`, `shared`), and the sizes of all overlaps."""
    pairs, indexes = factorize(opened(inbox, "at").astype(np.int64) << 32 | opened(inbox, "other"))
    sizes = np.bincount(indexes, opened(inbox, "shared"))
    ranked = np.lexsort((-sizes, pairs >> 32))  # Stable, so a tie goes to the smallest label.
    at, first = np.unique(pairs[ranked] >> 32, return_index=True)
    other, shared = np.full(part.size, NONE, np.int32), np.zeros(part.size)
    other[at], shared[at] = pairs[ranked[first]].astype(np.int32), sizes[ranked[first]]
    return {"other": other, "shared": shared}, sizes


def commonest_by_label(engine: Engine, labels: Vector, others: Vector) -> Vector:
    """Return, for each label, the commonest of `others` among its holders."""
    mail = post_overlaps(engine, labels, others)
    largest = engine.map(lambda part, inbox: (read_overlaps(part, inbox)[0], None), mail)
    return largest.vectors["other"]


def opened(inbox: Inbox, name: str) -> Array:
    """Return one array of all letters, end to end."""
    return np.concatenate([letter[name] for letter in inbox.values()] or [np.empty(0, np.int32)])


def _distinct(part: Part, labels: Array) -> tuple[Any, Array]:
    return factorize(part.layout.positions(labels))


def _by_partition(part: Part, positions: Array, **columns: Array) -> Iterator[tuple[int, Letter]]:
    """Address columns to the partitions that hold their ascending `positions`."""
    bounds = np.searchsorted(positions, np.arange(part.layout.partitions + 1) * part.size)
    for partition in np.flatnonzero(np.diff(bounds)).tolist():
        span = slice(bounds[partition], bounds[partition + 1])
        at = (positions[span] - partition * part.size).astype(np.int32)
        yield partition, {"at": at, **{name: column[span] for name, column in columns.items()}}
