"""Run a step on some shards, and bring its outputs to the driver.

This is the job of every round by broadcast. It is an RDD's, whose tasks cost under half of a
DataFrame's, and which needs no planning.
"""

import os
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from statistics import fmean
from typing import Generic, NamedTuple, TypeVar

from pyspark import RDD
from pyspark.sql import Row

from bpa_spark.distributed.transport.parcels import (
    Parcel,
    collect_results,
    result_parcel,
    transform,
)
from bpa_spark.distributed.transport.placement import of_shards
from bpa_spark.distributed.transport.shard_store import ShardStore
from bpa_spark.distributed.transport.shards import shards_among, shelved
from bpa_spark.distributed.transport.shelves import Shelf
from bpa_spark.distributed.transport.worker import prepare_for_next_task
from bpa_spark.graph.shard import Shard

Output = TypeVar("Output")
LEAST_TASK_SECONDS = 0.05  # Ten times what Spark takes to run one.
_SECONDS_AN_END = 15e-9  # of a turn, where no like one tells better


class _Turn(NamedTuple, Generic[Output]):
    shard: int
    output: Output
    ends: int
    seconds: float
    executor: str


class Turns:
    def __init__(self, store: ShardStore, shards: int) -> None:
        self._store, self._shards = store, shards
        self._executors: dict[int, str] = {}  # by shard, as far as is known
        self._misses = 0  # jobs that had any
        self._usual_seconds = self._last_seconds = LEAST_TASK_SECONDS  # of a turn

    def outputs(
        self, step: Callable[[Shard], Output], numbers: Sequence[int], is_like_last: bool = False
    ) -> list[Output]:
        """Where turns are short, a task takes several."""
        together = round(
            LEAST_TASK_SECONDS / (self._last_seconds if is_like_last else self._usual_seconds)
        )
        turns = self._from_shelves(step, numbers, together) if self._store.is_shelved else []
        if missing := sorted(set(numbers) - {each.shard for each in turns}):
            turns += self._from_frame(step, missing)
            self._note_miss()
        self._executors |= {each.shard: each.executor for each in turns}
        self._last_seconds = fmean(each.seconds for each in turns)
        self._usual_seconds = _SECONDS_AN_END * fmean(each.ends + 1 for each in turns)
        outputs = {each.shard: each.output for each in turns}
        return [outputs[number] for number in numbers]

    def release(self) -> None:
        if "_tickets" in vars(self):
            self._store.scratch.release(vars(self).pop("_tickets"))

    def _note_miss(self) -> None:
        """Tickets may lie where their shards do not. Placing them anew is costly, so ever rarer."""
        self._misses += self._store.is_shelved
        self._store.is_shelved = bool(self._store.shelf)
        if self._misses > 1 and self._misses.bit_count() == 1:
            self.release()
            self._store.tickets.unpersist(blocking=True).cache()

    @cached_property
    def _tickets(self) -> "RDD[Row]":
        return self._store.scratch.cache(self._store.tickets.select("topic").rdd)

    def _from_shelves(
        self, step: Callable[[Shard], Output], numbers: Sequence[int], together: int
    ) -> list[_Turn[Output]]:
        """Leave out the shards that a task does not find."""
        spark, shelf = self._store.scratch.spark, self._store.shelf
        tasks = self._tasks(numbers, together)

        def work(partition: int, tickets: Iterable[Row]) -> Iterator[_Turn[Output]]:
            list(tickets)  # Spark ends a worker that leaves any input.
            for number in tasks[partition]:
                if shard := shelved(shelf, number):
                    yield _turn(step, shard)
            prepare_for_next_task()

        job = self._tickets.mapPartitionsWithIndex(work)
        return spark.sparkContext.runJob(job, iter, list(tasks))

    def _tasks(self, numbers: Sequence[int], together: int) -> dict[int, list[int]]:
        """Return the shards for each task, by the partition of the tickets that places it."""
        each = self._shards // self._tickets.getNumPartitions()
        tasks, latest = defaultdict[int, list[int]](list), dict[str, int]()
        for number in numbers:
            executor = self._executors.get(number, f"unknown {number}")
            if executor not in latest or len(tasks[latest[executor]]) >= together:
                latest[executor] = number // each
            tasks[latest[executor]].append(number)
        return dict(tasks)

    def _from_frame(
        self, step: Callable[[Shard], Output], numbers: Sequence[int]
    ) -> list[_Turn[Output]]:
        work = partial(_turns_among, step, self._store.shelf)
        some = None if len(numbers) == self._shards else numbers
        return collect_results(transform(of_shards(self._store.frame, some), work))


def _turns_among(
    step: Callable[[Shard], Output], shelf: Shelf | None, key: int, parcels: list[Parcel]
) -> Iterator[Parcel]:
    for shard in shards_among(parcels, shelf):
        yield result_parcel(key, _turn(step, shard), shard.number)


def _turn(step: Callable[[Shard], Output], shard: Shard) -> _Turn[Output]:
    started, output = time.perf_counter(), step(shard)
    executor = f"{socket.gethostname()}:{os.environ.get('SPARK_LOCAL_DIRS')}"
    return _Turn(
        shard.number, output, len(shard.neighbors), time.perf_counter() - started, executor
    )
