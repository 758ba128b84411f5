"""The engine for a graph in one process. Its vectors are numpy arrays."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bpa_spark.engine.collectives import least_at
from bpa_spark.engine.contract import NONE, Engine, Messages, Outcome, Output, R, Rebuilt
from bpa_spark.engine.ledger import NO_VALUES, Ledger, label_sums
from bpa_spark.engine.vectors import Call, Inbox, Mail, Step, Totals, Vector
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.contraction import Rows, deal_rows, pack_rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import scatter
from bpa_spark.graph.shard import Shard, keep_ends


class Change(NamedTuple):
    at: Array
    values: Array


@dataclass(frozen=True, eq=False)
class ArrayVector(Vector):
    """Some values, and changes to them that are made only when someone looks."""

    base: Array
    changes: tuple[Change, ...] = ()

    @cached_property
    def values(self) -> Array:
        values = self.base.copy() if self.changes else self.base
        for at, new in self.changes:
            values[at] = new
        return values


@dataclass(frozen=True)
class _Inboxes(Mail):
    of_partitions: Mapping[int, Inbox]

    @classmethod
    def of(cls, of_senders: Iterable[Messages]) -> "_Inboxes":
        inboxes = defaultdict[int, Inbox](dict)
        for sender, messages in enumerate(of_senders):
            for partition, message in messages:
                inboxes[partition][sender] = message
        return cls(inboxes)


class ArrayEngine(Engine):
    """Holds vectors in this process, wherever the shards are."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._partitions = list(map(layout.merged.partition, range(layout.merged.partitions)))

    def vector(self, values: Array) -> Vector:
        return ArrayVector(self.layout, values)

    def fetch(self, vector: Vector) -> Array:
        assert isinstance(vector, ArrayVector) and vector.layout == self.layout, "adopt it first"
        return vector.values

    def gather(self, values: Vector, labels: Vector) -> Vector:
        return self.vector(take(self.fetch(values), self.layout.positions(self.fetch(labels))))

    def sum_by_label(self, labels: Vector, *values: Vector) -> list[Vector]:
        held, partitions = self.fetch(labels).copy(), self.layout.partitions
        held[self._padding] = NONE
        sums = [label_sums(held, NO_VALUES, 1)]
        sums += [
            label_sums(held, self.fetch(each).astype(np.float64, copy=False), partitions)
            for each in values
        ]
        return [self._by_position(each) for each in sums]

    def least_by_label(self, labels: Vector, values: Vector) -> Vector:
        # The extra place at the end takes the values of the vertices with no label.
        least = least_at(self.fetch(labels), self.fetch(values), self.layout.size + 1)
        return self._by_position(least[:-1])

    def count_labels(self, labels: Vector) -> int:
        is_held = np.zeros(self.layout.size, np.bool_)
        is_held[self.fetch(labels)] = True
        return int(np.count_nonzero(is_held[: self.layout.vertices]))

    def _map(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._outcome(self._each_partition(call))

    def _post(self, call: Call[Messages]) -> Mail:
        return _Inboxes.of(self._each_partition(call))

    def _adopt(self, vector: Vector) -> Vector:
        assert isinstance(vector, ArrayVector)
        return moved_to(self.layout, vector)

    @cached_property
    def _numbers(self) -> Array:
        return self.layout.numbers(np.arange(self.layout.size, dtype=np.int32))

    @cached_property
    def _padding(self) -> Array:
        return self.layout.positions(np.arange(self.layout.vertices, self.layout.size))

    def _by_position(self, by_number: Array) -> Vector:
        return self.vector(by_number if self.layout.shards == 1 else take(by_number, self._numbers))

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
        self._latest: tuple[Vector, Ledger] | None = None  # what the last round left

    def _visit(self, call: Call[Output[R]]) -> Outcome[R]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        return self._outcome(visit_shard(call.step, each, near, own) for each in self.shards)

    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        if self._latest and self._latest[0] is call.near["labels"]:
            ledger = self._latest[1]
        else:
            ledger = Ledger(self.layout, near["labels"].copy())
        self._latest, summed = None, call.masses
        masses = summed and ([*map(self.fetch, summed.vectors)], summed.is_exact)
        swept = [round_on(call.step, self.shards[n], ledger, masses, near, own) for n in shards]
        for change, _ in swept:
            ledger.move(*change)
        labels = self.vector(ledger.labels.copy())
        self._latest = labels, ledger
        return Outcome([labels], [result for _, result in swept])

    def _dispatch(self, call: Call[Messages]) -> Mail:
        near, own = self._arrays(call.near), self._arrays(call.own)
        return _Inboxes.of(visit_shard(call.step, each, near, own) for each in self.shards)

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        kept = [keep_ends(each, visit_shard(call.step, each, near, own)) for each in self.shards]
        yield MemoryEngine(self.layout, kept)

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[Rebuilt]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        dealt: list[list[Rows]] = [[] for _ in range(layout.shards)]
        for shard in self.shards:
            for number, rows in deal_rows(visit_shard(call.step, shard, near, own), layout):
                dealt[number].append(rows)
        shards = [pack_rows(dealt.pop(0), number, layout) for number in range(layout.shards)]
        yield Rebuilt(MemoryEngine(layout, shards), sum(len(s.neighbors) for s in shards) // 2)


def moved_to(layout: Layout, vector: ArrayVector) -> ArrayVector:
    if vector.layout == layout:
        return vector
    count = min(layout.vertices, vector.layout.vertices)
    if layout.shards == vector.layout.shards and vector.values.dtype != object:
        return ArrayVector(layout, _resized(vector.values, layout, count))
    shared = np.arange(count, dtype=np.int32)
    values = vector.values[vector.layout.positions(shared)]
    return ArrayVector(layout, scatter(values, layout.positions(shared), layout.size))


def _resized(values: Array, layout: Layout, count: int) -> Array:
    """Keep the first `count` numbers. Among as many shards, each has the same place in its own."""
    resized, groups = (
        np.zeros((layout.shards, layout.shard_size), values.dtype),
        -(-count // layout.shards),
    )
    resized[:, :groups] = values.reshape(layout.shards, -1)[:, :groups]
    resized.flat[layout.positions(np.arange(count, groups * layout.shards))] = 0
    return resized.ravel()


def visit_shard(
    step: Step[R], shard: Shard, near: Mapping[str, object], own: Mapping[str, Array]
) -> R:
    """Run a step on a shard whose view is a whole vector."""
    return step(shard, {**near, **{name: values[shard.own] for name, values in own.items()}})


def round_on(
    step: Step[Output[R]],
    shard: Shard,
    ledger: Ledger,
    masses: tuple[Sequence[Array], bool] | None,
    near: Mapping[str, Array],
    own: Mapping[str, Array],
) -> tuple[Change, R]:
    """`visit_shard` in a round. Return how it would change the ledger's labels."""
    totals = {"totals": Totals(ledger.totals(*masses), is_by_label=True)} if masses else {}
    (new,), result = visit_shard(step, shard, {**near, "labels": ledger.labels, **totals}, own)
    at = np.flatnonzero(new != ledger.labels[shard.own])
    return Change((at + shard.first).astype(np.int32), new[at]), result


def end_to_end(outputs: Iterable[Output[R]]) -> tuple[list[Array], list[R]]:
    """Join the arrays that consecutive steps returned, and list their results."""
    arrays, results = zip(*outputs, strict=True)
    if len(arrays) == 1:
        return list(arrays[0]), list(results)
    return [np.concatenate(pieces) for pieces in zip(*arrays, strict=True)], list(results)
