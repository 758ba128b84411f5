"""What kind of Spark a session is, and all that we use of its private methods."""

import re
from collections.abc import Callable
from functools import partial

import pyspark
from py4j.java_gateway import JavaClass, JavaGateway, JavaObject, JVMView
from py4j.protocol import Py4JError
from pyspark import SparkContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.utils import require_minimum_pandas_version, require_minimum_pyarrow_version

from bpa_spark.errors import SetupError

OWN_WORKER = "BPA_SPARK_WORKER"
_SIMPLE_TRACES = "spark.sql.execution.pyspark.udf.simplifiedTraceback.enabled"


def has_context(spark: SparkSession) -> bool:
    """Return whether this is a classic session. Spark Connect has no `sparkContext`."""
    return not any(kind.__module__.startswith("pyspark.sql.connect") for kind in type(spark).mro())


def has_executors(spark: SparkSession) -> bool:
    """Return whether tasks run apart from the driver, where they can be lost or see other files."""
    return has_context(spark) and not re.fullmatch(
        r"local(\[.*\])?", spark.sparkContext.master or ""
    )


def mark_workers(spark: SparkSession) -> None:
    """Tell the workers of a session that we started that they run no user's code.

    Spark keeps workers for each environment. That of a DataFrame may have one more variable, which
    an RDD's must have too if they are to share.
    """
    is_simple = spark.conf.get(_SIMPLE_TRACES, "true") == "true"
    marks = [OWN_WORKER, "SPARK_SIMPLIFIED_TRACEBACK"] if is_simple else [OWN_WORKER]
    spark.sparkContext.environment.update(dict.fromkeys(marks, "1"))


def require_packages() -> None:
    """Each release of PySpark needs newer ones than pip is told of, and than we do."""
    needs = []
    for require in (require_minimum_pandas_version, require_minimum_pyarrow_version):
        try:
            require()
        except ImportError as error:
            if not (least := re.search(r"(\w+) >= (\S+)", str(error))):
                raise
            needs.append(f"'{least[1].lower()}>={least[2]}'")
    if needs:
        command = f"pip install {' '.join(needs)}"
        raise SetupError(f"PySpark {pyspark.__version__} needs newer packages. Run: {command}")


# All that we use of Spark's private methods, which any of its releases may change.
#
# Each function has a fallback, so that such a change costs some speed or comfort and no more.


_CHANGED = (AttributeError, TypeError, Py4JError)  # as a method that is gone or forbidden shows
_HADOOP = "spark.hadoop."


def private(holder: object, name: str) -> JavaObject:
    return getattr(holder, name)


def join_submitted_java() -> bool:
    """Connect to the Java that spark-submit started. Return whether `SparkConf` now shows it."""
    try:
        private(SparkContext, "_ensure_initialized")()
    except _CHANGED:
        return False
    return True


def java() -> JVMView:
    """Return the root of the driver's Java packages."""
    try:
        return private(SparkContext, "_jvm")
    except _CHANGED:
        return next(e.jvm for e in vars(SparkContext).values() if isinstance(e, JavaGateway))


def awaits_java() -> bool:
    return getattr(SparkContext, "_jvm", True) is None


def has_hive() -> bool:
    return isinstance(java().org.apache.hadoop.hive.conf.HiveConf, JavaClass)


def is_subclass(name: str, base: str) -> bool:
    """Of two Java classes. One that cannot be loaded is none, and its user will say so."""
    loader = java().java.lang.Thread.currentThread().getContextClassLoader()
    try:
        return bool(loader.loadClass(base).isAssignableFrom(loader.loadClass(name)))
    except Py4JError:
        return False


def hadoop_conf(spark: SparkSession) -> JavaObject:
    """Return Hadoop's configuration, with what was set on the session."""
    try:
        return private(spark, "_jsparkSession").sessionState().newHadoopConf()
    except _CHANGED:
        conf = java().org.apache.hadoop.conf.Configuration()
        for name, _ in spark.sql("set").collect():  # Its values may be redacted.
            conf.set(name.removeprefix(_HADOOP), spark.conf.get(name))
        return conf


def java_stack(error: BaseException) -> str:
    try:
        return private(error, "_stackTrace") or ""
    except _CHANGED:
        return getattr(error, "stackTrace", None) or ""


def releaser_of(checkpointed: DataFrame) -> Callable[[], object]:
    """Return what frees the blocks of a local checkpoint, which `unpersist` leaves alone."""
    try:
        context = private(checkpointed.sparkSession.sparkContext, "_jsc").sc()
        number = private(checkpointed, "_jdf").logicalPlan().rdd().id()
    except _CHANGED:
        return lambda: None  # Spark frees them once Java has collected the frame.
    return partial(context.unpersistRDD, number, False)


def with_one_shuffle(frame: DataFrame) -> DataFrame | None:
    """Return a frame whose queries all read the files of one shuffle, and do not each make it."""
    try:
        session, in_java = private(frame.sparkSession, "_jsparkSession"), private(frame, "_jdf")
        rows = in_java.queryExecution().toRdd()
        fixed = session.internalCreateDataFrame(rows, in_java.schema(), False)
    except _CHANGED:
        return None
    return DataFrame(fixed, frame.sparkSession)
