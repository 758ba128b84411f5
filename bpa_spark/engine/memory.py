"""The engine for a graph in one process, and its half that holds vectors as numpy arrays.

Threads share the steps. Results keep their order, so none depends on the threads.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from queue import SimpleQueue
from typing import NamedTuple, TypeVar

import numpy as np

from bpa_spark.engine.collectives import least_at
from bpa_spark.engine.contract import NONE, DerivedGraph, Engine, Outbox, Outcome, Output, R
from bpa_spark.engine.rounds import (
    NO_VALUES,
    Activations,
    ActiveSets,
    ClusterWeights,
    LabelChange,
    Round,
    SavedActiveSet,
    label_sums,
    visit_shard,
)
from bpa_spark.engine.vectors import Call, Inbox, Messages, Series, Vector
from bpa_spark.graph.compact import CompactArray, NarrowDoubles, end_to_end, whole
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.numbering import scatter
from bpa_spark.graph.packing import Rows, deal_rows, pack_rows
from bpa_spark.graph.shard import Shard, keep_half_edges
from bpa_spark.machine import cores

Item = TypeVar("Item")
Result = TypeVar("Result")
LEAST_SHARED_EDGES = 200_000  # With fewer, threads mostly wait for each other's Python.


class Threads(NamedTuple):
    most: int = 1
    pool: ThreadPoolExecutor | None = None

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return self.pool.map(work, items) if self.pool else map(work, items)

    def for_edges(self, edges: int) -> "Threads":
        return self if edges >= LEAST_SHARED_EDGES else ONE_THREAD


ONE_THREAD = Threads()


def threads_up_to(limit: int | None) -> AbstractContextManager[Threads]:
    """Lend a thread for each core, or for each that Spark gave to the task that we are in."""
    pyspark = sys.modules.get("pyspark")
    task = pyspark.TaskContext.get() if pyspark else None
    count = max(1, int(task.cpus())) if task else cores()
    return so_many_threads(min(count, limit or count))


@contextmanager
def so_many_threads(count: int) -> Iterator[Threads]:
    if count == 1:
        yield ONE_THREAD
        return
    pool = ThreadPoolExecutor(count, "bpa-spark")
    try:
        yield Threads(count, pool)
    finally:
        pool.shutdown(cancel_futures=True)


_MOST_NUMBERS_KEPT = 1 << 24  # Beyond that, their memory counts for more than their time.
_MOVED_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class ArrayVector(Vector):
    held: CompactArray

    @property
    def values(self) -> Array:
        return whole(self.held)

    def of(self, span: slice) -> Array:
        return whole(self.held[span])


@dataclass(frozen=True)
class Inboxes(Messages):
    of_partitions: Mapping[int, Inbox]

    @classmethod
    def of(cls, of_senders: Iterable[Outbox]) -> "Inboxes":
        inboxes = defaultdict[int, Inbox](dict)
        for sender, messages in enumerate(of_senders):
            for partition, message in messages:
                inboxes[partition][sender] = message
        return cls(inboxes)


class ArrayEngine(Engine):
    def __init__(self, layout: Layout, threads: Threads = ONE_THREAD) -> None:
        self.layout, self.threads = layout, threads
        self._partitions: dict[int, Partition] = {}

    def vector(self, values: Array) -> Vector:
        return ArrayVector(self.layout, self._kept(values))

    def fetch(self, vector: Vector) -> Array:
        return self._ours(vector).values

    def gather(self, values: Vector, labels: Vector) -> Vector:
        if isinstance(held := self._ours(values).held, NarrowDoubles):
            narrow = self.gather(ArrayVector(self.layout, held.values), labels)
            return ArrayVector(self.layout, NarrowDoubles(self.fetch(narrow)))
        table, wanted = self.fetch(values), self._ours(labels)
        return self.compute(lambda part: take(table, self.layout.positions(wanted.of(part.span))))

    def sum_by_label(self, labels: Vector, *values: Vector) -> list[Vector]:
        at, partitions = self._positions_of(labels), self.layout.partitions

        def summed(terms: Vector | None) -> Vector:
            if terms is None:
                return self.vector(label_sums(at, NO_VALUES, 1))
            return self.vector(label_sums(at, self.fetch(terms), partitions))

        at[self._padding] = NONE
        return list(self.threads.map(summed, [None, *values]))

    def least_by_label(self, labels: Vector, values: Vector) -> Vector:
        # The extra place at the end takes the values of the vertices with no label.
        least = least_at(self._positions_of(labels), self.fetch(values), self.layout.size + 1)
        return self.vector(least[:-1])

    def count_labels(self, labels: Vector) -> int:
        is_held = np.zeros(self.layout.size, np.bool_)
        is_held[self.fetch(labels)] = True
        return int(np.count_nonzero(is_held[: self.layout.vertices]))

    def _map(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._outcome(self._each_partition(call))

    def _post(self, call: Call[Outbox]) -> Messages:
        return Inboxes.of(self._each_partition(call))

    def _adopt(self, vector: Vector) -> Vector:
        assert isinstance(vector, ArrayVector)
        if vector.layout == self.layout:
            return vector
        return ArrayVector(self.layout, self._kept(moved(vector, self.layout)))

    def _kept(self, values: CompactArray) -> CompactArray:
        """Return a new vector's values, or a part of them, as this engine holds them."""
        return values

    def _ours(self, vector: Vector) -> ArrayVector:
        assert isinstance(vector, ArrayVector) and vector.layout == self.layout, "adopt it first"
        return vector

    @cached_property
    def _padding(self) -> Array:
        return self.layout.positions(np.arange(self.layout.vertices, self.layout.size))

    def _positions_of(self, labels: Vector) -> Array:
        """Return a new array, with none for a vertex that has no label."""
        numbers = self.fetch(labels)
        if self.layout.shards == 1:
            return numbers.astype(np.int32)
        positions = self.layout.positions(numbers)
        if numbers.min() < 0:
            positions[numbers < 0] = NONE
        return positions

    def _each_partition(self, call: Call[R]) -> Iterator[R]:
        def run(index: int) -> R:
            part = self.layout.merged.partition(index)
            if self.layout.size <= _MOST_NUMBERS_KEPT:
                part = self._partitions.setdefault(index, part)
            given: dict[str, object] = {k: self._ours(v).of(part.span) for k, v in call.own.items()}
            for name, messages in call.messages.items():
                assert isinstance(messages, Inboxes)
                given[name] = messages.of_partitions[index]
            return call.step(part, given)

        return self.threads.map(run, range(self.layout.merged.partitions))

    def _outcome(self, outputs: Iterable[tuple[Sequence[CompactArray], R]]) -> Outcome[R]:
        columns, results = defaultdict[int, list[CompactArray]](list), []
        for arrays, result in outputs:
            results.append(result)
            for index, piece in enumerate(arrays):
                columns[index].append(self._kept(piece))
        joined = (end_to_end(columns.pop(index)) for index in range(len(columns)))
        return Outcome([ArrayVector(self.layout, each) for each in joined], results)


