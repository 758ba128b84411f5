"""What kind of Spark a session is, and whether its Python workers are ours alone."""

import re

import pyspark
from pyspark.sql import SparkSession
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
