"""What kind of Spark a session is, and how our tasks get Python workers of their own."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

OWN_WORKER = "BPA_SPARK_WORKER"
_SIMPLE_TRACES = "spark.sql.execution.pyspark.udf.simplifiedTraceback.enabled"


def has_context(spark: SparkSession) -> bool:
    """Return whether this is a classic session. Spark Connect has no `sparkContext`."""
    return ".connect." not in type(spark).__module__


def has_executors(spark: SparkSession) -> bool:
    """Return whether tasks run apart from the driver, where they can be lost or see other files."""
    return has_context(spark) and not re.fullmatch(
        r"local(\[.*\])?", spark.sparkContext.master or ""
    )


@contextmanager
def own_workers(spark: SparkSession) -> Iterator[None]:
    """Send the functions that are handed to Spark meanwhile to workers that run no user's code.

    Spark keeps workers for each environment. That of a DataFrame may have one more variable, which
    an RDD's must have too if they are to share.
    """
    if not has_context(spark) or OWN_WORKER in (usual := spark.sparkContext.environment):
        yield
        return
    is_simple = spark.conf.get(_SIMPLE_TRACES, "true") == "true"
    marks = dict.fromkeys([OWN_WORKER, *["SPARK_SIMPLIFIED_TRACEBACK"] * is_simple], "1")
    context = spark.sparkContext
    context.environment = usual | marks  # A new one, since another thread may be reading.
    try:
        yield
    finally:
        context.environment = usual


def map_batches(
    frame: DataFrame,
    work: Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]],
    schema: str,
) -> DataFrame:
    """`mapInArrow`, in our own workers."""
    with own_workers(frame.sparkSession):
        return frame.mapInArrow(work, schema)
