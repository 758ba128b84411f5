"""The join exchange: labels stay in DataFrames, and the driver sees only counts.

In a round, the partitions cut ghost values from their vectors and shuffle them to the shards, which
stay where they are.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Concatenate, NamedTuple, TypeVar

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.algorithm.sharding import is_for_one_task
from bpa_spark.engine.contract import DerivedGraph, Engine, Outbox, Outcome, Output, P, R
from bpa_spark.engine.vectors import Call, Masses, Messages, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.packing import Rows
from bpa_spark.graph.shard import Shard, keep_half_edges, with_ghosts
from bpa_spark.spark.blocks import (
    MESSAGES,
    Block,
    about,
    beside,
    collect_results,
    deliver,
    of_shards,
    transform,
)
from bpa_spark.spark.ghosts import (
    Cutting,
    answers,
    ghost_values,
    labels_held,
    partial_sums,
    routes,
    sample_of,
)
from bpa_spark.spark.one_task import run_in_one_task
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.shards import (
    ShardStore,
    row_blocks,
    shard_block,
    shards_among,
    shards_of_rows,
)
from bpa_spark.spark.vectors import (
    FrameEngine,
    HeldVector,
    MessageFrame,
    message_blocks,
    output_blocks,
    posted_now,
    select,
)

Done = TypeVar("Done")
# What a partition's task makes of its steps' outputs, and of its slices of some further vectors.
Finish = Callable[[int, Iterable[tuple[Shard, R]], Mapping[str, Array]], Iterable[Block]]
MOST_LISTED = 4  # labels for each ghost vertex. Beyond that, answers cost less than a table.


class _Routes(NamedTuple):
    frame: DataFrame
    mean_ghosts: float


class _PartialSums(NamedTuple):
    """The partial sums for a round. The round before leaves them, unless it is the first."""

    labels: Vector
    masses: Masses
    messages: MessageFrame
    held: int  # about how many labels there are, at most
    members: int = 1  # the senders in one merged partition


class JoinEngine(FrameEngine, Engine):
    def __init__(self, scratch: Scratch, layout: Layout, shards: ShardStore, edges: int) -> None:
        super().__init__(scratch, layout)
        self.shards, self._is_one_task = shards, is_for_one_task(layout, edges)
        self._summed: _PartialSums | None = None

    @property
    def is_one_task(self) -> bool:
        return self._is_one_task

    @cached_property
    def _placed(self) -> ShardStore:
        """The shards with their ghosts, in partitions that a join knows it need not move."""
        layout, shard_cache = self.layout, self.shards.shard_cache

        def narrow(key: int, blocks: list[Block]) -> Iterator[Block]:
            return (
                shard_block(key, with_ghosts(s, layout)) for s in shards_among(blocks, shard_cache)
            )

        return self.shards.read_by(
            lambda each: self._place(transform(of_shards(each, None), narrow))
        )

    def _place(self, shards: DataFrame) -> ShardStore:
        shard_cache = self.scratch.shard_cache_for(self.layout)
        frame = deliver([shards], self.layout.partitions)
        placed = ShardStore.cached(self.scratch, frame, shard_cache, is_on_disk=False)
        placed.handles.count()
        return placed

    @cached_property
    def _routes(self) -> _Routes:
        def job(shards: DataFrame) -> _Routes:
            work = partial(routes, self.layout.merged, self._placed.shard_cache)
            frame = transform(of_shards(shards, None), work)
            return _Routes(self.scratch.cache(frame), float(np.mean(collect_results(frame))))

        return self._placed.read_by(job)

    def build_routes(self) -> None:
        """Build the routing table now, and free the shards as they were packed."""
        assert self._routes
        self.shards.release()
        self.shards = self._placed

    def run(self, task: Callable[Concatenate[Engine, P], R], *args: P.args, **named: P.kwargs) -> R:
        if not self.is_one_task:
            return task(self, *args, **named)
        return run_in_one_task(self, self.shards.frame, task, args, named)

    def _visit(self, call: Call[Output[R]]) -> Outcome[R]:
        def finish(
            key: int, visited: Iterable[tuple[Shard, Output[R]]], _: object
        ) -> Iterable[Block]:
            arrays, results = zip(*(output for _, output in visited), strict=True)
            return output_blocks(key, ([*map(np.concatenate, zip(*arrays, strict=True))], results))

        outcome: Outcome[Sequence[R]] = self._meet(call, finish, self.outcome)
        return Outcome(outcome.vectors, [each for some in outcome.results for each in some])

    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]:
        layout, before, masses = self.layout, call.near["labels"], call.masses
        further = [before, *(masses.vectors if masses else ())]

        def finish(
            key: int, visited: Iterable[tuple[Shard, Output[R]]], slices: Mapping[str, Array]
        ) -> Iterator[Block]:
            (labels, *summed), [(shard, ((new,), result))] = slices.values(), visited
            labels[layout.shard_span(shard.number % layout.rounds)] = new
            yield from output_blocks(key, ([labels], (result, sample_of(layout, labels))))
            if summed:
                yield from message_blocks(
                    key, partial_sums(layout.partition(key), layout, labels, *summed)
                )

        summed = masses and self._sums_of(before, masses)
        outcome: Outcome[tuple[R, Array]] = self._meet(
            call, finish, self.outcome, shards, further, summed
        )
        (after,), (results, samples) = outcome.vectors, zip(*outcome.results, strict=True)
        assert isinstance(after, HeldVector)
        messages = MessageFrame(
            about(after.store.frame, MESSAGES).coalesce(layout.merged.partitions), after
        )
        members = layout.partitions // layout.merged.partitions
        self._summed = masses and _PartialSums(
            after, masses, messages, labels_held(layout, samples), members
        )
        return Outcome([after], list(results))

    def _sums_of(self, labels: Vector, masses: Masses) -> _PartialSums:
        if self._summed and self._summed[:2] == (labels, masses):
            return self._summed
        messages = self.post(partial_sums, self.layout, own(labels), *map(own, masses.vectors))
        assert isinstance(messages, MessageFrame)
        return _PartialSums(labels, masses, messages, self.layout.size)

    def _dispatch(self, call: Call[Outbox]) -> Messages:
        def finish(_: int, sent: Iterable[tuple[Shard, Outbox]], __: object) -> Iterator[Block]:
            return (
                each for shard, messages in sent for each in message_blocks(shard.number, messages)
            )

        return self._meet(call, finish, partial(posted_now, self.scratch))

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        def finish(key: int, kept: Iterable[tuple[Shard, Array]], _: object) -> Iterator[Block]:
            return (shard_block(key, keep_half_edges(shard, is_kept)) for shard, is_kept in kept)

        placed, other = self._meet(call, finish, self._place), copy.copy(self)
        other.shards = other._placed = placed
        yield other
        placed.release()

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[DerivedGraph]:
        def finish(_: int, dealt: Iterable[tuple[Shard, Rows]], __: object) -> Iterator[Block]:
            return (each for shard, rows in dealt for each in row_blocks(shard, rows, layout))

        pack = partial(shards_of_rows, self.scratch, layout)
        shards, edges = self._meet(call, finish, pack, is_by_shard=True)
        other = JoinEngine(self.scratch, layout, shards, edges)
        yield DerivedGraph(other, edges)
        if "_routes" in vars(other):
            self.scratch.release(other._routes.frame)
        if "_placed" in vars(other):
            other._placed.release()
        shards.release()

    def _meet(
        self,
        call: Call[R],
        finish: Finish[R],
        compute: Callable[[DataFrame], Done],
        shards: Sequence[int] | None = None,
        further: Sequence[Vector] = (),
        summed: _PartialSums | None = None,
        is_by_shard: bool = False,
    ) -> Done:
        """Bring the shards their vectors, run a step on each, and compute what `finish` yields.

        `is_by_shard` says that it does not need a partition's shards together.
        """
        step, layout, own_names = call.step, self.layout, list(call.own)
        messages, slices = select(
            {**call.own, **{f"further {n}": v for n, v in enumerate(further)}}
        )
        if call.near:
            messages.append(self._ghost_values(call.near, shards, summed))
        store = self._placed if messages or (layout.shards > 1 and not is_by_shard) else self.shards
        shard_cache = store.shard_cache

        def work(key: int, blocks: list[Block]) -> Iterable[Block]:
            local = slices(blocks)
            owned = {name: local.pop(name) for name in own_names}

            def visit(shard: Shard) -> tuple[Shard, R]:
                span = layout.shard_span(shard.number % layout.rounds)
                given = {name: values[span] for name, values in owned.items()}
                return shard, step(shard, {**ghost_values(shard, layout, blocks), **given})

            return finish(key, map(visit, shards_among(blocks, shard_cache)), local)

        def job(frame: DataFrame) -> Done:
            staying = of_shards(frame, shards)
            return compute(
                transform(
                    beside(staying, messages, layout.partitions) if messages else staying, work
                )
            )

        return store.read_by(job)

    def _ghost_values(
        self, near: Mapping[str, Vector], shards: Sequence[int] | None, summed: _PartialSums | None
    ) -> DataFrame:
        width = self.layout.merged.partitions
        frames, slices = select(near, width)
        is_listed = summed is not None and summed.held <= MOST_LISTED * self._routes.mean_ghosts
        if summed:
            messages = (
                summed.messages
                if is_listed
                else self.post(answers, summed.members, inbox(summed.messages))
            )
            assert isinstance(messages, MessageFrame)
            frames.append(messages.frame)
        frames.append(of_shards(self._routes.frame, shards).coalesce(width))
        cutting = Cutting(self.layout, slices, summed is not None and not is_listed, is_listed)
        return transform(deliver(frames, width), cutting)
