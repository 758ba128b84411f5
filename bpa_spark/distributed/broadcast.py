"""The broadcast exchange: the driver holds the vectors, and sends a snapshot and its changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.algorithm.engine import Engine, Outcome, Step, Vectors
from bpa_spark.algorithm.memory import ArrayEngine, join_results, visit_shard
from bpa_spark.distributed.frames import batches, fetch, held, shard_parcel, shards_among
from bpa_spark.distributed.join import JoinEngine
from bpa_spark.distributed.parcels import (
    NOTE,
    SCHEMA,
    VECTORS,
    Ascending,
    Compressed,
    Parcel,
    collect,
    note,
    to_rows,
    transform,
)
from bpa_spark.distributed.placement import of_shards
from bpa_spark.distributed.scratch import Store
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.shard import keep_ends

MOST_CHANGES = 30_000  # Above a megabyte, Spark would broadcast the task's function as well.


class _Snapshot(NamedTuple):
    values: Array

    def __reduce__(self) -> Any:
        # Arrive as a copy: numpy's own memory is writable, and has huge pages for random reads.
        return np.array, (self.values,)


class _Shared(NamedTuple):
    snapshot: Any  # a broadcast variable
    at: Array
    values: Array


class BroadcastEngine(ArrayEngine):
    def __init__(self, home: JoinEngine, shards: DataFrame) -> None:
        super().__init__(home.layout)
        self._home, self._shards = home, shards
        self._snapshots: dict[str, tuple[Array, Any]] = {}

    def visit(
        self, step: Step, near: Vectors, own: Vectors, shards: Sequence[int] | None = None
    ) -> Outcome:
        shared_near, shared_own, is_round = self._share(near), self._share(own), shards is not None

        def work(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard in shards_among(parcels):
                with _patched(shared_near) as near, _patched(shared_own) as own:
                    vectors, value = visit_shard(step, shard, near, own)
                    if is_round:
                        at = np.flatnonzero(vectors["labels"] != near["labels"][shard.own])
                        vectors = {"at": Ascending(at + shard.first), "new": vectors["labels"][at]}
                yield Parcel(key, VECTORS, shard.number, vectors)
                yield note(key, value, shard.number)

        slices, notes = dict[int, Any](), dict[int, Any]()
        numbers = range(self.layout.shards) if shards is None else shards
        for some in batches(numbers, self.layout.shard_size):
            for parcel in collect(transform(of_shards(self._shards, some), work)):
                (notes if parcel.topic == NOTE else slices)[parcel.sender] = parcel.contents
        results = [(slices.get(number, {}), notes[number]["note"][0]) for number in numbers]
        vectors, values = join_results(results)
        if is_round:
            labels = near["labels"].copy()
            labels[vectors["at"]] = vectors["new"]
            vectors = {"labels": labels}
        return Outcome(vectors, values)

    @contextmanager
    def pruned(self, keep: Callable[..., Array], near: Vectors) -> Iterator[Engine]:
        shared, scratch = self._share(near), self._home.scratch

        def prune(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
            for shard in shards_among(parcels):
                with _patched(shared) as near:
                    is_kept = keep(shard, **near)
                yield shard_parcel(key, keep_ends(shard, is_kept))

        shards = scratch.cache(transform(of_shards(self._shards, None), prune))
        other = BroadcastEngine(self._home, shards)
        yield other
        for kept in (shards, *(variable for _, variable in other._snapshots.values())):
            scratch.release(kept)

    def _share(self, vectors: Vectors) -> dict[str, _Shared]:
        shared, scratch = {}, self._home.scratch
        for name, vector in vectors.items():
            before, variable = self._snapshots.get(name, (vector, None))
            at = np.flatnonzero(vector != before) if vector is not before else np.empty(0, np.int32)
            if variable is None or len(at) > MOST_CHANGES:
                if variable is not None:
                    scratch.release(variable)
                at, variable = at[:0], scratch.broadcast(_Snapshot(vector))
                self._snapshots[name] = vector, variable
            shared[name] = _Shared(variable, at.astype(np.int32), vector[at])
        return shared

    @property
    def home(self) -> Engine:
        return self._home

    def from_home(self, vectors: Vectors) -> Vectors:
        return {name: fetch(vector, self.layout) for name, vector in vectors.items()}

    def to_home(self, vectors: Vectors) -> Vectors:
        parcels = (
            Parcel(key, VECTORS, 0, {name: Compressed(v[part.span]) for name, v in vectors.items()})
            for key, part in enumerate(self._parts)
        )
        rows, spark = list(to_rows(parcels)), self._home.scratch.spark
        slices = spark.sparkContext.parallelize(
            rows, 1 + sum(len(row[-1]) for row in rows) // 2**23
        )
        frame = spark.createDataFrame(slices, SCHEMA, verifySchema=False)
        return held(Store(frame), vectors)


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
