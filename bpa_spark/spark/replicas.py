"""Copies of the driver's vectors in the workers. After a round, only its moves have to follow."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from pyspark import Broadcast

from bpa_spark.engine.memory import ArrayVector
from bpa_spark.engine.rounds import Activations, ClusterWeights, LabelChange, SavedActiveSet
from bpa_spark.engine.vectors import Series, Vector
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import narrowest
from bpa_spark.spark.scratch import Scratch, ShardCache

MOST_ROUNDS = 48  # Each may be a broadcast variable, which every later task has to name.
_MOST_INLINE = 2000  # positions. So short a change travels with each task.
_SERIES = count()


class _Snapshot(NamedTuple):
    values: Array

    def __reduce__(self) -> tuple[Callable[[Array, str], Array], tuple[Array, str]]:
        # Arrive as a copy: numpy's own memory is writable, and has huge pages for random reads.
        is_double = self.values.dtype == np.float64
        return np.array, (
            narrowest(self.values) if is_double else self.values,
            self.values.dtype.str,
        )


class _Start(NamedTuple):
    layout: Layout
    labels: _Snapshot | Array  # the latter once it has arrived
    activations: Activations


class Replica(ClusterWeights):
    """A worker's own copy of the labels, which it keeps from task to task."""

    def __init__(self, start: _Start) -> None:
        super().__init__(start.layout, np.array(start.labels))
        self.activations, self.rounds = copy.deepcopy(start.activations), 0


_REPLICAS = WeakKeyDictionary["Broadcast[_Start]", Replica]()  # Each goes with its variable.


class SharedLabels(NamedTuple):
    first: "Broadcast[_Start]"
    changes: "tuple[LabelChange | Broadcast[LabelChange], ...]"

    def replica(self) -> Replica:
        """In a worker: catch up with the rounds that it has not seen."""
        if self.first not in _REPLICAS:
            _REPLICAS[self.first] = Replica(self.first.value)
        replica = _REPLICAS[self.first]
        if replica.rounds > len(self.changes):
            raise RuntimeError("This task belongs to a round that has ended.")
        for each in self.changes[replica.rounds :]:
            change = each if isinstance(each, LabelChange) else each.value
            replica.move(change.at, change.values)
            replica.activations.note(change)
            replica.rounds += 1
        return replica


@dataclass(frozen=True)
class CachedActiveSets:
    """On disk, since a shard's next turn may fall to another of its executor's workers."""

    shard_cache: ShardCache
    series: int

    def get(self, shard: int) -> SavedActiveSet | None:
        match self.shard_cache.get(f"active-set-{shard}"):
            case (self.series, SavedActiveSet() as kept):
                return kept
        return None

    def __setitem__(self, shard: int, kept: SavedActiveSet) -> None:
        self.shard_cache.put(f"active-set-{shard}", (self.series, kept))


class Chain:
    """The driver's side of labels that go from round to round."""

    def __init__(self, scratch: Scratch, labels: ArrayVector) -> None:
        self._scratch, self.labels, self.activations = (
            scratch,
            labels,
            Activations(labels.layout.size),
        )
        self._shared: SharedLabels | None = None
        self._series: Series | None = None
        self._series_number = self._moves = 0

    def shared(self) -> SharedLabels:
        is_long = self._shared and len(self._shared.changes) >= MOST_ROUNDS
        if is_long or self._moves >= self.labels.layout.size:
            self.release()
        if not self._shared:
            start = _Start(self.labels.layout, _Snapshot(self.labels.values), self.activations)
            self._shared, self._moves = SharedLabels(self._scratch.broadcast(start), ()), 0
        return self._shared

    def number_of(self, series: Series) -> int:
        if series != self._series:
            self._series, self._series_number = series, next(_SERIES)
        return self._series_number

    def move(self, change: LabelChange) -> None:
        assert self._shared
        values = self.labels.values.copy()
        values[change.at] = change.values
        self.labels = ArrayVector(self.labels.layout, values)
        self.activations.note(change)
        self._moves += len(change.at)
        is_short = len(change.at if change.activated is None else change.activated) <= _MOST_INLINE
        if self._moves < len(values):  # Otherwise the next round gets a snapshot.
            sent = change if is_short else self._scratch.broadcast(change)
            self._shared = self._shared._replace(changes=(*self._shared.changes, sent))

    def release(self) -> None:
        for each in (self._shared.first, *self._shared.changes) if self._shared else ():
            if not isinstance(each, LabelChange):
                self._scratch.release(each)
        self._shared = None


class Replicas:
    """The driver's side. Like the workers, it keeps only what the latest step needed."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._snapshots: dict[Vector, Broadcast[Array]] = {}
        self._chain: Chain | None = None

    def of(self, vector: Vector) -> "Broadcast[Array]":
        assert isinstance(vector, ArrayVector), "adopt it first"
        if vector not in self._snapshots:
            self._snapshots[vector] = self._scratch.broadcast(_Snapshot(vector.values))
        return self._snapshots[vector]

    def keep_only(self, vectors: Iterable[Vector], labels: Vector | None = None) -> None:
        for each in self._snapshots.keys() - set(vectors):
            self._scratch.release(self._snapshots.pop(each))
        if self._chain and labels is not self._chain.labels:
            self._chain.release()
            self._chain = None

    def chain_of(self, labels: Vector) -> Chain:
        """Call `keep_only` first."""
        assert isinstance(labels, ArrayVector), "adopt it first"
        self._chain = self._chain or Chain(self._scratch, labels)
        return self._chain
