"""Arrays as rows of a DataFrame.

A *block* is some named arrays with an address. Each array is cut into binary rows of a megabyte,
so Spark moves and caches a handful of large rows where it would otherwise handle one for each edge,
and no value comes near the limit of 2 GiB. Checkpoints store these rows as they are.
"""

import gc
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial, reduce
from itertools import groupby
from typing import Any, NamedTuple
from zipimport import zipimporter

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from bpa_spark.graph.compact import NarrowDoubles, Sparse, decode_gaps, encode_gaps, whole
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.numbering import as_ids, as_numpy
from bpa_spark.io.stores.sessions import OWN_WORKER

SCHEMA = "key int, topic long, sender long, name string, piece int, kind string, data binary"
_ARROW_SCHEMA = pa.schema(
    zip(
        ("key", "topic", "sender", "name", "piece", "kind", "data"),
        (pa.int32(), pa.int64(), pa.int64(), pa.string(), pa.int32(), pa.string(), pa.binary()),
        strict=True,
    )
)
COLUMNS: list[str] = _ARROW_SCHEMA.names
PIECE_BYTES = 1_000_000  # Small enough for Java to reuse its buffers.
# A topic from 0 up is the number of a shard, or of a chunk of the input.
VECTORS, RESULT, MESSAGES = -1, -2, -3
PICKLED = "pickled"
Row = tuple[Any, ...]


class Block(NamedTuple):
    key: int  # the partition that it is for
    topic: int  # what it is about
    sender: int
    contents: Mapping[str, Any]


class Ascending(NamedTuple):
    """Integers that travel as gaps, and arrive as a plain array."""

    values: Array


class Pairs(NamedTuple):
    """`Ascending`, for int64 that each hold two smaller integers."""

    values: Array


class PickledValue(NamedTuple):
    """Any value, on its way to the driver. No checkpoint gives one back."""

    value: object


Work = Callable[[int, list[Block]], Iterable[Block]]


def transform(frame: DataFrame, work: Work) -> DataFrame:
    """Run `work(key, blocks)` for each key. All rows of a key must be in one partition."""
    return frame.mapInArrow(partial(_transform, work), SCHEMA)


def _transform(work: Work, batches: Iterable[Any]) -> Iterator[Any]:
    return to_batches(block for key, some in by_keys(batches) for block in work(key, some))


def by_keys(batches: Iterable[Any]) -> Iterator[tuple[int, list[Block]]]:
    for key, blocks in groupby(from_rows(_rows_of(batches)), lambda block: block.key):
        yield key, list(blocks)
    prepare_for_next_task()


def _rows_of(batches: Iterable[pa.RecordBatch]) -> list[Row]:
    return [
        row
        for batch in batches
        for row in zip(
            *(batch[name].to_pylist() for name in COLUMNS[:-1]),
            (value.as_buffer() for value in batch["data"]),
            strict=True,
        )
    ]


def narrowly(arrays: Mapping[str, Array]) -> dict[str, Array | NarrowDoubles]:
    """Counts and sums of weights are doubles, but mostly need a quarter of the bytes or half."""
    return {
        k: NarrowDoubles.of(v) if getattr(v, "dtype", None) == np.float64 else v
        for k, v in arrays.items()
    }


def result_block(key: int, value: Any, sender: int = 0) -> Block:
    """Return a block for the driver. Its size must not grow with the graph."""
    return Block(key, RESULT, sender, {"result": PickledValue(value)})


def collect_results(frame: DataFrame) -> list[Any]:
    return [block.contents["result"] for block in collect(about(frame, RESULT))]


def collect(frame: DataFrame) -> Iterator[Block]:
    if hasattr(type(frame), "toArrow"):  # From Spark 4 on. Pickled rows are several times slower.
        return from_rows(_rows_of(frame.toArrow().to_batches()))
    return from_rows([row[: len(COLUMNS)] for row in frame.collect()])


