"""Vectors as DataFrames: a parcel for each partition, which never passes through the driver."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.algorithm.engine import Engine, Mail, Outcome, Send, Step, Vector, Vectors
from bpa_spark.distributed.parcels import (
    MAIL,
    VECTORS,
    Ascending,
    Parcel,
    about,
    collect,
    collect_notes,
    note,
    transform,
)
from bpa_spark.distributed.placement import deliver, roster
from bpa_spark.distributed.scratch import Scratch, Store
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard

Slices = Callable[[Iterable[Parcel]], dict[str, Array]]
MOST_COLLECTED = 16_000_000  # Vertices a job, to stay under spark.driver.maxResultSize.
SHARD = -1  # The sender of a shard's own parcel, which so comes before all others of its topic.


class Held(NamedTuple):
    store: Store
    name: str


class Posted(NamedTuple):
    frame: DataFrame  # not yet computed
    sources: Any  # kept alive until it is


class FrameEngine(Engine):
    def __init__(self, scratch: Scratch, layout: Layout) -> None:
        self.scratch, self.layout = scratch, layout
        self._roster = roster(scratch.spark, layout.partitions)

    def map(self, step: Step, mail: Mail = None, **vectors: Vector) -> Outcome:
        return self.outcome(
            self._each_partition(step, mail, vectors, lambda key, result: wrap(key, *result))
        )

    def post(self, send: Send, mail: Mail = None, **vectors: Vector) -> Mail:
        def address(key: int, letters: Any) -> Iterator[Parcel]:
            return (Parcel(partition, MAIL, key, letter) for partition, letter in letters)

        return Posted(self._each_partition(send, mail, vectors, address), (mail, vectors))

    def _each_partition(
        self, step: Callable[..., Any], mail: Mail, vectors: Vectors, finish: Callable[..., Any]
    ) -> DataFrame:
        frames, slices = select(vectors)
        layout, has_mail = self.layout, mail is not None

        def work(key: int, parcels: list[Parcel]) -> Any:
            inbox = [{p.sender: p.contents for p in parcels if p.topic == MAIL}] if has_mail else []
            return finish(key, step(layout.part(key), *inbox, **slices(parcels)))

        frames += [mail.frame, self._roster] if has_mail else [self._roster]
        return transform(deliver(frames, layout.partitions), work)

    def outcome(self, frame: DataFrame) -> Outcome:
        """Compute a frame of `wrap`ped results."""
        store = self.scratch.pin(frame)
        names, notes = zip(*collect_notes(store.frame), strict=True)
        return Outcome(held(store, names[0]), list(notes))


def wrap(key: int, vectors: Vectors, value: Any) -> list[Parcel]:
    return [Parcel(key, VECTORS, 0, vectors), note(key, (list(vectors), value))]


def held(store: Store, names: Iterable[str]) -> dict[str, Held]:
    return {name: Held(store, name) for name in names}


def select(vectors: Mapping[str, Held]) -> tuple[list[DataFrame], Slices]:
    """Return the vectors' rows, and a function that finds the slices among a key's parcels."""
    stores = list(dict.fromkeys(vector.store for vector in vectors.values()))
    places = {name: (stores.index(vector.store), vector.name) for name, vector in vectors.items()}
    frames = [
        about(store.frame, VECTORS)
        .where(F.col("name").isin([name for at, name in places.values() if at == index]))
        .withColumn("sender", F.lit(index).cast("long"))
        for index, store in enumerate(stores)
    ]

    def slices(parcels: Iterable[Parcel]) -> dict[str, Array]:
        found = {parcel.sender: parcel.contents for parcel in parcels if parcel.topic == VECTORS}
        return {name: found[index][stored] for name, (index, stored) in places.items()}

    return frames, slices


def fetch(vector: Held, layout: Layout) -> Array:
    """Bring a vector to the driver."""
    (rows,), _ = select({vector.name: vector})
    slices = [
        parcel.contents[vector.name]
        for keys in batches(range(layout.partitions), layout.partition_size)
        for parcel in collect(rows.where(rows["key"].between(keys[0], keys[-1])))
    ]
    return np.concatenate(slices)


def batches(numbers: Sequence[int], vertices_each: int) -> list[Sequence[int]]:
    """Return groups of shards or partitions whose vectors one job can collect."""
    step = max(1, MOST_COLLECTED // vertices_each)
    return [numbers[start : start + step] for start in range(0, len(numbers), step)]


def shard_parcel(key: int, shard: Shard) -> Parcel:
    contents = shard._asdict() | {
        "first": np.array([shard.first]),
        "offsets": Ascending(shard.offsets),
        "positions": Ascending(shard.positions),
    }
    del contents["number"]
    return Parcel(key, shard.number, SHARD, contents)


def shards_among(parcels: Sequence[Parcel]) -> list[Shard]:
    return [
        Shard(parcel.topic, **{**parcel.contents, "first": int(parcel.contents["first"][0])})
        for parcel in parcels
        if parcel.topic >= 0 and parcel.sender == SHARD
    ]
