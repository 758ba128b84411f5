"""A shard as a block, whose topic is the shard's number, and as a file in a shard cache."""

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
    MESSAGES,
    RESULT,
    Ascending,
    Block,
    collect_results,
    deliver,
    empty_blocks,
    result_block,
    transform,
)
from bpa_spark.spark.scratch import Scratch, ShardCache, Store, is_set

log = logging.getLogger(__name__)


SHARD = -1  # The sender of a shard's own block, which so comes before all others of its topic.
LARGE_SHARD_EDGES = 500_000  # From here on, a shard is worth a task and a block of Spark's cache.
HANDLE = "first"  # A block with only this array stands for a shard that is in the shard cache.
NOT_IN_CACHE = "A shard is not on this executor's disk. It will come from Spark's own copy"


def shard_block(key: int, shard: Shard, shard_cache: ShardCache | None = None) -> Block:
    """Checkpoints store these names."""
    if shard_cache:
        shard_cache.put(str(shard.number), shard)
    contents = {
        "first": np.array([shard.first]),
        "offsets": Ascending(shard.offsets),
        "neighbors": shard.neighbors,
        "weights": shard.weights,
        "positions": Ascending(shard.positions),
    }
    return Block(key, shard.number, SHARD, contents)


def shards_among(blocks: Sequence[Block], shard_cache: ShardCache | None = None) -> Iterator[Shard]:
    """Take those that came as handles from the shard cache, and put there those that it lacks."""
    for _, number, sender, contents in blocks:
        if number < 0 or sender != SHARD:
            continue
        if shard := cached_shard(shard_cache, number):
            yield shard
            continue
        if list(contents) == [HANDLE]:
            raise FileNotFoundError(NOT_IN_CACHE)
        shard = Shard(
            number=number,
            first=int(contents["first"][0]),
            offsets=contents["offsets"],
            neighbors=contents["neighbors"],
            weights=contents["weights"],
            positions=contents["positions"],
        )
        if shard_cache:
            shard_cache.put(str(number), shard)
        yield shard


def cached_shard(shard_cache: ShardCache | None, number: int) -> Shard | None:
    shard = shard_cache.get(str(number)) if shard_cache else None
    return shard if isinstance(shard, Shard) else None


