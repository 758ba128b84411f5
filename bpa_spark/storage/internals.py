"""All that we use of Spark's private methods, which any of its releases may change."""

from collections.abc import Callable, Sequence
from functools import partial

from py4j.java_gateway import JavaClass, JavaObject, JVMView
from pyspark import SparkContext
from pyspark.sql import DataFrame, SparkSession


def join_submitted_java() -> None:
    """Connect to the Java that spark-submit started, so that `SparkConf` shows its properties."""
    SparkContext._ensure_initialized()


def java() -> JVMView:
    """Return the root of the driver's Java packages."""
    return SparkContext._jvm


def has_hive() -> bool:
    return isinstance(java().org.apache.hadoop.hive.conf.HiveConf, JavaClass)


def hadoop_conf(spark: SparkSession) -> JavaObject:
    """Return Hadoop's configuration, with what was set on the session."""
    return spark._jsparkSession.sessionState().newHadoopConf()


def java_stack(error: BaseException) -> str:
    return getattr(error, "_stackTrace", None) or getattr(error, "stackTrace", None) or ""


def releaser_of(checkpointed: DataFrame) -> Callable[[], object]:
    """Return what frees the blocks of a local checkpoint, which `unpersist` leaves alone."""
    context = checkpointed.sparkSession.sparkContext._jsc.sc()
    return partial(context.unpersistRDD, checkpointed._jdf.logicalPlan().rdd().id(), False)


class Prunable:
    """A cached frame, of which a job can read some partitions without starting on the others.

    A filter would still read each partition that has spilled, only to drop its rows.
    """

    def __init__(self, frame: DataFrame) -> None:
        self._spark, self._schema = frame.sparkSession, frame._jdf.schema()
        self._rows = frame._jdf.queryExecution().toRdd()
        self.width: int = self._rows.getNumPartitions()

    def only(self, partitions: Sequence[int]) -> DataFrame:
        spark = java().org.apache.spark
        is_kept = spark.api.python.PythonUtils.toSeq(list(partitions)).toSet()
        rows = spark.rdd.PartitionPruningRDD.create(self._rows, is_kept)
        frame = self._spark._jsparkSession.internalCreateDataFrame(rows, self._schema, False)
        return DataFrame(frame, self._spark)
