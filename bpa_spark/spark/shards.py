"""A shard as a parcel, whose topic is the shard's number, and as a file on a shelf."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.engine.vectors import Message
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.packing import Rows, deal_rows, pack_rows
from bpa_spark.graph.shard import Shard
from bpa_spark.io.stores.faults import SPARK_ERRORS, full_text
from bpa_spark.spark.blocks import (
    MAIL,
    RESULT,
    Ascending,
    Parcel,
    collect_results,
    deliver,
    empty_parcels,
    result_parcel,
    transform,
)
from bpa_spark.spark.scratch import Scratch, Shelf, Store, is_set

log = logging.getLogger(__name__)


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


# A graph's shards on the executors: in a frame, and each on the shelf of the one that made it.
#
# A cached frame of their *tickets* lies on the same executors. So Spark sends a job on the tickets
# to the shelves, and has nothing to copy into Python. The whole frame is for when that fails.
Result = TypeVar("Result")
MOST_FAILED_JOBS = 3
# A task that finds its shelf empty fails. With these, that would be common or costly.
_RULED_OUT_BY = ("spark.speculation", "spark.excludeOnFailure.enabled")


@dataclass
class ShardStore:
    scratch: Scratch
    frame: DataFrame
    tickets: DataFrame
    shelf: Shelf | None = None
    is_shelved: bool = False  # whether computing the tickets or an earlier job has filled the shelf
    kept: Sequence[object] = ()  # in the scratch
    failed_jobs: int = 0

    @classmethod
    def cached(
        cls, scratch: Scratch, frame: DataFrame, shelf: Shelf | None, is_shelved: bool = True
    ) -> "ShardStore":
        """For shards that Spark can compute again if an executor is lost."""
        return cls._of(scratch, scratch.cache(frame, bool(shelf)), frame, shelf, is_shelved)

    @classmethod
    def pinned(cls, scratch: Scratch, frame: DataFrame, shelf: Shelf | None) -> "ShardStore":
        store = scratch.pin(frame, on_disk=bool(shelf))
        return cls._of(scratch, store, store.frame, shelf, is_shelved=True)

    @classmethod
    def _of(
        cls, scratch: Scratch, kept: object, frame: DataFrame, shelf: Shelf | None, is_shelved: bool
    ) -> "ShardStore":
        tickets = frame.where(f"name = '{TICKET}' or topic = {RESULT}")
        if not shelf:
            return cls(scratch, frame, tickets, kept=[kept])
        return cls(
            scratch, frame, scratch.cache(tickets), shelf, is_shelved, [tickets, shelf, kept]
        )

    def sizes(self) -> tuple[int, int]:
        """Return the count of edges in `packed` shards, and that of vertices with an edge."""
        ends, connected = map(sum, zip(*collect_results(self.tickets), strict=True))
        return ends // 2, connected

    def read_by(self, job: Callable[[DataFrame], Result]) -> Result:
        """Run a job on the tickets, or else on the whole frame."""
        is_ruled_out = any(is_set(self.scratch.spark, name) for name in _RULED_OUT_BY)
        if self.is_shelved and self.failed_jobs < MOST_FAILED_JOBS and not is_ruled_out:
            try:
                return job(self.tickets)
            except SPARK_ERRORS as error:
                if NOT_ON_SHELF not in full_text(error):
                    raise
                log.info("An executor's disk lacked a shard. Reading Spark's own copy instead.")
                self.failed_jobs += 1
        result = job(self.frame)
        self.is_shelved = bool(self.shelf)
        return result

    def release(self) -> None:
        for each in self.kept:
            if not isinstance(each, Store):  # That goes when nothing refers to it.
                self.scratch.release(each)


def row_parcels(sender: Shard, rows: Rows, layout: Layout) -> Iterator[Parcel]:
    for number, some in deal_rows(rows, layout):
        yield Parcel(number, MAIL, sender.number, some._asdict())


def shards_of_rows(scratch: Scratch, layout: Layout, dealt: DataFrame) -> tuple[ShardStore, int]:
    """Return the shards of some `row_parcels`, and their count of edges.

    They are kept without their lineage, which would double with each level.
    """

    def pack(mail: list[Message], number: int) -> Shard:
        return pack_rows([Rows(**message) for message in mail], number, layout)

    edges = layout.vertices  # The count is not yet known, and this is about the least.
    shelf = scratch.shelf_for(layout)
    frame = packed(placed_mail(dealt, layout, edges), layout, pack, shelf)
    shards = ShardStore.pinned(scratch, frame, shelf)
    return shards, shards.sizes()[0]
