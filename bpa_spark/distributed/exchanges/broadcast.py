"""The broadcast exchange: the driver holds the vectors, and sends a snapshot and its changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Generic, NamedTuple

import numpy as np
from pyspark import Broadcast
from pyspark.sql import DataFrame

from bpa_spark.distributed.exchanges.held_vectors import FrameEngine, batches
from bpa_spark.distributed.exchanges.join import JoinEngine
from bpa_spark.distributed.exchanges.rebuilding import row_parcels, shards_of_rows
from bpa_spark.distributed.transport.parcels import (
    RESULT,
    VECTORS,
    Ascending,
    Parcel,
    collect,
    result_parcel,
    transform,
)
from bpa_spark.distributed.transport.placement import of_shards
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.distributed.transport.shards import shard_parcel, shards_among
from bpa_spark.engine.contract import Engine, Outcome, Output, R, Rebuilt
from bpa_spark.engine.memory import ArrayEngine, ArrayVector, end_to_end, visit_shard
from bpa_spark.engine.vectors import Call, Step, Vector, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.contraction import Rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, keep_ends

MOST_CHANGES = 30_000  # Above a megabyte, Spark would broadcast the task's function as well.


class _Snapshot(NamedTuple):
    values: Array

    def __reduce__(self) -> tuple[Callable[[Array], Array], tuple[Array]]:
        # Arrive as a copy: numpy's own memory is writable, and has huge pages for random reads.
        return np.array, (self.values,)


class _Shared(NamedTuple):
    snapshot: "Broadcast[Array]"
    at: Array
    values: Array


class _SharedStep(NamedTuple, Generic[R]):
    """A step with its vectors, as a task gets it."""

    step: Step[R]
    near: Mapping[str, _Shared]
    own: Mapping[str, _Shared]

    def on(self, shard: Shard) -> R:
        def detached(values: Array) -> Array:
            """A slice of a vector would change when the patches are undone."""
            is_slice = any(np.may_share_memory(values, each) for each in (near | own).values())
            return values.copy() if is_slice else values

        with _patched(self.near) as near, _patched(self.own) as own:
            return swap(visit_shard(self.step, shard, near, own), np.ndarray, detached)


class BroadcastEngine(ArrayEngine):
    def __init__(self, scratch: Scratch, layout: Layout, shards: DataFrame) -> None:
        super().__init__(layout)
        self._scratch, self._shards = scratch, shards
        self._snapshots: dict[str, tuple[Array, Broadcast[Array]]] = {}

    def _visit(self, call: Call[Output[R]], shards: Sequence[int] | None) -> Outcome[R]:
        step, is_round = self._shared_step(call), shards is not None

        def work(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard in shards_among(parcels):
                arrays, result = step.on(shard)
                named: dict[str, object] = {str(index): each for index, each in enumerate(arrays)}
                if is_round:
                    with _patched(step.near) as near:
                        at = np.flatnonzero(arrays[0] != near["labels"][shard.own])
                    named = {"0": Ascending(at + shard.first), "1": arrays[0][at]}
                yield Parcel(key, VECTORS, shard.number, named)
                yield result_parcel(key, result, shard.number)

        arrays, results = dict[int, list[Array]](), dict[int, R]()
        numbers = range(self.layout.shards) if shards is None else shards
        for some in batches(numbers, self.layout.shard_size):
            for _, topic, number, contents in collect(
                transform(of_shards(self._shards, some), work)
            ):
                if topic == RESULT:
                    results[number] = contents["result"][0]
                else:
                    arrays[number] = [contents[name] for name in sorted(contents, key=int)]
        outputs = ((arrays.get(number, []), results[number]) for number in numbers)
        if not is_round:
            return self._outcome(outputs)
        (at, new), in_order = end_to_end(outputs)
        labels = self.fetch(call.near["labels"]).copy()
        labels[at] = new
        return Outcome([self.vector(labels)], in_order)

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        # Snapshots of its own, since Spark needs them for as long as it may compute the shards.
        with self._over(self._shards, self.layout) as source:
            step = source._shared_step(call)

            def prune(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
                for shard in shards_among(parcels):
                    yield shard_parcel(key, keep_ends(shard, step.on(shard)))

            shards = self._scratch.cache(transform(of_shards(self._shards, None), prune))
            with self._over(shards, self.layout) as pruned:
                yield pruned
            self._scratch.release(shards)

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[Rebuilt]:
        step = self._shared_step(call)

        def deal(_: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard in shards_among(parcels):
                yield from row_parcels(shard, step.on(shard), layout)

        dealt = transform(of_shards(self._shards, None), deal)
        shards, edges = shards_of_rows(self._scratch, dealt, layout)
        if layout.shards == 1:
            yield Rebuilt(JoinEngine(self._scratch, layout, shards.frame), edges)
        else:
            with self._over(shards.frame, layout) as other:
                yield Rebuilt(other, edges)

    def _adopt(self, vector: Vector) -> Vector:
        if not isinstance(vector, ArrayVector):
            values = FrameEngine(self._scratch, vector.layout).fetch(vector)
            vector = ArrayVector(vector.layout, values)
        return super()._adopt(vector)

    @contextmanager
    def _over(self, shards: DataFrame, layout: Layout) -> Iterator["BroadcastEngine"]:
        other = BroadcastEngine(self._scratch, layout, shards)
        yield other
        for _, variable in other._snapshots.values():
            self._scratch.release(variable)

    def _shared_step(self, call: Call[R]) -> _SharedStep[R]:
        return _SharedStep(call.step, self._share(call.near), self._share(call.own))

    def _share(self, vectors: Mapping[str, Vector]) -> dict[str, _Shared]:
        shared = {}
        for name, values in self._arrays(vectors).items():
            before, variable = self._snapshots.get(name, (values, None))
            at = np.flatnonzero(values != before) if values is not before else np.empty(0, np.int32)
            if variable is None or len(at) > MOST_CHANGES or values.dtype != before.dtype:
                if variable is not None:
                    self._scratch.release(variable)
                at, variable = at[:0], self._scratch.broadcast(_Snapshot(values))
                self._snapshots[name] = values, variable
            shared[name] = _Shared(variable, at.astype(np.int32), values[at])
        return shared


@contextmanager
def _patched(shared: Mapping[str, _Shared]) -> Iterator[dict[str, Array]]:
    """Lend the vectors. A worker keeps its snapshots between tasks, so the changes are undone."""
    vectors = {name: each.snapshot.value for name, each in shared.items()}
    replaced = {name: vectors[name][each.at] for name, each in shared.items()}
    try:
        for name, each in shared.items():
            vectors[name][each.at] = each.values
        yield vectors
    finally:
        for name, each in shared.items():
            vectors[name][each.at] = replaced[name]
