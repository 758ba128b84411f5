"""Use the PySpark of the site's Spark, as spark-submit does. pip may have installed another."""

import os
import re
import sys
from importlib import metadata
from pathlib import Path

from bpa_spark.errors import SetupError


def follow_spark_home() -> None:
    """Call this before PySpark is imported. Workers get theirs from SPARK_HOME in any case."""
    if os.environ.get("SPARK_HOME") == "":  # A Dockerfile can empty it, but cannot unset it.
        del os.environ["SPARK_HOME"]
    home = Path(os.environ.get("SPARK_HOME") or os.devnull)
    if "pyspark" not in sys.modules and _differ(_version_in(home), _installed()):
        sys.path[:0] = map(str, sorted(home.glob("python/lib/*.zip")))


def require_same_spark(pyspark_version: str) -> None:
    home = Path(os.environ.get("SPARK_HOME") or os.devnull)
    if os.environ.get("SPARK_HOME") and not os.path.exists(home / "bin" / "spark-submit"):
        raise SetupError(
            f"SPARK_HOME ({home}) has no bin/spark-submit. Set it to the folder that Spark is "
            "installed in, or unset it to use PySpark's own Spark."
        )
    if _differ(theirs := _version_in(home), pyspark_version):
        raise SetupError(
            f"SPARK_HOME ({home}) has Spark {theirs}, but this Python has PySpark "
            f"{pyspark_version}. Run pip install pyspark=={theirs}, or unset SPARK_HOME to use "
            "PySpark's own Spark."
        )


def _differ(theirs: str | None, ours: str) -> bool:
    return theirs is not None and theirs.split(".")[:2] != ours.split(".")[:2]


def _version_in(home: Path) -> str | None:
    names = " ".join(each.name for each in home.glob("jars/spark-core_*.jar"))
    return found[1] if (found := re.search(r"_[\d.]+-(\d+\.\d+\.\d+)", names)) else None


def _installed() -> str:
    try:
        return metadata.version("pyspark")
    except metadata.PackageNotFoundError:
        return ""
