"""Start a job again after a loss or a passing fault, and explain what a user can put right."""

import logging
import re
from collections.abc import Callable
from typing import TypeVar

from pyspark.sql import SparkSession

from bpa_spark.errors import InputError, SetupError
from bpa_spark.io.stores.faults import (
    SPARK_ERRORS,
    WORKER_GONE,
    cause_of,
    full_text,
    is_passing,
    wait_out,
)
from bpa_spark.io.stores.location import SHARE_IT
from bpa_spark.phases import heartbeat
from bpa_spark.spark.scanning import INPUT_CHANGED
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.shards import NOT_IN_CACHE

log = logging.getLogger(__name__)

Result = TypeVar("Result")
FRUITLESS_RESTARTS = 5
_LOST = re.compile(
    f"CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block rdd_|{INPUT_CHANGED}|{NOT_IN_CACHE}"
    # Spark gives up on a task or a stage that is unlucky four times.
    "|ExecutorLostFailure|FetchFailedException|with indeterminate output"
)
_CHECKPOINT = re.compile(r"/bpa-spark-[0-9a-f]{24}/")


@heartbeat()
def attempt(
    spark: SparkSession, job: Callable[[Scratch], Result], progress: Callable[[], int] = lambda: 0
) -> Result:
    """Run a job, and leave nothing of it in Spark. `progress` says how far its last try came.

    Spark computes a lost shard again by itself. Vectors have no lineage, which keeps iterations
    equally cheap, so their loss starts the job again: from its last checkpoint, if it has one.
    Only failures in a row count, with no try between them that came further than all before.
    """
    furthest = losses = faults = 0
    while True:
        try:
            with Scratch(spark) as scratch:
                return job(scratch)
        except Exception as error:
            is_unread = _is_of_a_checkpoint(error) and losses < FRUITLESS_RESTARTS
            if (clearer := explained(error)) is not error and not is_unread:
                raise clearer from error
            if progress() > furthest:
                furthest, losses, faults = progress(), 0, 0
            if is_unread:
                log.warning("A checkpoint in use was removed or damaged. Starting again.")
                losses += 1
            elif isinstance(error, SPARK_ERRORS) and _LOST.search(full_text(error)):
                _allow_restart(error, losses)
                losses += 1
            elif is_passing(error):
                wait_out(error, faults)
                faults += 1
            else:
                raise


def _is_of_a_checkpoint(error: Exception) -> bool:
    """Another run of the same input removes the checkpoints when it has no more use for them."""
    return is_unreadable(error) and bool(_CHECKPOINT.search(full_text(error)))


def _allow_restart(error: Exception, earlier_losses: int) -> None:
    if earlier_losses >= FRUITLESS_RESTARTS:
        raise SetupError(
            f"Executors were lost {earlier_losses + 1} times in a row before the job came any "
            f"further ({cause_of(error)}). Their logs say why. If they are taken away on purpose, "
            "add --work-dir, so that each start takes up the last one's work."
        ) from error
    log.warning("An executor was lost with part of the state. Starting again.")


_OVERHEAD = (
    "Python's memory lies outside Java's heap: raise spark.executor.memoryOverhead, give each "
    "executor fewer cores, or use --exchange join."
)
_SHIP = (
    "Build an environment with scripts/package, and submit with --archives "
    "ARCHIVE#environment and --conf spark.pyspark.python=./environment/bin/python "
    "(docs/clusters.md)."
)
_EXPLANATIONS: list[tuple[str, type[Exception], str]] = [
    (r"bpa_spark\.errors\.InputError: (.*)", InputError, "{}"),  # raised in a task
    (r"No module named '(\w+)", SetupError, "An executor's Python lacks the package {}. " + _SHIP),
    (
        r"\b((?:Pandas|PyArrow) >= \S+) must be installed",
        SetupError,
        "An executor's Python lacks the package {}. " + _SHIP,
    ),
    (
        r"(No space left on device|Disk quota exceeded|DSQuotaExceededException|File too large)",
        SetupError,
        "A disk is full ({}). Free space where spark.local.dir, the output and --work-dir are: "
        "a run needs 40 to 90 bytes an edge. With --work-dir, the same command then resumes.",
    ),
    (
        r"(Java heap space|GC overhead limit exceeded)",
        SetupError,
        "Spark ran out of memory ({}). Raise spark.driver.memory or spark.executor.memory, or use "
        "more --partitions.",
    ),
    (
        r"(exceeding (?:physical |virtual )?memory limits|beyond [\w' ]+ memory limit|OOMKilled"
        r"|Container killed on request. Exit code is 137)",
        SetupError,
        "The cluster killed an executor for its memory ({}). " + _OVERHEAD,
    ),
    (
        r"\b(\w*MemoryError)(?<!OutOfMemoryError)\b",
        SetupError,
        "An executor's Python ran out of memory ({}). Raise spark.executor.pyspark.memory if it "
        "is set. " + _OVERHEAD,
    ),
    (
        r"(Python worker exited unexpectedly)",
        SetupError,
        "A task failed again and again ({}), most likely killed for its memory. " + _OVERHEAD,
    ),
    (
        f"({WORKER_GONE.pattern})",
        SetupError,
        "A task's Python ended without a word, most likely killed for its memory. " + _OVERHEAD,
    ),
    (
        r"(NOT_SUPPORTED_WITH_SERVERLESS)",
        SetupError,
        "Serverless compute cannot cache the graph ({}). Run the job on a classic cluster.",
    ),
    (
        r"FileNotFoundException: (?:File )?(file:/.*?) does not exist",
        InputError,
        "A task could not find {}. If it was not removed meanwhile, only the driver's disk has "
        "it: put it in " + SHARE_IT,
    ),
    (
        r"(?:FAILED_READ_FILE|CANNOT_READ_FILE_FOOTER|Encountered error while reading file"
        r"|Exception:(?= \S+ is not a Parquet file)).*?(\w+:/\S*[^\s.])",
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
_UNREADABLE = re.compile(
    r"FAILED_READ_FILE|CANNOT_READ_FILE_FOOTER|PATH_NOT_FOUND|FileNotFoundException|\.FileScanRDD\b"
)


def is_unreadable(error: Exception) -> bool:
    """Return whether Spark failed to read a file, and neither the store nor memory is at fault."""
    is_of_file = isinstance(error, SPARK_ERRORS) and bool(_UNREADABLE.search(full_text(error)))
    return is_of_file and not is_passing(error) and not isinstance(explained(error), SetupError)


def explained(error: Exception) -> Exception:
    """Return an error that names the cause and the remedy, if this is a known failure of Spark."""
    if isinstance(error, InputError | SetupError | ImportError):
        return error
    if isinstance(error, MemoryError):
        return SetupError(
            "The driver's Python ran out of memory. Give its machine more, raise "
            "spark.driver.memoryOverhead in cluster mode, or use --exchange join."
        )
    text = full_text(error)
    for pattern, kind, message in _EXPLANATIONS:
        # Spark words a store's passing fault as it does a damaged file.
        if (found := re.search(pattern, text)) and (kind is SetupError or not is_passing(error)):
            return kind(message.format(found[1]))
    return error
