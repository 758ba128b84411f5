"""A shard as a parcel, whose topic is the shard's number, and as a file on a shelf."""

from collections.abc import Callable, Iterator, Sequence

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
from bpa_spark.distributed.transport.shelves import Shelf
from bpa_spark.engine.vectors import Message
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard

SHARD = -1  # The sender of a shard's own parcel, which so comes before all others of its topic.
LARGE_SHARD_EDGES = 500_000  # From here on, a shard is worth a task and a block of Spark's cache.
TICKET = "first"  # A parcel with only this array stands for a shard that is on the shelf.
NOT_ON_SHELF = "A shard is not on this executor's disk. It will come from Spark's own copy"


def shard_parcel(key: int, shard: Shard, shelf: Shelf | None = None) -> Parcel:
    """Checkpoints store these names."""
    if shelf:
        shelf.put(str(shard.number), shard)
    contents = {
        "first": np.array([shard.first]),
        "offsets": Ascending(shard.offsets),
        "neighbors": shard.neighbors,
        "weights": shard.weights,
        "positions": Ascending(shard.positions),
    }
    return Parcel(key, shard.number, SHARD, contents)


def shards_among(parcels: Sequence[Parcel], shelf: Shelf | None = None) -> Iterator[Shard]:
    """Take those that came as tickets from the shelf, and put there those that it lacks."""
    for _, number, sender, contents in parcels:
        if number < 0 or sender != SHARD:
            continue
        if shard := shelved(shelf, number):
            yield shard
            continue
        if list(contents) == [TICKET]:
            raise FileNotFoundError(NOT_ON_SHELF)
        shard = Shard(
            number=number,
            first=int(contents["first"][0]),
            offsets=contents["offsets"],
            neighbors=contents["neighbors"],
            weights=contents["weights"],
            positions=contents["positions"],
        )
        if shelf:
            shelf.put(str(number), shard)
        yield shard


def shelved(shelf: Shelf | None, number: int) -> Shard | None:
    shard = shelf.get(str(number)) if shelf else None
    return shard if isinstance(shard, Shard) else None


def place_shards(frames: Sequence[DataFrame], layout: Layout, edges: int, by: str) -> DataFrame:
    """Shuffle parcels by their shard: each to its own partition, unless the shards are small."""
    together = 1 if edges >= LARGE_SHARD_EDGES * layout.shards else layout.blocks
    return deliver(frames, layout.shards // together, f"{by} div {together}")


def placed_mail(dealt: DataFrame, layout: Layout, edges: int) -> DataFrame:
    """The mail has the shards' numbers for keys, and about this many `edges`."""
    each_key = empty_parcels(dealt.sparkSession, layout.shards)
    return place_shards([dealt, each_key], layout, edges, "key")


def packed(
    mail: DataFrame,
    layout: Layout,
    pack: Callable[[list[Message], int], Shard],
    shelf: Shelf | None,
    as_tickets: bool = False,
) -> DataFrame:
    """Return what `pack` makes of each shard's mail, with its counts for `ShardStore.sizes`."""

    def work(number: int, parcels: list[Parcel]) -> Iterator[Parcel]:
        shard = pack([dict(each.contents) for each in parcels if each.topic == MAIL], number)
        whole = shard_parcel(number // layout.blocks, shard, shelf)
        yield whole._replace(contents={TICKET: whole.contents[TICKET]}) if as_tickets else whole
        yield result_parcel(number, (len(shard.neighbors), shard.connected))

    return transform(mail, work)
