"""The command's SparkSession: the one that spark-submit set up, or a quiet one of its own."""

import logging
import os
import re
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from threading import Thread, Timer, current_thread, main_thread
from typing import TYPE_CHECKING, Any

from bpa_spark import machine
from bpa_spark.cli.compiling import compiling_meanwhile
from bpa_spark.cli.inputs import Inputs
from bpa_spark.errors import InputError, SetupError
from bpa_spark.phases import begin
from bpa_spark.settings import Settings, option

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger(__name__)

# None of these changes a result. Each yields to a value that the user set.
_TUNING = {
    "spark.cleaner.periodicGC.interval": "1min",  # Or old shuffles fill the disk.
    # Or YARN and Kubernetes end the job after a few lost executors, however long it runs.
    "spark.executor.failuresValidityInterval": "2min",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    # Or all shards may be packed, and then stay, on the one executor that read a lone file.
    "spark.shuffle.reduceLocality.enabled": "false",
    "spark.sql.adaptive.enabled": "false",  # Our partitions are planned; replanning costs a job.
    "spark.sql.files.maxPartitionBytes": "32m",  # of Parquet, these are some 6M edges
    "spark.sql.files.openCostInBytes": "1m",  # In proportion, or a task reads just 8 small files.
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": "64",  # Or a task for each file.
    "spark.task.maxDirectResultSize": "16m",  # A larger result takes a second way to the driver.
    "spark.ui.showConsoleProgress": "false",
}
# For Hive's tables, which take no option of a reader. With these on, rows could be lost unseen.
_STRICT = {"spark.files.ignoreCorruptFiles": "false", "spark.files.ignoreMissingFiles": "false"}
_HIVE = {"spark.sql.catalogImplementation": "hive"}  # Spark's default forgets its tables.
# A small young generation is reused, where a large one is always fresh pages.
_JAVA_OPTIONS = (
    "-XX:+IgnoreUnrecognizedVMOptions -XX:+UseParallelGC -XX:MaxNewSize=512m "
    "-XX:+UseTransparentHugePages"
)
# Java's optimizing compiler takes a core for the first half minute, which a short job never repays.
_FOR_A_SHORT_JOB = " -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m"


@dataclass(frozen=True, kw_only=True)
class Cluster(Settings):
    """Spark."""

    master: str | None = option(None, str, "Spark's master (default: this machine)", metavar="URL")
    conf: Mapping[str, Any] | None = option(
        None, dict, "a Spark property; may be repeated", metavar="KEY=VALUE"
    )
    verbose: bool = option(False, bool, "log each iteration and level, and show Spark's own log")


@contextmanager
def spark_session(
    cluster: Cluster, inputs: Inputs | None = None, writes_table: bool = False
) -> Iterator["SparkSession"]:
    """Lend a session that can reach these inputs."""
    from pyspark.sql import SparkSession

    from bpa_spark.io.stores.faults import is_passing, unavailable
    from bpa_spark.spark.failures import explained
    from bpa_spark.spark.loading import warming_up

    active, spark = SparkSession.getActiveSession(), None
    needs_catalog = writes_table or bool(inputs and inputs.needs_catalog)
    try:
        # A submitted driver may be in a container, with no room for a second Python.
        with nullcontext() if active or _is_submitted() else compiling_meanwhile():
            spark = active or _start(cluster, inputs, needs_catalog)
            with nullcontext() if active else warming_up(spark):
                yield spark
    except Exception as error:
        if is_passing(error):
            raise unavailable(error) from error
        if (clearer := explained(error)) is error:
            raise
        raise clearer from error
    finally:
        if spark and not active:
            with suppress(Exception):  # Spark may be gone, and the cause matters more.
                spark.stop()


