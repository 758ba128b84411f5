"""The engine for a graph in one process. Its vectors are numpy arrays."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpa_spark.engine.collectives import least_at
from bpa_spark.engine.contract import Engine, Messages, Outcome, Output, R, Rebuilt, Totals
from bpa_spark.engine.vectors import Call, Inbox, Mail, Step, Vector
from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.contraction import Rows, deal_rows, pack_rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, keep_ends
from bpa_spark.graph.vertices import scatter


@dataclass(frozen=True, eq=False)
class ArrayVector(Vector):
    values: Array


@dataclass(frozen=True)
class _Inboxes(Mail):
    of_partitions: Mapping[int, Inbox]


class ArrayEngine(Engine):
    """Holds vectors in this process, wherever the shards are."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._partitions = [layout.partition(index) for index in range(layout.partitions)]

    def vector(self, values: Array) -> Vector:
        return ArrayVector(self.layout, values)

    def fetch(self, vector: Vector) -> Array:
        assert isinstance(vector, ArrayVector) and vector.layout == self.layout, "adopt it first"
        return vector.values

    def gather(self, values: Vector, labels: Vector) -> Vector:
        at = self.layout.positions(np.maximum(self.fetch(labels), 0))
        return self.vector(self.fetch(values)[at])

    def sum_by_label(self, labels: Vector, *values: Vector) -> list[Vector]:
        held = self.fetch(labels)
        counted = [self._is_vertex, *(self.fetch(each) * self._is_vertex for each in values)]
        sums = (
            _sums(held, each.astype(np.float64, copy=False), self.layout.partitions)
            for each in counted
        )
        return [self._by_position(each) for each in sums]

    def least_by_label(self, labels: Vector, values: Vector) -> Vector:
        # The extra place at the end takes the values of the vertices with no label.
        least = least_at(self.fetch(labels), self.fetch(values), self.layout.size + 1)
        return self._by_position(least[:-1])

    def totals(self, labels: Vector, strengths: Vector) -> Totals:
        sums = _sums(self.fetch(labels), self.fetch(strengths), self.layout.partitions)
        return Totals(self.vector(sums), is_by_label=True)

    def count_labels(self, labels: Vector) -> int:
        is_held = np.zeros(self.layout.size, np.bool_)
        is_held[self.fetch(labels)] = True
        return int(np.count_nonzero(is_held[: self.layout.vertices]))

    def _map(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._outcome(self._each_partition(call))

    def _post(self, call: Call[Messages]) -> Mail:
        inboxes = defaultdict[int, Inbox](dict)
        for sender, messages in enumerate(self._each_partition(call)):
            for partition, message in messages:
                inboxes[partition][sender] = message
        return _Inboxes(inboxes)

    def _adopt(self, vector: Vector) -> Vector:
        assert isinstance(vector, ArrayVector)
        return moved_to(self.layout, vector)

    @cached_property
    def _numbers(self) -> Array:
        return self.layout.numbers(np.arange(self.layout.size, dtype=np.int32))

    @cached_property
    def _is_vertex(self) -> Array:
        return self._numbers < self.layout.vertices

    def _by_position(self, by_number: Array) -> Vector:
        return self.vector(by_number if self.layout.shards == 1 else by_number[self._numbers])

    def _each_partition(self, call: Call[R]) -> Iterator[R]:
        own = self._arrays(call.own)
        for index, part in enumerate(self._partitions):
            given: dict[str, object] = {name: values[part.span] for name, values in own.items()}
            for name, mail in call.mail.items():
                assert isinstance(mail, _Inboxes)
                given[name] = mail.of_partitions[index]
            yield call.step(part, given)

    def _arrays(self, vectors: Mapping[str, Vector]) -> dict[str, Array]:
        return {name: self.fetch(vector) for name, vector in vectors.items()}

    def _outcome(self, outputs: Iterable[Output[R]]) -> Outcome[R]:
        arrays, results = end_to_end(outputs)
        return Outcome(list(map(self.vector, arrays)), results)


class MemoryEngine(ArrayEngine):
    def __init__(self, layout: Layout, shards: Sequence[Shard]) -> None:
        super().__init__(layout)
        self.shards = shards

    def _visit(self, call: Call[Output[R]], shards: Sequence[int] | None) -> Outcome[R]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        if shards is None:
            return self._outcome(visit_shard(call.step, each, near, own) for each in self.shards)
        labels, results = near["labels"].copy(), []
        for number in shards:
            (new,), result = visit_shard(call.step, self.shards[number], near, own)
            labels[self.layout.shard_span(number)] = new
            results.append(result)
        return Outcome([self.vector(labels)], results)

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        kept = [keep_ends(each, visit_shard(call.step, each, near, own)) for each in self.shards]
        yield MemoryEngine(self.layout, kept)

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[Rebuilt]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        dealt: list[list[Rows]] = [[] for _ in range(layout.partitions)]
        for shard in self.shards:
            for partition, rows in deal_rows(visit_shard(call.step, shard, near, own), layout):
                dealt[partition].append(rows)
        shards = [
            each for index in range(len(dealt)) for each in pack_rows(dealt.pop(0), index, layout)
        ]
        yield Rebuilt(MemoryEngine(layout, shards), sum(len(s.neighbors) for s in shards) // 2)


def moved_to(layout: Layout, vector: ArrayVector) -> ArrayVector:
    if vector.layout == layout:
        return vector
    shared = np.arange(min(layout.vertices, vector.layout.vertices), dtype=np.int32)
    values = vector.values[vector.layout.positions(shared)]
    return ArrayVector(layout, scatter(values, layout.positions(shared), layout.size))


def visit_shard(
    step: Step[R], shard: Shard, near: Mapping[str, Array], own: Mapping[str, Array]
) -> R:
    """Run a step on a shard whose view is a whole vector."""
    return step(shard, {**near, **{name: values[shard.own] for name, values in own.items()}})


def end_to_end(outputs: Iterable[Output[R]]) -> tuple[list[Array], list[R]]:
    """Join the arrays that consecutive steps returned, and list their results."""
    arrays, results = zip(*outputs, strict=True)
    if len(arrays) == 1:
        return list(arrays[0]), list(results)
    return [np.concatenate(pieces) for pieces in zip(*arrays, strict=True)], list(results)


@compiled
def _sums(labels: Array, values: Array, partitions: int) -> Array:
    """Return the sum for each label, added up in the order that messages would give."""
    sums, size = np.zeros(len(labels)), len(labels) // partitions
    partial = sums if partitions == 1 else np.zeros(len(labels))
    for start in range(0, len(labels), size):
        for at in range(start, start + size):
            if labels[at] >= 0:
                partial[np.uint32(labels[at])] += values[at]
        for label in labels[start : start + size if partitions > 1 else 0]:
            if label >= 0:
                sums[np.uint32(label)] += partial[np.uint32(label)]
                partial[np.uint32(label)] = 0.0
    return sums
