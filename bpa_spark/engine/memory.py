"""The engine for a graph in one process. Its vectors are numpy arrays."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from bpa_spark.engine.contract import Engine, Messages, Outcome, Output, R
from bpa_spark.engine.vectors import Call, Inbox, Mail, Step, Vector
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, keep_ends


@dataclass(frozen=True, eq=False)
class ArrayVector(Vector):
    values: Array


@dataclass(frozen=True)
class _Inboxes(Mail):
    of_partitions: list[Inbox]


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

    def count_labels(self, labels: Vector) -> int:
        is_held = np.zeros(self.layout.size, np.bool_)
        is_held[self.fetch(labels)] = True
        return int(np.count_nonzero(is_held[: self.layout.vertices]))

    def _map(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._outcome(self._each_partition(call))

    def _post(self, call: Call[Messages]) -> Mail:
        inboxes: list[Inbox] = [{} for _ in self._partitions]
        for sender, messages in enumerate(self._each_partition(call)):
            for partition, message in messages:
                inboxes[partition][sender] = message
        return _Inboxes(inboxes)

    def _adopt(self, vector: Vector) -> Vector:
        return vector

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