def frame_of(spark: SparkSession, blocks: Iterable[Block]) -> DataFrame:
    """Return a frame of what the driver holds."""
    rows = list(to_rows(blocks))
    spread = spark.sparkContext.parallelize(rows, 1 + sum(len(row[-1]) for row in rows) // 2**23)
    return spark.createDataFrame(spread, SCHEMA, verifySchema=False)


def about(frame: DataFrame, topic: int) -> DataFrame:
    return frame.where(f"topic = {topic}")


def union(frames: Iterable[DataFrame]) -> DataFrame:
    return reduce(lambda one, other: one.union(other), frames)


def to_rows(blocks: Iterable[Block]) -> Iterator[Row]:
    for *address, contents in blocks:
        for name, value in contents.items():
            kind, data = _encode(value)
            for piece, start in enumerate(range(0, max(len(data), 1), PIECE_BYTES)):
                yield *address, name, piece, kind, data[start : start + PIECE_BYTES].tobytes()


def to_batches(blocks: Iterable[Block]) -> Iterator[Any]:
    rows, size = [], 0
    for row in to_rows(blocks):
        rows.append(row)
        size += len(row[-1])
        if size >= PIECE_BYTES:
            yield pa.record_batch(list(zip(*rows, strict=True)), schema=_ARROW_SCHEMA)
            rows, size = [], 0
    if rows:
        yield pa.record_batch(list(zip(*rows, strict=True)), schema=_ARROW_SCHEMA)


def from_rows(rows: list[Row]) -> Iterator[Block]:
    """Yield blocks in order of address, and empty `rows` on the way to free their memory."""
    rows.sort(key=lambda row: row[:5], reverse=True)
    ascending = (rows.pop() for _ in range(len(rows)))
    for address, of_block in groupby(ascending, lambda row: row[:3]):
        contents = {}
        for (name, kind), pieces in groupby(of_block, lambda row: (row[3], row[5])):
            data = np.concatenate([np.frombuffer(row[-1], np.uint8) for row in pieces])
            contents[name] = _decode(kind, data)
        yield Block(address[0], address[1], address[2], contents)


def _encode(value: Any) -> tuple[str, Array]:
    if isinstance(value, Ascending):
        return f"gaps {value.values.dtype}", encode_gaps(value.values)
    if isinstance(value, Pairs):
        bits = int(np.bitwise_or.reduce(value.values) & 0xFFFFFFFF).bit_length()
        return f"pairs {bits}", encode_gaps(value.values, bits)
    if isinstance(value, NarrowDoubles):
        kind, data = _encode(value.values)
        return f"narrow {kind}", data
    if isinstance(value, Sparse):
        data = np.concatenate([value.values.view(np.uint8), value.at.view(np.uint8)])
        return f"sparse {value.size} {value.values.dtype}", data
    if isinstance(value, np.ndarray) and value.dtype != object:
        return str(value.dtype), np.ascontiguousarray(value).view(np.uint8)
    if isinstance(value, np.ndarray | pa.Array):
        data = pa.record_batch([as_ids(value)], ["text"]).serialize()
        return "text" if isinstance(value, pa.Array) else "object", np.frombuffer(data, np.uint8)
    if isinstance(value, PickledValue):
        return PICKLED, np.frombuffer(pickle.dumps(value.value), np.uint8)
    raise TypeError(f"A block holds arrays, and no {type(value).__name__}.")


def _decode(kind: str, data: Array) -> Any:
    match kind.split(" ", 2):
        case ["gaps", dtype]:
            return decode_gaps(data, np.dtype(dtype).type)
        case ["pairs", bits]:
            return decode_gaps(data, np.int64, int(bits))
        case ["narrow", dtype]:
            return data.view(dtype).astype(np.float64, copy=False)
        case ["sparse", size, dtype]:
            values, at = np.split(data, [len(data) // 3 * 2])
            return whole(Sparse(int(size), at.view(np.int32), values.view(dtype)))
        case ["text" | "object"]:
            schema = pa.schema({"text": pa.large_string()})
            text = pa.ipc.read_record_batch(pa.py_buffer(data), schema)["text"]
            return text if kind == "text" else as_numpy(text)
    return pickle.loads(data.data) if kind == PICKLED else data.view(kind)


_LEAST_SET = 11  # Spark compiles a shorter IN list into the query's code, anew for each round.


def deliver(frames: Sequence[DataFrame], width: int, by: str = "key") -> DataFrame:
    """Shuffle blocks so that partition k has those whose `by`, in SQL, is k modulo `width`."""
    slot = f"cast(split('{_slots(width)}', ',') as array<int>)[int(({by}) % {width})] slot"
    return union(frames).selectExpr(*COLUMNS, slot).repartition(width, "slot")


def beside(staying: DataFrame, messages: Sequence[DataFrame], width: int) -> DataFrame:
    """Deliver messages, and return it with the rows of a frame of that width, which do not move.

    DataFrames cannot zip partitions, but an outer join in which no rows match does just that.
    """
    arriving = deliver(messages, width)
    if width == 1:  # A join would spread a single partition that it takes for large over 200.
        return staying.union(arriving).select(*COLUMNS).coalesce(1)
    one, other = staying.alias("one"), arriving.hint("shuffle_hash").alias("other")
    never = F.expr("one.slot = other.slot and one.piece + other.piece < 0")
    joined = one.join(other, never, "full_outer")
    return joined.selectExpr(*(f"coalesce(one.{name}, other.{name}) {name}" for name in COLUMNS))


def empty_blocks(spark: SparkSession, width: int) -> DataFrame:
    """Return an empty block for each key, so that a key without other blocks gets its turn."""
    return spark.range(0, width, 1, 1).selectExpr(
        "int(id) key",
        f"{RESULT}L topic",
        "0L sender",
        "'' name",
        "0 piece",
        "'uint8' kind",
        "X'' data",
    )


def of_shards(frame: DataFrame, shards: Sequence[int] | None) -> DataFrame:
    if shards is None:
        return frame.where("topic >= 0")
    listed = [*shards, *range(-100, -100 - _LEAST_SET, -1)]  # The further ones are no topics.
    return frame.where(f"topic in ({','.join(f'{each}L' for each in listed)})")


@lru_cache
def _slots(width: int) -> str:
    """Return a value that hashes to each partition. The keys would leave a third idle."""
    partitions = _murmur3(np.arange(40 * width, dtype=np.uint32)) % width
    return ",".join(map(str, np.unique(partitions, return_index=True)[1]))


def _murmur3(values: Array) -> Array:
    """Return Spark's `hash` of 32-bit integers."""

    def rotated(bits: Array, by: int) -> Array:
        return bits << np.uint32(by) | bits >> np.uint32(32 - by)

    bits = rotated(values * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    bits = (rotated(bits ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    bits = (bits ^ bits >> np.uint32(16)) * np.uint32(0x85EBCA6B)
    bits = (bits ^ bits >> np.uint32(13)) * np.uint32(0xC2B2AE35)
    signed: Array = (bits ^ bits >> np.uint32(16)).view(np.int32)
    return signed


# Spare a Python worker two chores of PySpark's that take longer than most of our tasks.
#
# The changes last, so they are made only in a session that the command started.


def prepare_for_next_task() -> None:
    if OWN_WORKER not in os.environ:
        return
    _freeze(len(sys.modules))
    # Before a task, PySpark reads again the index of each zip file that was imported from.
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]


@cache
def _freeze(_modules: int) -> None:
    """After a task PySpark collects garbage, which would walk all of pandas and numba."""
    gc.collect()
    gc.freeze()
