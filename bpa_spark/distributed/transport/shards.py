"""A shard as a parcel, whose topic is the shard's number."""

from collections.abc import Sequence

import numpy as np

from bpa_spark.distributed.transport.parcels import Ascending, Parcel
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