def place_shards(frames: Sequence[DataFrame], layout: Layout, edges: int, by: str) -> DataFrame:
    """Shuffle blocks by their shard: each to its own partition, unless the shards are small."""
    together = 1 if edges >= LARGE_SHARD_EDGES * layout.shards else layout.rounds
    return deliver(frames, layout.shards // together, f"{by} div {together}")


def placed_messages(dealt: DataFrame, layout: Layout, edges: int) -> DataFrame:
    """The messages have the shards' numbers for keys, and about this many `edges`."""
    each_key = empty_blocks(dealt.sparkSession, layout.shards)
    return place_shards([dealt, each_key], layout, edges, "key")


def packed(
    messages: DataFrame,
    layout: Layout,
    pack: Callable[[list[Message], int], Shard],
    shard_cache: ShardCache | None,
    as_handles: bool = False,
) -> DataFrame:
    """Return what `pack` makes of each shard's messages, with its counts for `ShardStore.sizes`."""

    def work(number: int, blocks: list[Block]) -> Iterator[Block]:
        shard = pack([dict(each.contents) for each in blocks if each.topic == MESSAGES], number)
        whole = shard_block(number // layout.rounds, shard, shard_cache)
        yield whole._replace(contents={HANDLE: whole.contents[HANDLE]}) if as_handles else whole
        yield result_block(number, (len(shard.neighbors), shard.connected))

    return transform(messages, work)


# A graph's shards on the executors: in a frame, and each in the shard cache of the one that made
# it.
#
# A cached frame of their *handles* lies on the same executors. So Spark sends a job on the handles
# to the shard caches, and has nothing to copy into Python. The whole frame is for when that fails.
Result = TypeVar("Result")
MOST_FAILED_JOBS = 3
# A task that finds its shard cache empty fails. With these, that would be common or costly.
_RULED_OUT_BY = ("spark.speculation", "spark.excludeOnFailure.enabled")


@dataclass
class ShardStore:
    scratch: Scratch
    frame: DataFrame
    handles: DataFrame
    shard_cache: ShardCache | None = None
    is_on_disk: bool = (
        False  # whether computing the handles or an earlier job has filled the shard cache
    )
    kept: Sequence[object] = ()  # in the scratch
    failed_jobs: int = 0

    @classmethod
    def cached(
        cls,
        scratch: Scratch,
        frame: DataFrame,
        shard_cache: ShardCache | None,
        is_on_disk: bool = True,
    ) -> "ShardStore":
        """For shards that Spark can compute again if an executor is lost."""
        return cls._of(
            scratch, scratch.cache(frame, bool(shard_cache)), frame, shard_cache, is_on_disk
        )

    @classmethod
    def pinned(
        cls, scratch: Scratch, frame: DataFrame, shard_cache: ShardCache | None
    ) -> "ShardStore":
        store = scratch.pin(frame, on_disk=bool(shard_cache))
        return cls._of(scratch, store, store.frame, shard_cache, is_on_disk=True)

    @classmethod
    def _of(
        cls,
        scratch: Scratch,
        kept: object,
        frame: DataFrame,
        shard_cache: ShardCache | None,
        is_on_disk: bool,
    ) -> "ShardStore":
        handles = frame.where(f"name = '{HANDLE}' or topic = {RESULT}")
        if not shard_cache:
            return cls(scratch, frame, handles, kept=[kept])
        return cls(
            scratch,
            frame,
            scratch.cache(handles),
            shard_cache,
            is_on_disk,
            [handles, shard_cache, kept],
        )

    def sizes(self) -> tuple[int, int]:
        """Return the count of edges in `packed` shards, and that of vertices with an edge."""
        half_edges, connected = map(sum, zip(*collect_results(self.handles), strict=True))
        return half_edges // 2, connected

    def read_by(self, job: Callable[[DataFrame], Result]) -> Result:
        """Run a job on the handles, or else on the whole frame."""
        is_ruled_out = any(is_set(self.scratch.spark, name) for name in _RULED_OUT_BY)
        if self.is_on_disk and self.failed_jobs < MOST_FAILED_JOBS and not is_ruled_out:
            try:
                return job(self.handles)
            except SPARK_ERRORS as error:
                if NOT_IN_CACHE not in full_text(error):
                    raise
                log.info("An executor's disk lacked a shard. Reading Spark's own copy instead.")
                self.failed_jobs += 1
        result = job(self.frame)
        self.is_on_disk = bool(self.shard_cache)
        return result

    def release(self) -> None:
        for each in self.kept:
            if not isinstance(each, Store):  # That goes when nothing refers to it.
                self.scratch.release(each)


def row_blocks(sender: Shard, rows: Rows, layout: Layout) -> Iterator[Block]:
    for number, some in deal_rows(rows, layout):
        yield Block(number, MESSAGES, sender.number, some._asdict())


def shards_of_rows(scratch: Scratch, layout: Layout, dealt: DataFrame) -> tuple[ShardStore, int]:
    """Return the shards of some `row_blocks`, and their count of edges.

    They are kept without their lineage, which would double with each level.
    """

    def pack(messages: list[Message], number: int) -> Shard:
        return pack_rows([Rows(**message) for message in messages], number, layout)

    edges = layout.vertices  # The count is not yet known, and this is about the least.
    shard_cache = scratch.shard_cache_for(layout)
    frame = packed(placed_messages(dealt, layout, edges), layout, pack, shard_cache)
    shards = ShardStore.pinned(scratch, frame, shard_cache)
    return shards, shards.sizes()[0]
