"""Vectors held in DataFrames: a block for each partition, which stays on the executors."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from bpa_spark.engine.collectives import (
    adopt_by_messages,
    count_labels_by_messages,
    gather_by_messages,
    least_by_messages,
    sum_by_messages,
)
from bpa_spark.engine.contract import Outbox, Outcome, Output, R, VectorEngine
from bpa_spark.engine.memory import ArrayVector, moved
from bpa_spark.engine.vectors import Call, Inbox, Messages, Vector
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.io.stores.sessions import has_context, with_one_shuffle
from bpa_spark.metrics.tables import Columns, as_table
from bpa_spark.spark.blocks import (
    COLUMNS,
    MESSAGES,
    SCHEMA,
    VECTORS,
    Block,
    by_keys,
    collect,
    collect_results,
    deliver,
    empty_blocks,
    frame_of,
    narrowly,
    result_block,
    transform,
)
from bpa_spark.spark.scratch import Scratch, Store

Slices = Callable[[Iterable[Block]], dict[str, Array]]
MOST_COLLECTED = 32_000_000  # Vertices a job, to stay under spark.driver.maxResultSize.


@dataclass(frozen=True, eq=False)
class HeldVector(Vector):
    store: Store
    name: str


@dataclass(frozen=True)
class MessageFrame(Messages):
    frame: DataFrame  # not yet computed
    sources: object  # kept alive until it is


class FrameEngine(VectorEngine):
    def __init__(self, scratch: Scratch, layout: Layout) -> None:
        self.scratch, self.layout = scratch, layout
        self._each_key = empty_blocks(scratch.spark, layout.merged.partitions)

    def fetch(self, vector: Vector) -> Array:
        (rows,), _ = select({"values": vector})
        slices = [
            values
            for keys in batches(range(self.layout.partitions), self.layout.partition_size)
            for block in collect(rows.where(rows["key"].between(keys[0], keys[-1])))
            for values in block.contents.values()
        ]
        return np.concatenate(slices)

    def gather(self, values: Vector, labels: Vector) -> Vector:
        return gather_by_messages(self, values, labels)

    def sum_by_label(self, labels: Vector, *values: Vector) -> list[Vector]:
        return sum_by_messages(self, labels, *values)

    def least_by_label(self, labels: Vector, values: Vector) -> Vector:
        return least_by_messages(self, labels, values)

    def count_labels(self, labels: Vector) -> int:
        return count_labels_by_messages(self, labels)

    def kept(self, messages: Messages) -> Messages:
        assert isinstance(messages, MessageFrame)
        return posted_now(self.scratch, messages.frame)

    def _map(self, call: Call[Output[R]]) -> Outcome[R]:
        members = self.layout.partitions // self.layout.merged.partitions
        return self.outcome(self._each_partition(call, partial(output_blocks, members=members)))

    def _post(self, call: Call[Outbox]) -> Messages:
        return MessageFrame(self._each_partition(call, message_blocks), call)

    def _adopt(self, vector: Vector) -> Vector:
        if not isinstance(vector, ArrayVector):
            if vector.layout == self.layout:
                return vector
            return adopt_by_messages(self, FrameEngine(self.scratch, vector.layout), vector)
        held = vector.held if vector.layout == self.layout else moved(vector, self.layout)
        spans = (self.layout.partition(key).span for key in range(self.layout.partitions))
        blocks = (Block(key, VECTORS, 0, {"0": held[span]}) for key, span in enumerate(spans))
        return HeldVector(self.layout, Store(frame_of(self.scratch.spark, blocks)), "0")

    def _each_partition(
        self, call: Call[R], finish: Callable[[int, R], Iterable[Block]]
    ) -> DataFrame:
        frame, run = self.gathered_for(call)
        return transform(frame, lambda key, blocks: finish(key, run(key, blocks)))

    def gathered_for(self, call: Call[R]) -> tuple[DataFrame, Callable[[int, list[Block]], R]]:
        """Return all that a step reads, by partition, and what runs it on one key's blocks."""
        frames, slices = select(call.own, self.layout.merged.partitions)
        layout, step, inboxes = self.layout.merged, call.step, list(call.messages)
        assert len(inboxes) <= 1, "a step reads one inbox"

        def run(key: int, blocks: list[Block]) -> R:
            given = {**slices(blocks), **dict.fromkeys(inboxes, messages_among(blocks))}
            return step(layout.partition(key), given)

        frames += [
            messages.frame
            for messages in call.messages.values()
            if isinstance(messages, MessageFrame)
        ]
        return deliver([*frames, self._each_key], layout.partitions), run

    def outcome(self, frame: DataFrame) -> Outcome[R]:
        """Compute a frame of `output_blocks`."""
        return self.outcome_in(self.scratch.pin(frame))

    def outcome_in(self, store: Store) -> Outcome[R]:
        counts, results = zip(*collect_results(store.frame), strict=True)
        vectors = held(self.layout, store, map(str, range(counts[0])))
        return Outcome(list(vectors.values()), list(results))


def output_blocks(key: int, output: Output[object], members: int = 1) -> Iterator[Block]:
    """`members` says for how many partitions `key` stands. Each gets a block of its own."""
    arrays, result = output
    for member, pieces in enumerate(
        zip(*(np.split(each, members) for each in arrays), strict=True)
    ):
        named = {str(index): values for index, values in enumerate(pieces)}
        yield Block(key * members + member, VECTORS, 0, narrowly(named))
    yield result_block(key, (len(arrays), result))


