"""The join exchange: labels stay in DataFrames, and the driver sees only counts.

In a round, the partitions cut views from their vectors and shuffle them to the shards, which stay
where they are.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Concatenate, NamedTuple, TypeVar

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.algorithm.sharding import is_for_one_task
from bpa_spark.engine.contract import DerivedGraph, Engine, Messages, Outcome, Output, P, R
from bpa_spark.engine.vectors import Call, Mail, Masses, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.packing import Rows
from bpa_spark.graph.shard import Shard, keep_ends, narrow_view
from bpa_spark.spark.blocks import (
    MAIL,
    Parcel,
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
    labels_held,
    partial_sums,
    routes,
    sample_of,
    view_of,
)
from bpa_spark.spark.one_task import run_in_one_task
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.shards import (
    ShardStore,
    row_parcels,
    shard_parcel,
    shards_among,
    shards_of_rows,
)
from bpa_spark.spark.vectors import (
    FrameEngine,
    HeldVector,
    MessageFrame,
    mail_parcels,
    output_parcels,
    posted_now,
    select,
)

Done = TypeVar("Done")
# What a partition's task makes of its steps' outputs, and of its slices of some further vectors.
Finish = Callable[[int, Iterable[tuple[Shard, R]], Mapping[str, Array]], Iterable[Parcel]]
MOST_LISTED = 4  # labels for each entry of a view. Beyond that, answers cost less than a table.


class _Routes(NamedTuple):
    frame: DataFrame
    mean_view: float


class _PartialSums(NamedTuple):
    """The partial sums for a round. The round before leaves them, unless it is the first."""

    labels: Vector
    masses: Masses
    mail: MessageFrame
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
        """The shards with narrow views, in partitions that a join knows it need not move."""
        layout, shelf = self.layout, self.shards.shelf

        def narrow(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            return (shard_parcel(key, narrow_view(s, layout)) for s in shards_among(parcels, shelf))

        return self.shards.read_by(
            lambda each: self._place(transform(of_shards(each, None), narrow))
        )

    def _place(self, shards: DataFrame) -> ShardStore:
        shelf = self.scratch.shelf_for(self.layout)
        frame = deliver([shards], self.layout.partitions)
        placed = ShardStore.cached(self.scratch, frame, shelf, is_shelved=False)
        placed.tickets.count()
        return placed

    @cached_property
    def _routes(self) -> _Routes:
        def job(shards: DataFrame) -> _Routes:
            work = partial(routes, self.layout.merged, self._placed.shelf)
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
        ) -> Iterable[Parcel]:
            arrays, results = zip(*(output for _, output in visited), strict=True)
            return output_parcels(key, ([*map(np.concatenate, zip(*arrays, strict=True))], results))

        outcome: Outcome[Sequence[R]] = self._meet(call, finish, self.outcome)
        return Outcome(outcome.vectors, [each for some in outcome.results for each in some])

    def _round(self, call: Call[Output[R]], shards: Sequence[int]) -> Outcome[R]:
        layout, before, masses = self.layout, call.near["labels"], call.masses
        further = [before, *(masses.vectors if masses else ())]

        def finish(
            key: int, visited: Iterable[tuple[Shard, Output[R]]], slices: Mapping[str, Array]
        ) -> Iterator[Parcel]:
            (labels, *summed), [(shard, ((new,), result))] = slices.values(), visited
            labels[layout.shard_span(shard.number % layout.blocks)] = new
            yield from output_parcels(key, ([labels], (result, sample_of(layout, labels))))
            if summed:
                yield from mail_parcels(
                    key, partial_sums(layout.partition(key), layout, labels, *summed)
                )

        summed = masses and self._sums_of(before, masses)
        outcome: Outcome[tuple[R, Array]] = self._meet(
            call, finish, self.outcome, shards, further, summed
        )
        (after,), (results, samples) = outcome.vectors, zip(*outcome.results, strict=True)
        assert isinstance(after, HeldVector)
        mail = MessageFrame(
            about(after.store.frame, MAIL).coalesce(layout.merged.partitions), after
        )
        members = layout.partitions // layout.merged.partitions
        self._summed = masses and _PartialSums(
            after, masses, mail, labels_held(layout, samples), members
        )
        return Outcome([after], list(results))

    def _sums_of(self, labels: Vector, masses: Masses) -> _PartialSums:
        if self._summed and self._summed[:2] == (labels, masses):
            return self._summed
        mail = self.post(partial_sums, self.layout, own(labels), *map(own, masses.vectors))
        assert isinstance(mail, MessageFrame)
        return _PartialSums(labels, masses, mail, self.layout.size)

    def _dispatch(self, call: Call[Messages]) -> Mail:
        def finish(_: int, sent: Iterable[tuple[Shard, Messages]], __: object) -> Iterator[Parcel]:
            return (
                each for shard, messages in sent for each in mail_parcels(shard.number, messages)
            )

        return self._meet(call, finish, partial(posted_now, self.scratch))

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        def finish(key: int, kept: Iterable[tuple[Shard, Array]], _: object) -> Iterator[Parcel]:
            return (shard_parcel(key, keep_ends(shard, is_kept)) for shard, is_kept in kept)

        placed, other = self._meet(call, finish, self._place), copy.copy(self)
        other.shards = other._placed = placed
        yield other
        placed.release()

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[DerivedGraph]:
        def finish(_: int, dealt: Iterable[tuple[Shard, Rows]], __: object) -> Iterator[Parcel]:
            return (each for shard, rows in dealt for each in row_parcels(shard, rows, layout))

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
        mail, slices = select({**call.own, **{f"further {n}": v for n, v in enumerate(further)}})
        if call.near:
            mail.append(self._views(call.near, shards, summed))
        store = self._placed if mail or (layout.shards > 1 and not is_by_shard) else self.shards
        shelf = store.shelf

        def work(key: int, parcels: list[Parcel]) -> Iterable[Parcel]:
            local = slices(parcels)
            owned = {name: local.pop(name) for name in own_names}

            def visit(shard: Shard) -> tuple[Shard, R]:
                span = layout.shard_span(shard.number % layout.blocks)
                given = {name: values[span] for name, values in owned.items()}
                return shard, step(shard, {**view_of(shard, layout, parcels), **given})

            return finish(key, map(visit, shards_among(parcels, shelf)), local)

        def job(frame: DataFrame) -> Done:
            staying = of_shards(frame, shards)
            return compute(
                transform(beside(staying, mail, layout.partitions) if mail else staying, work)
            )

        return store.read_by(job)

    def _views(
        self, near: Mapping[str, Vector], shards: Sequence[int] | None, summed: _PartialSums | None
    ) -> DataFrame:
        width = self.layout.merged.partitions
        frames, slices = select(near, width)
        is_listed = summed is not None and summed.held <= MOST_LISTED * self._routes.mean_view
        if summed:
            mail = (
                summed.mail if is_listed else self.post(answers, summed.members, inbox(summed.mail))
            )
            assert isinstance(mail, MessageFrame)
            frames.append(mail.frame)
        frames.append(of_shards(self._routes.frame, shards).coalesce(width))
        cutting = Cutting(self.layout, slices, summed is not None and not is_listed, is_listed)
        return transform(deliver(frames, width), cutting)
