"""Tell a store's passing faults from lasting ones, and wait them out."""

import logging
import re
from collections.abc import Callable
from time import sleep
from typing import TypeVar

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException

from bpa_spark.errors import SetupError
from bpa_spark.io.stores.sessions import java_stack

log = logging.getLogger(__name__)

Result = TypeVar("Result")
SPARK_ERRORS = (Py4JJavaError, PySparkException)
STORE_ERRORS = (*SPARK_ERRORS, OSError)
WAITS = (10, 30, 90)  # Seconds. Hadoop's client and Spark have each tried several times before.
# Only classes and status lines, which no ordinary path or id holds.
_PASSING = re.compile(
    r"\.(AWS(ServiceThrottled|Status500|NoResponse|ApiCallTimeout)|HttpChannelEOF|Connect(Timeout)?"
    r"|Socket(Timeout)?|NoRouteToHost|SafeMode|Standby|Retriable|BlockMissing)Exception\b"
    r"|Status Code: (429|50[0234])\b"  # S3
    r'|", (429|50[034]), (GET|HEAD|PUT|DELETE)\b'  # Azure
    r"|\b(429 Too Many Requests|503 Service Unavailable|502 Bad Gateway)\b"  # Google
)
# A socket that breaks under Spark's Python runner is a worker's, and no store's.
WORKER_GONE = re.compile(
    r"java\.(?:net\.Socket|io\.IO|io\.EOF)Exception(?:: (?:Connection reset|Broken pipe).*)?"
    r"(?:\s+at (?:java|jdk|sun)[./].*)*\s+at org\.apache\.(?:arrow|spark\.[\w.]*python)\."
)


def full_text(error: BaseException) -> str:
    """Return the message with all of Java's causes, which PySpark's own errors leave out."""
    return f"{error}\n{java_stack(error)}"


def cause_of(error: Exception) -> str:
    """Return an error's message without Java's stack."""
    text = str(error)
    if isinstance(error, Py4JJavaError):
        cause = error.java_exception
        while cause.getCause():
            cause = cause.getCause()
        text = cause.getMessage() or cause.toString()
    return text.strip().partition("\n")[0][:300]


def is_passing(error: Exception) -> bool:
    text = full_text(error) if isinstance(error, SPARK_ERRORS) else ""
    return bool(_PASSING.search(text)) and not WORKER_GONE.search(text)


def unavailable(error: Exception) -> SetupError:
    return SetupError(
        f"A store is overloaded or out of reach ({cause_of(error)}). The input is not at fault. "
        "Check the store's address and health, and run the same command again."
    )


def wait_out(error: Exception, earlier_faults: int) -> None:
    if earlier_faults >= len(WAITS):
        raise unavailable(error) from error
    seconds = WAITS[earlier_faults]
    log.warning("A store did not answer (%s). Trying again in %d s.", cause_of(error), seconds)
    sleep(seconds)


def patiently(action: Callable[[], Result]) -> Result:
    """Do something that may be done twice, again after each passing fault."""
    faults = 0
    while True:
        try:
            return action()
        except SPARK_ERRORS as error:
            if not is_passing(error):
                raise
            wait_out(error, faults)
            faults += 1
