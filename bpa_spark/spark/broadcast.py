"""The broadcast exchange: the driver holds the vectors, and sends a snapshot and its changes."""

import os
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from statistics import fmean
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from pyspark import RDD, Broadcast
from pyspark.sql import DataFrame, Row

from bpa_spark.engine.contract import DerivedGraph, Engine, Outbox, Outcome, Output, R
from bpa_spark.engine.memory import ArrayEngine, ArrayVector
from bpa_spark.engine.rounds import ActiveSets, LabelChange, Round, visit_shard
from bpa_spark.engine.vectors import Call, Messages, Step, Vector
from bpa_spark.graph.compact import CompactArray, compacted
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.packing import Rows
from bpa_spark.graph.shard import Shard, keep_half_edges
from bpa_spark.spark.blocks import (
    Block,
    collect_results,
    of_shards,
    prepare_for_next_task,
    result_block,
    transform,
)
from bpa_spark.spark.join import JoinEngine
from bpa_spark.spark.replicas import CachedActiveSets, Replicas
from bpa_spark.spark.scratch import Scratch, ShardCache
from bpa_spark.spark.shards import (
    ShardStore,
    cached_shard,
    row_blocks,
    shard_block,
    shards_among,
    shards_of_rows,
)
from bpa_spark.spark.vectors import FrameEngine, batches, message_blocks, posted_now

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
        labels, shard_cache, masses = chain.shared(), self._shards.shard_cache, call.masses
        summed = [self._replicas.of(each) for each in (masses.vectors if masses else ())]
        is_exact = bool(masses and masses.is_exact)
        keeper = (
            shard_cache
            and call.series
            and CachedActiveSets(shard_cache, chain.number_of(call.series))
        )

        def sweep(shard: Shard) -> tuple[LabelChange, R]:
            replica = labels.replica()
            active_sets = ActiveSets(replica.activations, keeper) if keeper else None
            round_ = Round(
                *shared.vectors(), [each.value for each in summed], is_exact, active_sets
            )
            return round_.turn(shared.step, shard, replica)

        is_like_last, self._last_step = chain.activations.rounds > 0, ""
        changes, results = zip(*self._outputs(sweep, shards, is_like_last), strict=True)
        chain.move(LabelChange.joined(changes))
        return Outcome([chain.labels], list(results))

    def _outputs(
        self, step: Callable[[Shard], Collected], numbers: Sequence[int], is_like_last: bool = False
    ) -> Iterator[Collected]:
        for some in batches(numbers, self.layout.shard_size):
            yield from self._turns.outputs(step, some, is_like_last)

    def _dispatch(self, call: Call[Outbox]) -> Messages:
        step, shard_cache = self._shared_step(call), self._shards.shard_cache

        def send(_: int, blocks: list[Block]) -> Iterator[Block]:
            for shard in shards_among(blocks, shard_cache):
                yield from message_blocks(shard.number, step.on(shard))

        return self._shards.read_by(
            lambda shards: posted_now(self._scratch, transform(of_shards(shards, None), send))
        )

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        # Snapshots of its own, since Spark needs them for as long as it may compute the shards.
        source, shard_cache = (
            BroadcastEngine(self._scratch, self.layout, self._shards),
            self._scratch.shard_cache(),
        )
        step = source._shared_step(call)

        def prune(key: int, blocks: list[Block]) -> Iterator[Block]:
            for shard in shards_among(blocks):
                yield shard_block(key, keep_half_edges(shard, step.on(shard)), shard_cache)

        kept = transform(of_shards(self._shards.frame, None), prune)
        with self._over(ShardStore.cached(self._scratch, kept, shard_cache), self.layout) as pruned:
            yield pruned
        source._replicas.keep_only(())

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[DerivedGraph]:
        step, shard_cache = self._shared_step(call), self._shards.shard_cache

        def deal(_: int, blocks: list[Block]) -> Iterator[Block]:
            for shard in shards_among(blocks, shard_cache):
                yield from row_blocks(shard, step.on(shard), layout)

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


# Run a step on some shards, and bring its outputs to the driver.
#
# This is the job of every round by broadcast. It is an RDD's, whose tasks cost under half of a
# DataFrame's, and which needs no planning.
LEAST_TASK_SECONDS = 0.05  # Ten times what Spark takes to run one.
_SECONDS_A_HALF_EDGE = 15e-9  # of a turn, where no like one tells better


