import pyarrow as pa
import pytest

from bpa_spark.spark.scanning import BATCH_LIMITS, without_weighing

MOST_BYTES, MOST_ROWS = BATCH_LIMITS


def batch_sizes(frame):
    def count(batches):
        return (pa.record_batch({"rows": [len(batch)]}) for batch in batches)

    return [row.rows for row in frame.mapInArrow(count, "rows long").collect()]


def test_the_widest_rows_without_a_limit_come_in_the_same_batches_with_it(spark):
    frame = spark.range(0, 100_000, 1, 1).selectExpr("id src", "id dst", "double(id) weight")
    with without_weighing([frame]):
        assert spark.conf.get(MOST_BYTES) != BATCH_LIMITS[MOST_BYTES]
        unweighed = batch_sizes(frame)
    assert spark.conf.get(MOST_BYTES) == BATCH_LIMITS[MOST_BYTES]
    assert len(unweighed) > 1
    assert batch_sizes(frame) == unweighed


@pytest.mark.parametrize("columns", [["id", "string(id)"], ["id a", "id b", "id c", "id d"]])
def test_wider_rows_keep_the_limit(spark, columns):
    with without_weighing([spark.range(1), spark.range(1).selectExpr(*columns)]):
        assert spark.conf.get(MOST_BYTES) == BATCH_LIMITS[MOST_BYTES]


@pytest.mark.parametrize("name", BATCH_LIMITS)
def test_limits_that_the_user_set_stay(spark, name):
    spark.conf.set(name, "1000")
    try:
        before = spark.conf.get(MOST_BYTES)
        with without_weighing([spark.range(1)]):
            assert spark.conf.get(MOST_BYTES) == before
    finally:
        spark.conf.set(name, BATCH_LIMITS[name])
