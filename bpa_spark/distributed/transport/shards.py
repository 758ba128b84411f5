"""A shard as a parcel, whose topic is the shard's number."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.distributed.transport.parcels import (
    MAIL,
    Ascending,
    Parcel,
    result_parcel,
    transform,
)
from bpa_spark.distributed.transport.placement import deliver, empty_parcels
from bpa_spark.engine.vectors import Message
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard

SHARD = -1  # The sender of a shard's own parcel, which so comes before all others of its topic.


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


def packed(
    dealt: DataFrame, layout: Layout, pack: Callable[[list[Message], int], Iterable[Shard]]
) -> DataFrame:
    """Return the shards that `pack` makes of each partition's mail, with its count of ends."""

    def work(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
        count = 0
        for shard in pack([dict(each.contents) for each in parcels if each.topic == MAIL], key):
            count += len(shard.neighbors)
            yield shard_parcel(key, shard)
        yield result_parcel(key, count)

    each_key = empty_parcels(dealt.sparkSession, layout.partitions)
    return transform(deliver([dealt, each_key], layout.partitions), work)