class _Turn(NamedTuple, Generic[Collected]):
    shard: int
    output: Collected
    half_edges: int
    seconds: float
    executor: str


class Turns:
    def __init__(self, store: ShardStore, shards: int) -> None:
        self._store, self._shards = store, shards
        self._executors: dict[int, str] = {}  # by shard, as far as is known
        self._misses = 0  # jobs that had any
        self._usual_seconds = self._last_seconds = LEAST_TASK_SECONDS  # of a turn

    def outputs(
        self, step: Callable[[Shard], Collected], numbers: Sequence[int], is_like_last: bool = False
    ) -> list[Collected]:
        """Where turns are short, a task takes several."""
        together = round(
            LEAST_TASK_SECONDS / (self._last_seconds if is_like_last else self._usual_seconds)
        )
        turns = self._from_caches(step, numbers, together) if self._store.is_on_disk else []
        if missing := sorted(set(numbers) - {each.shard for each in turns}):
            turns += self._from_frame(step, missing)
            self._note_miss()
        self._executors |= {each.shard: each.executor for each in turns}
        self._last_seconds = fmean(each.seconds for each in turns)
        self._usual_seconds = _SECONDS_A_HALF_EDGE * fmean(each.half_edges + 1 for each in turns)
        outputs = {each.shard: each.output for each in turns}
        return [outputs[number] for number in numbers]

    def release(self) -> None:
        if "_handles" in vars(self):
            self._store.scratch.release(vars(self).pop("_handles"))

    def _note_miss(self) -> None:
        """Handles may lie where their shards do not. Placing them anew is costly, so ever rarer."""
        self._misses += self._store.is_on_disk
        self._store.is_on_disk = bool(self._store.shard_cache)
        if self._misses > 1 and self._misses.bit_count() == 1:
            self.release()
            self._store.handles.unpersist(blocking=True).cache()

    @cached_property
    def _handles(self) -> "RDD[Row]":
        return self._store.scratch.cache(self._store.handles.select("topic").rdd)

    def _from_caches(
        self, step: Callable[[Shard], Collected], numbers: Sequence[int], together: int
    ) -> list[_Turn[Collected]]:
        """Leave out the shards that a task does not find."""
        spark, shard_cache = self._store.scratch.spark, self._store.shard_cache
        tasks = self._tasks(numbers, together)

        def work(partition: int, handles: Iterable[Row]) -> Iterator[_Turn[Collected]]:
            list(handles)  # Spark ends a worker that leaves any input.
            for number in tasks[partition]:
                if shard := cached_shard(shard_cache, number):
                    yield _turn(step, shard)
            prepare_for_next_task()

        job = self._handles.mapPartitionsWithIndex(work)
        return spark.sparkContext.runJob(job, iter, list(tasks))

    def _tasks(self, numbers: Sequence[int], together: int) -> dict[int, list[int]]:
        """Return the shards for each task, by the partition of the handles that places it."""
        each = self._shards // self._handles.getNumPartitions()
        tasks, latest = defaultdict[int, list[int]](list), dict[str, int]()
        for number in numbers:
            executor = self._executors.get(number, f"unknown {number}")
            if executor not in latest or len(tasks[latest[executor]]) >= together:
                latest[executor] = number // each
            tasks[latest[executor]].append(number)
        return dict(tasks)

    def _from_frame(
        self, step: Callable[[Shard], Collected], numbers: Sequence[int]
    ) -> list[_Turn[Collected]]:
        work = partial(_turns_among, step, self._store.shard_cache)
        some = None if len(numbers) == self._shards else numbers
        return collect_results(transform(of_shards(self._store.frame, some), work))


def _turns_among(
    step: Callable[[Shard], Collected],
    shard_cache: ShardCache | None,
    key: int,
    blocks: list[Block],
) -> Iterator[Block]:
    for shard in shards_among(blocks, shard_cache):
        yield result_block(key, _turn(step, shard), shard.number)


def _turn(step: Callable[[Shard], Collected], shard: Shard) -> _Turn[Collected]:
    started, output = time.perf_counter(), step(shard)
    executor = f"{socket.gethostname()}:{os.environ.get('SPARK_LOCAL_DIRS')}"
    return _Turn(
        shard.number, output, len(shard.neighbors), time.perf_counter() - started, executor
    )
