"""The join exchange: labels stay in DataFrames, and the driver sees only counts.

A routing table, built once, tells each partition which of its positions each shard reads. In a
round the partitions cut those slices from their vectors and shuffle them to the shards, which stay
where they are cached.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.algorithm.engine import Engine, Outcome, Step, Vectors, Watch
from bpa_spark.algorithm.memory import MemoryEngine, join_results
from bpa_spark.distributed.frames import FrameEngine, select, shard_parcel, shards_among, wrap
from bpa_spark.distributed.parcels import VECTORS, Ascending, Parcel, transform, union
from bpa_spark.distributed.placement import beside, deliver, of_shards
from bpa_spark.distributed.relay import relayed
from bpa_spark.distributed.scratch import Scratch
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, keep_ends, narrow_view


class JoinEngine(FrameEngine):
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
        return self.scratch.cache(transform(views, partial(_routes, self.layout)))

    def build_routes(self) -> None:
        """Build the routing table now, and free the shards as they were packed."""
        self._routes.count()
        self.scratch.release(self.shards)
        self.shards = self._placed

    def visit(
        self, step: Step, near: Vectors, own: Vectors, shards: Sequence[int] | None = None
    ) -> Outcome:
        size, is_round = self.layout.shard_size, shards is not None

        def work(key: int, parcels: list[Parcel]) -> list[Parcel]:
            local = dict(parcels[0].contents) if parcels[0].topic == VECTORS else {}
            labels, results, first = local.pop("labels", None), [], key * blocks
            for shard, view in _with_views(parcels):
                span = slice((shard.number - first) * size, (shard.number - first + 1) * size)
                results.append(step(shard, **view, **{k: v[span] for k, v in local.items()}))
            vectors, notes = join_results(results)
            if is_round and labels is not None:
                labels[span] = vectors["labels"]
                vectors = {"labels": labels}
            return wrap(key, vectors, notes)

        blocks = self.layout.blocks
        local = {**own, "labels": near["labels"]} if is_round else own
        vectors, notes = self.outcome(transform(self._meet(near, local, shards), work))
        return Outcome(vectors, [note for of_partition in notes for note in of_partition])

    @contextmanager
    def pruned(self, keep: Callable[..., Array], near: Vectors) -> Iterator[Engine]:
        def prune(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard, view in _with_views(parcels):
                yield shard_parcel(key, keep_ends(shard, keep(shard, **view)))

        placed = self._place(transform(self._meet(near, {}, None), prune))
        other = copy.copy(self)
        other._placed = placed
        yield other
        self.scratch.release(placed)

    def _meet(self, near: Vectors, local: Vectors, shards: Sequence[int] | None) -> DataFrame:
        """Return the shards, their views of `near`, and their partitions' slices of `local`."""
        staying = of_shards(self._placed, shards)
        if not near and not local:
            return staying
        frames, slices = select({**near, **local})
        near_names, local_names, blocks = list(near), list(local), self.layout.blocks

        def send(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            vectors = slices(parcels)
            yield Parcel(key, VECTORS, 0, {name: vectors[name] for name in local_names})
            for _, shard, _, route in (parcel for parcel in parcels if parcel.topic >= 0):
                at = route.get("at", slice(None))
                yield Parcel(shard // blocks, shard, key, {n: vectors[n][at] for n in near_names})

        width = self.layout.partitions
        mail = transform(deliver([*frames, of_shards(self._routes, shards)], width), send)
        return beside(staying, deliver([mail], width))

    def run(self, task: Step, vectors: Vectors, watch: Watch | None = None) -> tuple[Vectors, Any]:
        """Run all of the task where the shard is, if there is only one."""
        if self.layout.shards > 1:
            return super().run(task, vectors, watch)
        frames, slices = select(vectors)
        layout = self.layout
        with relayed(watch) as relay:

            def work(key: int, parcels: list[Parcel]) -> list[Parcel]:
                given = slices(parcels)
                engine = MemoryEngine(layout, shards_among(parcels))
                returned, value = engine.run(task, given, relay)
                new = {name: each for name, each in returned.items() if each is not given.get(name)}
                return wrap(key, new, (list(returned), value, relay))

            together = union([of_shards(self.shards, None), *frames]).coalesce(1)
            new, [(names, value, finished)] = self.outcome(transform(together, work))
            if relay:
                relay.records = finished.records
        return {name: new[name] if name in new else vectors[name] for name in names}, value


def _routes(layout: Layout, _: int, parcels: list[Parcel]) -> Iterator[Parcel]:
    starts = np.arange(layout.partitions + 1) * layout.partition_size
    for _, shard, _, contents in parcels:
        positions = contents["positions"]
        bounds = np.searchsorted(positions, starts)
        for partition in range(layout.partitions):
            at = positions[bounds[partition] : bounds[partition + 1]] - starts[partition]
            if len(at):
                yield Parcel(partition, shard, 0, {"at": Ascending(at)})
            elif not len(positions):
                yield Parcel(partition, shard, 0, {"all": at})


def _with_views(parcels: list[Parcel]) -> Iterator[tuple[Shard, dict[str, Array]]]:
    for shard in shards_among(parcels):
        slices = [p.contents for p in parcels if p.topic == shard.number and p.sender >= 0]
        names = slices[0] if slices else ()
        yield shard, {name: np.concatenate([each[name] for each in slices]) for name in names}
