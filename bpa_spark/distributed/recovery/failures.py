"""Start again after the failures that allow it, and explain those that a user can put right."""

import logging
import re
from collections.abc import Callable
from typing import TypeVar

from pyspark.sql import SparkSession

from bpa_spark.distributed.loading.scanning import INPUT_CHANGED
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.errors import InputError, SetupError

log = logging.getLogger(__name__)
Result = TypeVar("Result")
RESTARTS = 3
_LOST = re.compile(f"CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block rdd_|{INPUT_CHANGED}")
_SHIP = (
    "Build an environment with scripts/package, and submit with --archives "
    "ARCHIVE#environment and PYSPARK_PYTHON=./environment/bin/python (docs/clusters.md)."
)
_EXPLANATIONS: list[tuple[str, type[Exception], str]] = [
    (r"No module named '(\w+)", SetupError, "An executor's Python lacks the package {}. " + _SHIP),
    (
        r"\b(Pandas|PyArrow) >= \S+ must be installed",
        SetupError,
        "An executor's Python lacks the package {}. " + _SHIP,
    ),
    (
        r"(No space left on device|Disk quota exceeded|DSQuotaExceededException|File too large)",
        SetupError,
        "A disk is full ({}). Free space where spark.local.dir, the output and --work-dir are: "
        "a run needs about 50 bytes an edge. With --work-dir, the same command then resumes.",
    ),
    (
        r"(Java heap space|GC overhead limit exceeded)",
        SetupError,
        "Spark ran out of memory ({}). Raise spark.driver.memory or spark.executor.memory, or use "
        "more --partitions.",
    ),
    (
        r"(?:FAILED_READ_FILE|CANNOT_READ_FILE_FOOTER|Encountered error while reading file)"
        r".*?(\w+:/\S*[^\s.])",
        InputError,
        "Spark could not read {}: it is damaged, cut short, or unlike the other files. "
        "Write it again.",
    ),
    (
        r"(Unexpected end of input stream|incorrect header check|gzip stream CRC failure)",
        InputError,
        "A compressed input file is damaged or cut short ({}). Write it again.",
    ),
]


def explained(error: Exception) -> Exception:
    """Return an error that names the cause and the remedy, if this is a known failure of Spark."""
    if not isinstance(error, InputError | SetupError | ImportError):
        for pattern, kind, message in _EXPLANATIONS:
            if found := re.search(pattern, str(error)):
                return kind(message.format(found[1]))
    return error


def attempt(spark: SparkSession, job: Callable[[Scratch], Result]) -> Result:
    """Run a job, and leave nothing of it in Spark.

    Spark computes a lost shard again by itself. Vectors have no lineage, which keeps iterations
    equally cheap, so their loss starts the job again: from its last checkpoint, if it has one.
    """
    restarts = 0
    while True:
        try:
            with Scratch(spark) as scratch:
                return job(scratch)
        except Exception as error:
            if restarts < RESTARTS and _LOST.search(str(error)):
                log.warning("An executor was lost with part of the state. Starting again.")
                restarts += 1
            elif (clearer := explained(error)) is error:
                raise
            else:
                raise clearer from error