def _is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def _start(cluster: Cluster, inputs: Inputs | None, needs_catalog: bool) -> "SparkSession":
    import pyspark
    from pyspark.sql import SparkSession

    from bpa_spark.io.stores.sessions import (
        has_hive,
        join_submitted_java,
        mark_workers,
        require_packages,
    )
    from bpa_spark.spark.scanning import BATCH_LIMITS

    if (cluster.master or "").startswith("sc://"):
        raise InputError("The command cannot use Spark Connect. Call detect_communities instead.")
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")  # We use Arrow.
    properties = _TUNING | BATCH_LIMITS
    properties |= {"spark.master": cluster.master} if cluster.master else {}
    is_submitted = _is_submitted()
    if is_submitted:
        # If we cannot see what was submitted, any property of ours might override the user's.
        submitted = pyspark.SparkConf() if join_submitted_java() else None
        properties |= _HIVE if submitted and needs_catalog and has_hive() else {}
        properties = {
            k: v
            for k, v in properties.items()
            if k == "spark.master" or (submitted and not submitted.contains(k))
        }
    else:
        require_same_spark(pyspark.__version__)
        machine.require_java(pyspark.__version__)
        properties |= _local_properties(cluster.master, bool(inputs and inputs.are_small))
        properties |= {"spark.app.name": "bpa-spark"}
        properties |= _HIVE if needs_catalog else {}
    properties |= _flat(cluster.conf or {}) | _STRICT
    require_packages()
    if inputs and not is_submitted and not any("fs.default" in name for name in properties):
        inputs.preview()
    _end_quietly_on_interrupt()
    begin("Starting Spark")
    builder = SparkSession.builder.config(map=dict(properties))
    with nullcontext() if cluster.verbose or is_submitted else _quietly():
        spark = builder.getOrCreate()
    if not cluster.verbose:
        spark.sparkContext.setLogLevel("WARN")
        for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger"):
            logging.getLogger(name).disabled = True
    mark_workers(spark)
    _end_quietly_on_interrupt()  # The new context has put in its own handler.
    _warn_of_gateway(spark)
    return spark


def _end_quietly_on_interrupt() -> None:
    """PySpark's own handler calls Java in the middle of a call, and Py4J logs each failure."""
    from pyspark.sql import SparkSession

    from bpa_spark.io.stores.sessions import awaits_java

    deadline = time.monotonic() + 20

    def cancel() -> None:
        with suppress(Exception):
            SparkSession.active().sparkContext.cancelAllJobs()

    def interrupt(*_: object) -> None:
        # A Java that loses its Python while it starts would never end.
        if awaits_java() and time.monotonic() < deadline:
            later = Timer(0.1, signal.raise_signal, [signal.SIGINT])
            later.daemon = True
            return later.start()
        logging.disable()
        Thread(target=cancel, daemon=True).start()
        raise KeyboardInterrupt

    if current_thread() is main_thread():
        signal.signal(signal.SIGINT, interrupt)


def _warn_of_gateway(spark: "SparkSession") -> None:
    from bpa_spark.io.stores.sessions import has_executors

    if not has_executors(spark) and spark.conf.get("spark.executor.instances", None):
        log.warning(
            "Executors are asked for, but the master is %s: the job runs on this machine alone. "
            "Give spark-submit a --master. Note that its --properties-file replaces "
            "spark-defaults.conf.",
            spark.sparkContext.master,
        )


def _local_properties(master: str | None, is_short: bool) -> dict[str, str]:
    # Python's workers and the driver's vectors need the rest.
    memory = {"spark.driver.memory": f"{max(1024, int(0.4 * machine.memory_bytes()) >> 20)}m"}
    if master and not master.startswith("local"):
        return memory
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    return memory | {
        "spark.master": master or f"local[{machine.cores()}]",
        "spark.driver.defaultJavaOptions": _JAVA_OPTIONS + _FOR_A_SHORT_JOB * is_short,
        "spark.python.unix.domain.socket.enabled": str(os.access("/tmp", os.W_OK)).lower(),
        "spark.python.unix.domain.socket.dir": "/tmp",  # A socket's path must be short.
        "spark.shuffle.checksum.enabled": "false",
        # These notice a lost executor's output that came out differently. Here none can be lost.
        "spark.sql.shuffle.orderIndependentChecksum.enabled": "false",
        "spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch": "false",
        "spark.shuffle.compress": "false",  # Labels barely compress, and there is no network.
        "spark.broadcast.compress": "false",
        "spark.ui.enabled": "false",
    }


def _flat(properties: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads `spark.driver.memory = "4g"` as nested tables."""
    flat: dict[str, Any] = {}
    for key, value in properties.items():
        is_table = isinstance(value, Mapping)
        flat |= _flat(value, f"{prefix}{key}.") if is_table else {prefix + key: value}
    return flat


@contextmanager
def _quietly() -> Iterator[None]:
    """Java inherits standard error as it is while Spark starts: a file, shown only on failure."""
    with tempfile.TemporaryFile("w+", errors="replace") as chatter:
        terminal = os.dup(2)
        os.dup2(chatter.fileno(), 2)
        try:
            yield
        except Exception as error:
            chatter.seek(0)
            lines = [*chatter.read().splitlines(), *str(error).splitlines()]
            causes = [line.strip() for line in lines if "Exception" in line or "Error" in line]
            raise SetupError(
                f"Spark did not start: {(causes or lines)[0][:400]} "
                "Check --master and --conf; --verbose shows Spark's log."
            ) from error
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)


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