def moved(vector: ArrayVector, layout: Layout) -> CompactArray:
    """Return a vector's values by their positions in another layout."""
    if isinstance(vector.held, NarrowDoubles):
        return NarrowDoubles(whole(moved(ArrayVector(vector.layout, vector.held.values), layout)))
    values, count = vector.values, min(layout.vertices, vector.layout.vertices)
    if layout.shards == vector.layout.shards and values.dtype != object:
        return _resized(values, layout, count)
    placed = scatter(values[:0], np.empty(0, np.int32), layout.size)
    for start in range(0, count, _MOVED_AT_ONCE):
        some = np.arange(start, min(start + _MOVED_AT_ONCE, count), dtype=np.int32)
        placed[layout.positions(some)] = take(values, vector.layout.positions(some))
    return placed


def _resized(values: Array, layout: Layout, count: int) -> Array:
    """Keep the first `count` numbers. Among as many shards, each has the same place in its own."""
    resized, groups = (
        np.zeros((layout.shards, layout.shard_size), values.dtype),
        -(-count // layout.shards),
    )
    resized[:, :groups] = values.reshape(layout.shards, -1)[:, :groups]
    resized.flat[layout.positions(np.arange(count, groups * layout.shards))] = 0
    return resized.ravel()


Finished = TypeVar("Finished")


class _RoundState:
    """What one round leaves to the next. Each thread writes to its own cluster weights."""

    def __init__(self, labels: Vector, values: Array, threads: int) -> None:
        self.labels = labels
        self.of_threads = [ClusterWeights(labels.layout, values.copy()) for _ in range(threads)]
        self._series: Series | None = None
        self._active_sets: ActiveSets | None = None

    def active_sets_of(self, series: Series | None) -> ActiveSets | None:
        if series != self._series:
            self._series = series
            self._active_sets = series and ActiveSets(
                Activations(self.labels.layout.size), dict[int, SavedActiveSet]()
            )
        return self._active_sets


class MemoryEngine(ArrayEngine):
    def __init__(
        self, layout: Layout, shards: Sequence[Shard], threads: Threads = ONE_THREAD
    ) -> None:
        edges = sum(len(each.neighbors) for each in shards) // 2
        super().__init__(layout, threads.for_edges(edges) if layout.shards > 1 else ONE_THREAD)
        self.shards, self._all_threads = shards, threads
        self._state: _RoundState | None = None

    def _visit(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._outcome(self._each_shard(call, lambda _, output: output))

    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]:
        state, self._state, before = self._state, None, call.near.pop("labels")
        if not state or state.labels is not before:
            state = _RoundState(before, self.fetch(before), min(self.threads.most, len(shards)))
        masses = [*map(self.fetch, call.masses.vectors)] if call.masses else []
        is_exact, active_sets = (
            bool(call.masses and call.masses.is_exact),
            state.active_sets_of(call.series),
        )
        round_ = Round(
            self._arrays(call.near), self._arrays(call.own), masses, is_exact, active_sets
        )
        free = SimpleQueue[ClusterWeights]()
        for each in state.of_threads:
            free.put(each)

        def turn(number: int) -> tuple[LabelChange, R]:
            cluster_weights = free.get()
            try:
                return round_.turn(call.step, self.shards[number], cluster_weights)
            finally:
                free.put(cluster_weights)

        changes, results = zip(*self.threads.map(turn, shards), strict=True)
        change = LabelChange.joined(changes)
        list(self.threads.map(lambda each: each.move(change.at, change.values), state.of_threads))
        if active_sets:
            active_sets.activations.note(change)
        state.labels, self._state = self.vector(state.of_threads[0].labels.copy()), state
        return Outcome([state.labels], list(results))

    def _dispatch(self, call: Call[Outbox]) -> Messages:
        return Inboxes.of(self._each_shard(call, lambda _, messages: list(messages)))

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        yield MemoryEngine(
            self.layout, list(self._each_shard(call, keep_half_edges)), self._all_threads
        )

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[DerivedGraph]:
        dealt: dict[int, list[Rows]] = {number: [] for number in range(layout.shards)}
        for of_shard in self._each_shard(call, lambda _, rows: list(deal_rows(rows, layout))):
            for number, rows in of_shard:
                dealt[number].append(rows)
        shards = list(self.threads.map(lambda n: pack_rows(dealt.pop(n), n, layout), list(dealt)))
        edges = sum(len(each.neighbors) for each in shards) // 2
        yield DerivedGraph(MemoryEngine(layout, shards, self._all_threads), edges)

    def _each_shard(
        self, call: Call[R], finish: Callable[[Shard, R], Finished]
    ) -> Iterator[Finished]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        return self.threads.map(
            lambda shard: finish(shard, visit_shard(call.step, shard, near, own)), self.shards
        )

    def _arrays(self, vectors: Mapping[str, Vector]) -> dict[str, Array]:
        return {name: self.fetch(vector) for name, vector in vectors.items()}
