"""Explain those of Spark's failures that a user can put right."""

import re

from bpa_spark.errors import InputError, SetupError
from bpa_spark.storage.faults import SPARK_ERRORS, WORKER_GONE, full_text, is_passing
from bpa_spark.storage.probing import SHARE_IT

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
