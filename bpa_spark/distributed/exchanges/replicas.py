"""Copies of the driver's vectors in the workers. After a round, only its moves have to follow."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from pyspark import Broadcast

from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.engine.ledger import Ledger
from bpa_spark.engine.memory import ArrayVector, Change
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import narrowest

MOST_ROUNDS = 24  # Each is a broadcast variable, which every later task has to name.


class _Snapshot(NamedTuple):
    values: Array

    def __reduce__(self) -> tuple[Callable[[Array, str], Array], tuple[Array, str]]:
        # Arrive as a copy: numpy's own memory is writable, and has huge pages for random reads.
        is_double = self.values.dtype == np.float64
        return np.array, (
            narrowest(self.values) if is_double else self.values,
            self.values.dtype.str,
        )


class _Replica(Ledger):
    """A worker keeps this from task to task, as the value of a broadcast variable."""

    rounds = 0

    def __reduce__(self) -> tuple[type[Ledger], tuple[Layout, _Snapshot]]:
        return _Replica, (self.layout, _Snapshot(self.labels))


class SharedLabels(NamedTuple):
    first: "Broadcast[_Replica]"
    changes: "tuple[Broadcast[Change], ...]"

    def ledger(self) -> Ledger:
        """In a worker: catch up with the rounds that it has not seen."""
        replica = self.first.value
        if replica.rounds > len(self.changes):
            raise RuntimeError("This task belongs to a round that has ended.")
        for change in self.changes[replica.rounds :]:
            replica.move(*change.value)
            replica.rounds += 1
        return replica


class Replicas:
    """The driver's side. Like the workers, it keeps only what the latest step needed."""

    def __init__(self, scratch: Scratch, layout: Layout) -> None:
        self._scratch, self._layout = scratch, layout
        self._snapshots: dict[int, tuple[Array, Broadcast[Array]]] = {}
        self._labels: tuple[ArrayVector, SharedLabels] | None = None

    def of(self, values: Array) -> "Broadcast[Array]":
        if id(values) not in self._snapshots:
            self._snapshots[id(values)] = values, self._scratch.broadcast(_Snapshot(values))
        return self._snapshots[id(values)][1]

    def keep_only(self, vectors: Iterable[Array], labels: ArrayVector | None = None) -> None:
        for key in self._snapshots.keys() - set(map(id, vectors)):
            self._scratch.release(self._snapshots.pop(key)[1])
        if self._labels and not (labels is self._labels[0] and _is_brief(labels)):
            for variable in (self._labels[1].first, *self._labels[1].changes):
                self._scratch.release(variable)
            self._labels = None

    def of_labels(self, labels: ArrayVector) -> SharedLabels:
        """Call `keep_only` first."""
        if not self._labels:
            first = self._scratch.broadcast(_Replica(self._layout, labels.values))
            self._labels = ArrayVector(self._layout, labels.values), SharedLabels(first, ())
        return self._labels[1]

    def moved(self, change: Change) -> ArrayVector:
        """Return the shared labels after a round."""
        assert self._labels
        labels, (first, changes) = self._labels
        if len(change.at):
            labels = ArrayVector(self._layout, labels.base, (*labels.changes, change))
            self._labels = labels, SharedLabels(first, (*changes, self._scratch.broadcast(change)))
        return labels


def _is_brief(labels: ArrayVector) -> bool:
    """Return whether to send further changes, and not a new snapshot."""
    moves = sum(len(change.at) for change in labels.changes)
    return len(labels.changes) < MOST_ROUNDS and moves < len(labels.base)
