"""The broadcast exchange: the driver holds the vectors, and sends a snapshot and its changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Generic, NamedTuple

from pyspark import Broadcast
from pyspark.sql import DataFrame

from bpa_spark.distributed.exchanges.held_vectors import (
    FrameEngine,
    batches,
    mail_parcels,
    posted_now,
)
from bpa_spark.distributed.exchanges.join import JoinEngine
from bpa_spark.distributed.exchanges.rebuilding import row_parcels, shards_of_rows
from bpa_spark.distributed.exchanges.replicas import Replicas
from bpa_spark.distributed.transport.parcels import (
    RESULT,
    VECTORS,
    Parcel,
    collect,
    narrowly,
    result_parcel,
    transform,
)
from bpa_spark.distributed.transport.placement import of_shards
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.distributed.transport.shards import shard_parcel, shards_among
from bpa_spark.engine.contract import Engine, Messages, Outcome, Output, R, Rebuilt
from bpa_spark.engine.memory import (
    ArrayEngine,
    ArrayVector,
    Change,
    end_to_end,
    round_on,
    visit_shard,
)
from bpa_spark.engine.vectors import Call, Mail, Step, Vector
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.contraction import Rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, keep_ends
from bpa_spark.storage.internals import Prunable


class _SharedStep(NamedTuple, Generic[R]):
    """A step with its vectors, as a task gets it."""

    step: Step[R]
    near: "Mapping[str, Broadcast[Array]]"
    own: "Mapping[str, Broadcast[Array]]"

    def vectors(self) -> tuple[dict[str, Array], dict[str, Array]]:
        return {k: v.value for k, v in self.near.items()}, {k: v.value for k, v in self.own.items()}

    def on(self, shard: Shard) -> R:
        return visit_shard(self.step, shard, *self.vectors())


class BroadcastEngine(ArrayEngine):
    def __init__(self, scratch: Scratch, layout: Layout, shards: DataFrame) -> None:
        super().__init__(layout)
        self._scratch, self._shards, self._replicas = scratch, shards, Replicas(scratch, layout)

    def _visit(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._outcome(self._outputs(self._shared_step(call).on, range(self.layout.shards)))

    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]:
        before = call.near.pop("labels")
        assert isinstance(before, ArrayVector)
        shared, labels = self._shared_step(call, before), self._replicas.of_labels(before)
        vectors = call.masses.vectors if call.masses else ()
        summed = [self._replicas.of(self.fetch(each)) for each in vectors]
        is_exact = bool(call.masses and call.masses.is_exact)

        def sweep(shard: Shard) -> Output[R]:
            masses = ([each.value for each in summed], is_exact) if summed else None
            return round_on(shared.step, shard, labels.ledger(), masses, *shared.vectors())

        change, results = end_to_end(self._outputs(sweep, shards))
        return Outcome([self._replicas.moved(Change(*change))], results)

    def _dispatch(self, call: Call[Messages]) -> Mail:
        step = self._shared_step(call)

        def send(_: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard in shards_among(parcels):
                yield from mail_parcels(shard.number, step.on(shard))

        return posted_now(self._scratch, transform(of_shards(self._shards, None), send))

    def _outputs(
        self, step: Callable[[Shard], Output[R]], numbers: Sequence[int]
    ) -> list[Output[R]]:
        def work(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard in shards_among(parcels):
                arrays, result = step(shard)
                named = {str(index): each for index, each in enumerate(arrays)}
                yield Parcel(key, VECTORS, shard.number, narrowly(named))
                yield result_parcel(key, result, shard.number)

        arrays, results = dict[int, list[Array]](), dict[int, R]()
        for some in batches(numbers, self.layout.shard_size):
            for _, topic, number, contents in collect(transform(self._only(some), work)):
                if topic == RESULT:
                    results[number] = contents["result"]
                else:
                    arrays[number] = [contents[name] for name in sorted(contents, key=int)]
        return [(arrays.get(number, []), results[number]) for number in numbers]

    @cached_property
    def _prunable(self) -> Prunable:
        return Prunable(of_shards(self._shards, None))

    def _only(self, numbers: Sequence[int]) -> DataFrame:
        if self._prunable.width == self.layout.shards:
            return self._prunable.only(numbers)
        return of_shards(self._shards, numbers)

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
        other._replicas.keep_only(())

    def _shared_step(self, call: Call[R], labels: ArrayVector | None = None) -> _SharedStep[R]:
        near, own = self._arrays(call.near), self._arrays(call.own)
        self._replicas.keep_only([*near.values(), *own.values()], labels)
        shared = ({k: self._replicas.of(v) for k, v in each.items()} for each in (near, own))
        return _SharedStep(call.step, *shared)
