"""Which task gets which parcels."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from bpa_spark.distributed.transport.parcels import COLUMNS, RESULT, union
from bpa_spark.graph.compiled import Array

_LEAST_SET = 11  # Spark compiles a shorter IN list into the query's code, anew for each round.


def deliver(frames: Sequence[DataFrame], width: int, by: str = "key") -> DataFrame:
    """Shuffle parcels so that partition k has those whose `by`, in SQL, is k modulo `width`."""
    slot = f"cast(split('{_slots(width)}', ',') as array<int>)[int(({by}) % {width})] slot"
    return union(frames).selectExpr(*COLUMNS, slot).repartition(width, "slot")


def beside(staying: DataFrame, mail: Sequence[DataFrame], width: int) -> DataFrame:
    """Deliver mail, and return it with the rows of a frame of that width, which do not move.

    DataFrames cannot zip partitions, but an outer join in which no rows match does just that.
    """
    arriving = deliver(mail, width)
    if width == 1:  # A join would spread a single partition that it takes for large over 200.
        return staying.union(arriving).select(*COLUMNS).coalesce(1)
    one, other = staying.alias("one"), arriving.hint("shuffle_hash").alias("other")
    never = F.expr("one.slot = other.slot and one.piece + other.piece < 0")
    joined = one.join(other, never, "full_outer")
    return joined.selectExpr(*(f"coalesce(one.{name}, other.{name}) {name}" for name in COLUMNS))


def empty_parcels(spark: SparkSession, width: int) -> DataFrame:
    """Return an empty parcel for each key, so that a key without other parcels gets its turn."""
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