def message_blocks(sender: int, messages: Outbox) -> Iterator[Block]:
    return (Block(to, MESSAGES, sender, narrowly(message)) for to, message in messages)


def posted_now(scratch: Scratch, frame: DataFrame) -> MessageFrame:
    """Compute a frame of `message_blocks`, while all that it reads is still there."""
    store = scratch.pin(frame)
    store.frame.count()
    return MessageFrame(store.frame, store)


def messages_among(blocks: Iterable[Block]) -> Inbox:
    return {each.sender: dict(each.contents) for each in blocks if each.topic == MESSAGES}


def held(layout: Layout, store: Store, names: Iterable[str]) -> dict[str, Vector]:
    return {name: HeldVector(layout, store, name) for name in names}


def select(
    vectors: Mapping[str, Vector], keys: int | None = None
) -> tuple[list[DataFrame], Slices]:
    """Return the vectors' rows, and a function that finds the slices among a key's blocks.

    There is a key for each partition, unless they are to be merged under so many `keys`.
    """
    stores, places, members = dict[Store, int](), dict[str, tuple[int, str]](), 1
    width = max((vector.layout.merged.partitions for vector in vectors.values()), default=1)
    for name, vector in vectors.items():
        assert isinstance(vector, HeldVector), "adopt it first"
        places[name] = stores.setdefault(vector.store, len(stores)), vector.name
        members = vector.layout.partitions // keys if keys else 1
    frames = []
    for store, index in stores.items():
        names = ",".join(f"'{name}'" for at, name in places.values() if at == index)  # all ours
        address = [
            f"int(key div {members}) key",
            "topic",
            f"{index * members}L + key % {members} sender",
        ]
        rows = store.frame.where(f"topic = {VECTORS} and name in ({names})")
        addressed = rows.selectExpr(*address, *COLUMNS[len(address) :])
        frames.append(addressed.coalesce(width))  # A task costs more than a partition's few rows.

    def slices(blocks: Iterable[Block]) -> dict[str, Array]:
        found = {block.sender: block.contents for block in blocks if block.topic == VECTORS}
        return {
            name: joined([found[index * members + member][stored] for member in range(members)])
            for name, (index, stored) in places.items()
        }

    return frames, slices


def joined(pieces: Sequence[Array]) -> Array:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def batches(numbers: Sequence[int], vertices_each: int) -> list[Sequence[int]]:
    """Return groups of shards or partitions whose vectors one job can collect."""
    step = max(1, MOST_COLLECTED // vertices_each)
    return [numbers[start : start + step] for start in range(0, len(numbers), step)]


_BATCH_ROWS = 1 << 18
ARROW_TYPES = {
    "byte": pa.int8(),
    "short": pa.int16(),
    "integer": pa.int32(),
    "long": pa.int64(),
    "double": pa.float64(),
    "string": pa.string(),
}


MakeRows = Callable[[Mapping[str, Array], Array], Columns]  # of the vectors, at some places


class VectorFrame(NamedTuple):
    """Vectors that lie side by side."""

    layout: Layout
    frame: DataFrame
    slices: Slices

    @classmethod
    def of(cls, layout: Layout, vectors: Mapping[str, Vector]) -> "VectorFrame":
        frames, slices = select(vectors, layout.merged.partitions)
        return cls(layout.merged, deliver(frames, layout.merged.partitions).drop("slot"), slices)

    def detached(self) -> "VectorFrame":
        """Return columns that outlive the run's caches, and go when nothing refers to them."""
        return self._replace(frame=detached(self.frame))

    def rows(
        self, types: Mapping[str, str], where: str | None = None, make: MakeRows | None = None
    ) -> DataFrame:
        """Return a row for each vertex, or for each at which the vector `where` is not zero.

        Its columns are the vectors of those names, unless `make` gives others.
        """
        layout, slices = self.layout, self.slices
        schema = pa.schema({name: ARROW_TYPES[kind] for name, kind in types.items()})

        def tables(key: int, blocks: list[Block]) -> Iterator[pa.Table]:
            vectors = slices(blocks)
            at = np.flatnonzero(vectors[where] if where else layout.partition(key).is_vertex)
            for start in range(0, len(at), _BATCH_ROWS):
                some = at[start : start + _BATCH_ROWS]
                columns = make(vectors, some) if make else {n: vectors[n][some] for n in types}
                yield as_table(columns, schema)

        return rows_of(self.frame, tables, ", ".join(f"{n} {kind}" for n, kind in types.items()))


def detached(blocks: DataFrame) -> DataFrame:
    spark = blocks.sparkSession
    if not has_context(spark):
        return blocks.localCheckpoint()
    # One RDD keeps its shuffle's files, where each new query would plan another shuffle.
    frame = with_one_shuffle(blocks)
    if frame is None:
        frame = spark.createDataFrame(blocks.rdd, SCHEMA, verifySchema=False)
    frame.count()
    return frame


def rows_of(
    frame: DataFrame,
    tables_of: Callable[[int, list[Block]], Iterable[pa.Table]],
    schema: StructType | str,
) -> DataFrame:
    """Return the rows that a function makes of each key's blocks."""

    def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for key, blocks in by_keys(batches):
            for table in tables_of(key, blocks):
                yield from table.to_batches(_BATCH_ROWS)

    return frame.mapInArrow(unpack, schema)
