"""The broadcast exchange: the driver holds the vectors, and sends a snapshot and its changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Generic, NamedTuple, TypeVar

import numpy as np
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
from bpa_spark.distributed.exchanges.replicas import Replicas, ShelvedMemos
from bpa_spark.distributed.exchanges.turns import Turns
from bpa_spark.distributed.transport.parcels import Parcel, transform
from bpa_spark.distributed.transport.placement import of_shards
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.distributed.transport.shard_store import ShardStore
from bpa_spark.distributed.transport.shards import shard_parcel, shards_among
from bpa_spark.engine.arrays import ArrayEngine, ArrayVector
from bpa_spark.engine.contract import DerivedGraph, Engine, Messages, Outcome, Output, R
from bpa_spark.engine.rounds import LabelChange, Memos, Round, visit_shard
from bpa_spark.engine.vectors import Call, Mail, Step, Vector
from bpa_spark.graph.compact import CompactArray, compacted
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.contraction import Rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, keep_ends

Collected = TypeVar("Collected")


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
    def __init__(self, scratch: Scratch, layout: Layout, shards: ShardStore) -> None:
        super().__init__(layout)
        self._scratch, self._shards, self._replicas = scratch, shards, Replicas(scratch)
        self._turns = Turns(shards, layout.shards)
        self._last_step = ""

    def _visit(self, call: Call[Output[R]]) -> Outcome[R]:
        shared = self._shared_step(call)

        def visit(shard: Shard) -> tuple[list[CompactArray], R]:
            arrays, result = shared.on(shard)
            return [*map(compacted, arrays)], result

        name = getattr(call.step.function, "__qualname__", "")
        is_like_last, self._last_step = bool(name) and name == self._last_step, name
        return self._outcome(self._outputs(visit, range(self.layout.shards), is_like_last))

    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]:
        before = call.near.pop("labels")
        shared, chain = self._shared_step(call, before), self._replicas.chain_of(before)
        labels, shelf, masses = chain.shared(), self._shards.shelf, call.masses
        summed = [self._replicas.of(each) for each in (masses.vectors if masses else ())]
        is_exact = bool(masses and masses.is_exact)
        keeper = shelf and call.series and ShelvedMemos(shelf, chain.number_of(call.series))

        def sweep(shard: Shard) -> tuple[LabelChange, R]:
            replica = labels.replica()
            memos = Memos(replica.stirs, keeper) if keeper else None
            round_ = Round(*shared.vectors(), [each.value for each in summed], is_exact, memos)
            return round_.turn(shared.step, shard, replica)

        is_like_last, self._last_step = chain.stirs.rounds > 0, ""
        changes, results = zip(*self._outputs(sweep, shards, is_like_last), strict=True)
        chain.move(LabelChange.joined(changes))
        return Outcome([chain.labels], list(results))

    def _outputs(
        self, step: Callable[[Shard], Collected], numbers: Sequence[int], is_like_last: bool = False
    ) -> Iterator[Collected]:
        for some in batches(numbers, self.layout.shard_size):
            yield from self._turns.outputs(step, some, is_like_last)

    def _dispatch(self, call: Call[Messages]) -> Mail:
        step, shelf = self._shared_step(call), self._shards.shelf

        def send(_: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard in shards_among(parcels, shelf):
                yield from mail_parcels(shard.number, step.on(shard))

        return self._shards.read_by(
            lambda shards: posted_now(self._scratch, transform(of_shards(shards, None), send))
        )

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        # Snapshots of its own, since Spark needs them for as long as it may compute the shards.
        source, shelf = (
            BroadcastEngine(self._scratch, self.layout, self._shards),
            self._scratch.shelf(),
        )
        step = source._shared_step(call)

        def prune(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard in shards_among(parcels):
                yield shard_parcel(key, keep_ends(shard, step.on(shard)), shelf)

        kept = transform(of_shards(self._shards.frame, None), prune)
        with self._over(ShardStore.cached(self._scratch, kept, shelf), self.layout) as pruned:
            yield pruned
        source._replicas.keep_only(())

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[DerivedGraph]:
        step, shelf = self._shared_step(call), self._shards.shelf

        def deal(_: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard in shards_among(parcels, shelf):
                yield from row_parcels(shard, step.on(shard), layout)

        def job(shards: DataFrame) -> tuple[ShardStore, int]:
            dealt = transform(of_shards(shards, None), deal)
            return shards_of_rows(self._scratch, layout, dealt)

        shards, edges = self._shards.read_by(job)
        if layout.shards == 1:
            yield DerivedGraph(JoinEngine(self._scratch, layout, shards, edges), edges)
        else:
            with self._over(shards, layout) as other:
                yield DerivedGraph(other, edges)

    def _adopt(self, vector: Vector) -> Vector:
        if not isinstance(vector, ArrayVector):
            values = FrameEngine(self._scratch, vector.layout).fetch(vector)
            vector = ArrayVector(vector.layout, values)
        return super()._adopt(vector)

    def _kept(self, values: CompactArray) -> CompactArray:
        return compacted(values) if isinstance(values, np.ndarray) else values

    @contextmanager
    def _over(self, shards: ShardStore, layout: Layout) -> Iterator["BroadcastEngine"]:
        other = BroadcastEngine(self._scratch, layout, shards)
        yield other
        other._replicas.keep_only(())
        other._turns.release()
        shards.release()

    def _shared_step(self, call: Call[R], labels: Vector | None = None) -> _SharedStep[R]:
        self._replicas.keep_only([*call.near.values(), *call.own.values()], labels)
        near, own = ({k: self._replicas.of(v) for k, v in e.items()} for e in (call.near, call.own))
        return _SharedStep(call.step, near, own)
