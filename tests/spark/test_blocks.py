import numpy as np
import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from bpa_spark.graph.compact import NarrowDoubles, compacted, whole
from bpa_spark.spark.blocks import (
    SCHEMA,
    Ascending,
    Block,
    Pairs,
    beside,
    by_keys,
    deliver,
    empty_blocks,
    to_batches,
)


def test_every_kind_of_array_arrives_whole_and_writable():
    long = np.arange(700_000) * 3
    text = np.array(["é", "", "a\0b"], object)
    contents = {
        "long": long,
        "gaps": Ascending(long),
        "pairs": Pairs(long // 7 << 32 | long % 7),
        "counts": NarrowDoubles.of(long % 200.0),
        "thirds": NarrowDoubles.of(long / 9),
        "zeros": compacted(np.where(long % 11, 0.0, -long)),
        "text": text,
        "arrow": pa.array(text, pa.large_string()).slice(1),
        "empty": np.empty(0),
    }
    batches = list(to_batches([Block(3, 1, 0, contents)]))
    [(key, [block])] = by_keys(reversed(batches))
    assert key == 3
    assert max(len(row.as_py()) for batch in batches for row in batch["data"]) <= 2**20
    assert block.contents.pop("arrow").to_pylist() == ["", "a\0b"]
    for name, value in block.contents.items():
        assert value.flags.writeable
        sent = whole(contents[name])
        sent = getattr(sent, "values", sent)
        np.testing.assert_array_equal(value, sent, strict=True)


@pytest.mark.parametrize("width", [1, 7, 64])
def test_each_key_gets_a_task_of_its_own(spark, width):
    rows = (
        deliver([empty_blocks(spark, width)], width).select("key", F.spark_partition_id()).collect()
    )
    assert sorted(map(tuple, rows)) == [(key, key) for key in range(width)]


@pytest.mark.parametrize("adaptive", ["true", "false"])
def test_cached_shards_do_not_move_when_messages_joins_them(spark, adaptive):
    spark.conf.set("spark.sql.adaptive.enabled", adaptive)
    staying = deliver([empty_blocks(spark, 3)], 3).cache()
    try:
        staying.count()
        messages = empty_blocks(spark, 3).withColumn("name", F.lit("mail"))
        both = beside(staying, [messages], 3)
        assert len(both.collect()) == 6
        assert "ENSURE_REQUIREMENTS" not in both._jdf.queryExecution().executedPlan().toString()
    finally:
        staying.unpersist()
        spark.conf.set("spark.sql.adaptive.enabled", "false")


def test_a_single_partition_stays_one_though_spark_cannot_tell_its_size(spark):
    unsized = spark.createDataFrame(empty_blocks(spark, 1).rdd, SCHEMA)
    both = beside(deliver([unsized], 1), [unsized], 1)
    assert (both.rdd.getNumPartitions(), both.count()) == (1, 2)
