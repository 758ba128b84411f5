"""A shard as a parcel, whose topic is the shard's number."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.distributed.transport.parcels import (
    MAIL,
    Ascending,
    Parcel,
    collect_results,
    result_parcel,
    transform,
)
from bpa_spark.distributed.transport.placement import deliver, empty_parcels
from bpa_spark.engine.vectors import Message
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard

SHARD = -1  # The sender of a shard's own parcel, which so comes before all others of its topic.
LARGE_SHARD_EDGES = 500_000  # From here on, a shard is worth a task and a block of Spark's cache.


def shard_parcel(key: int, shard: Shard) -> Parcel:
    """Checkpoints store these names."""
    contents = {
        "first": np.array([shard.first]),
        "offsets": Ascending(shard.offsets),
        "neighbors": shard.neighbors,
        "weights": shard.weights,
        "positions": Ascending(shard.positions),
    }
    return Parcel(key, shard.number, SHARD, contents)


def shards_among(parcels: Sequence[Parcel]) -> list[Shard]:
    return [
        Shard(
            number=topic,
            first=int(contents["first"][0]),
            offsets=contents["offsets"],
            neighbors=contents["neighbors"],
            weights=contents["weights"],
            positions=contents["positions"],
        )
        for _, topic, sender, contents in parcels
        if topic >= 0 and sender == SHARD
    ]


def place_shards(frames: Sequence[DataFrame], layout: Layout, edges: int, by: str) -> DataFrame:
    """Shuffle parcels by their shard: each to its own partition, unless the shards are small."""
    together = 1 if edges >= LARGE_SHARD_EDGES * layout.shards else layout.blocks
    return deliver(frames, layout.shards // together, f"{by} div {together}")


def packed(
    dealt: DataFrame, layout: Layout, edges: int, pack: Callable[[list[Message], int], Shard]
) -> DataFrame:
    """Return what `pack` makes of each shard's mail, with its counts for `sizes_in`.

    The mail has the shards' numbers for keys, and about this many `edges`.
    """

    def work(number: int, parcels: list[Parcel]) -> Iterator[Parcel]:
        shard = pack([dict(each.contents) for each in parcels if each.topic == MAIL], number)
        yield shard_parcel(number // layout.blocks, shard)
        yield result_parcel(number, (len(shard.neighbors), shard.connected))

    each_key = empty_parcels(dealt.sparkSession, layout.shards)
    return transform(place_shards([dealt, each_key], layout, edges, "key"), work)


def sizes_in(shards: DataFrame) -> tuple[int, int]:
    """Return the count of edges in some `packed` shards, and that of vertices with an edge."""
    ends, connected = map(sum, zip(*collect_results(shards), strict=True))
    return ends // 2, connected
