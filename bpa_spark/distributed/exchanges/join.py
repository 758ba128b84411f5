"""The join exchange: labels stay in DataFrames, and the driver sees only counts.

A routing table, built once, tells each merged partition which of its positions each shard reads.
In a round it cuts those slices from its vectors and shuffles them to the shards, which stay where
they are cached.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Concatenate

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.distributed.exchanges.held_vectors import (
    FrameEngine,
    Posted,
    joined,
    mail_among,
    mail_parcels,
    output_parcels,
    posted_now,
    select,
)
from bpa_spark.distributed.exchanges.one_task import run_in_one_task
from bpa_spark.distributed.exchanges.rebuilding import row_parcels, shards_of_rows
from bpa_spark.distributed.transport.parcels import VECTORS, Ascending, Parcel, narrowly, transform
from bpa_spark.distributed.transport.placement import beside, deliver, of_shards
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.distributed.transport.shards import shard_parcel, shards_among
from bpa_spark.engine.collectives import post_totals, read_totals
from bpa_spark.engine.contract import Engine, Messages, Outcome, Output, P, R, Rebuilt
from bpa_spark.engine.memory import end_to_end
from bpa_spark.engine.vectors import Call, Mail, Step, Totals
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.contraction import Rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, keep_ends, narrow_view, narrowest

_REPLACED, _TOTALS = "labels to replace", "totals"


class JoinEngine(FrameEngine, Engine):
    def __init__(self, scratch: Scratch, layout: Layout, shards: DataFrame) -> None:
        super().__init__(scratch, layout)
        self.shards = shards

    @cached_property
    def _placed(self) -> DataFrame:
        """The shards with narrow views, in partitions that a join knows it need not move."""
        layout = self.layout

        def narrow(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            return (shard_parcel(key, narrow_view(s, layout)) for s in shards_among(parcels))

        return self._place(transform(of_shards(self.shards, None), narrow))

    def _place(self, shards: DataFrame) -> DataFrame:
        placed = self.scratch.cache(deliver([shards], self.layout.partitions))
        placed.count()
        return placed

    @cached_property
    def _routes(self) -> DataFrame:
        views = self._placed.where(self._placed["name"] == "positions")
        return self.scratch.cache(transform(views, partial(_routes, self.layout.merged)))

    def build_routes(self) -> None:
        """Build the routing table now, and free the shards as they were packed."""
        self._routes.count()
        self.scratch.release(self.shards)
        self.shards = self._placed

    def run(self, task: Callable[Concatenate[Engine, P], R], *args: P.args, **named: P.kwargs) -> R:
        if self.layout.shards > 1:
            return task(self, *args, **named)
        return run_in_one_task(self, self.shards, task, args, named)

    def _visit(self, call: Call[Output[R]]) -> Outcome[R]:
        return self._round(call, None)

    def _round(self, call: Call[Output[R]], shards: Sequence[int] | None) -> Outcome[R]:
        step, layout, own_names = call.step, self.layout, list(call.own)

        def work(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            visited, outputs = zip(*_visit_shards(step, layout, own_names, parcels), strict=True)
            arrays, results = end_to_end(outputs)
            if shards is not None:
                labels = parcels[0].contents[_REPLACED]
                labels[layout.shard_span(visited[0].number % layout.blocks)] = arrays[0]
                arrays = [labels]
            return output_parcels(key, (arrays, results))

        outcome: Outcome[list[R]] = self.outcome(transform(self._meet(call, shards), work))
        return Outcome(outcome.vectors, [each for some in outcome.results for each in some])

    def _dispatch(self, call: Call[Messages]) -> Mail:
        step, layout, own_names = call.step, self.layout, list(call.own)

        def send(_: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard, messages in _visit_shards(step, layout, own_names, parcels):
                yield from mail_parcels(shard.number, messages)

        return posted_now(self.scratch, transform(self._meet(call), send))

    @contextmanager
    def _pruned(self, call: Call[Array]) -> Iterator[Engine]:
        step, layout, own_names = call.step, self.layout, list(call.own)

        def prune(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard, is_kept in _visit_shards(step, layout, own_names, parcels):
                yield shard_parcel(key, keep_ends(shard, is_kept))

        placed = self._place(transform(self._meet(call), prune))
        other = copy.copy(self)
        other.shards = other._placed = placed
        yield other
        self.scratch.release(placed)

    @contextmanager
    def _rebuilt(self, layout: Layout, call: Call[Rows]) -> Iterator[Rebuilt]:
        step, finer, own_names = call.step, self.layout, list(call.own)

        def deal(_: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard, rows in _visit_shards(step, finer, own_names, parcels):
                yield from row_parcels(shard, rows, layout)

        met = self._meet(call) if call.near or call.own else of_shards(self.shards, None)
        dealt = transform(met, deal)
        shards, edges = shards_of_rows(self.scratch, dealt, layout)
        other = JoinEngine(self.scratch, layout, shards.frame)
        yield Rebuilt(other, edges)
        for built in ("_routes", "_placed"):
            if built in vars(other):
                self.scratch.release(vars(other)[built])

    def _meet(self, call: Call[R], shards: Sequence[int] | None = None) -> DataFrame:
        """Return the shards with their views, and their partitions' slices of the other vectors."""
        local = call.own if shards is None else {**call.own, _REPLACED: call.near["labels"]}
        if not call.near and not local:
            return of_shards(self._placed if self.layout.shards > 1 else self.shards, shards)
        frames, slices = select({**call.near, **local}, merged=True)
        near_names, local_names, layout, merged = (
            list(call.near),
            list(local),
            self.layout,
            self.layout.merged,
        )
        has_totals = call.masses is not None
        if call.masses:
            answers = post_totals(self, call.near["labels"], *call.masses.vectors)
            assert isinstance(answers, Posted)
            frames.append(answers.frame)

        def send(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            vectors, members = slices(parcels), layout.partitions // merged.partitions
            for member in range(members):
                span = layout.partition(member).span
                own = {name: vectors[name][span] for name in local_names}
                yield Parcel(key * members + member, VECTORS, 0, narrowly(own))
            near = {name: vectors[name] for name in near_names}
            if has_totals:
                totals = read_totals(
                    merged.partition(key), layout, mail_among(parcels), near["labels"]
                )
                near |= {f"{_TOTALS} {at}": narrowest(each) for at, each in enumerate(totals)}
            for _, shard, _, route in (parcel for parcel in parcels if parcel.topic >= 0):
                view = {n: take(v, route["at"]) if "at" in route else v for n, v in near.items()}
                yield Parcel(shard // layout.blocks, shard, key, view)

        mail = transform(
            deliver([*frames, of_shards(self._routes, shards)], merged.partitions), send
        )
        return beside(of_shards(self._placed, shards), mail, layout.partitions)


def _routes(layout: Layout, _: int, parcels: list[Parcel]) -> Iterator[Parcel]:
    starts = np.arange(layout.partitions + 1) * layout.partition_size
    for _, shard, _, contents in parcels:
        positions = contents["positions"]
        bounds = np.searchsorted(positions, starts)
        for partition in range(layout.partitions):
            at = positions[bounds[partition] : bounds[partition + 1]] - int(starts[partition])
            if len(at):
                yield Parcel(partition, shard, 0, {"at": Ascending(at)})
            elif not len(positions):
                yield Parcel(partition, shard, 0, {"all": at})


def _visit_shards(
    step: Step[R], layout: Layout, own_names: list[str], parcels: list[Parcel]
) -> Iterator[tuple[Shard, R]]:
    """Run a step on each shard among the parcels of `_meet`."""
    for shard in shards_among(parcels):
        slices = [p.contents for p in parcels if p.topic == shard.number and p.sender >= 0]
        near_names = slices[0] if slices else ()
        near = {name: joined([each[name] for each in slices]) for name in near_names}
        sums = [near.pop(name) for name in sorted(near) if name.startswith(_TOTALS)]
        totals = {_TOTALS: Totals(sums, is_by_label=False)} if sums else {}
        span = layout.shard_span(shard.number % layout.blocks)
        own = {name: parcels[0].contents[name][span] for name in own_names}
        yield shard, step(shard, {**near, **own, **totals})
