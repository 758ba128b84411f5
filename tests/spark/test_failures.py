"""What Spark and the clusters say, and what the user is told."""

import os
import signal
import time

import pytest
from pyspark.errors import PySparkException

from bpa_spark import InputError, SetupError
from bpa_spark.io.stores.faults import is_passing
from bpa_spark.spark.failures import FRUITLESS_RESTARTS, attempt, explained

UNREAD = "[FAILED_READ_FILE.NO_HINT] Encountered error while reading file s3a://b/part-503.parquet."
RESET = (
    "java.net.SocketException: Connection reset\n"
    "\tat java.base/sun.nio.ch.NioSocketImpl.implRead(NioSocketImpl.java:328)\n\tat "
)
LOST = PySparkException("[CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND] Checkpoint block rdd_5_0 not found!")


@pytest.mark.parametrize(
    ("said", "remedy"),
    [
        ("Container killed by YARN for exceeding physical memory limits.", "memoryOverhead"),
        ("is running 9B beyond the 'PHYSICAL' memory limit", "memoryOverhead"),
        ("ExecutorLostFailure: exit code 137, termination reason: OOMKilled", "memoryOverhead"),
        ("ExecutorLostFailure: Container killed on request. Exit code is 137", "memoryOverhead"),
        (RESET + "org.apache.spark.sql.execution.python.PythonArrowOutput.read", "memoryOverhead"),
        ("numpy._core._exceptions._ArrayMemoryError: Unable to allocate", "memoryOverhead"),
        ("java.lang.OutOfMemoryError: Java heap space", "spark.executor.memory"),
        ("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported", "classic cluster"),
    ],
)
def test_a_failure_gets_its_remedy(said, remedy):
    error = explained(PySparkException(said))
    assert isinstance(error, SetupError)
    assert remedy in str(error)


def test_the_drivers_own_lack_of_memory_gets_a_remedy():
    assert "spark.driver.memoryOverhead" in str(explained(MemoryError()))


@pytest.mark.parametrize(
    "cause",
    [
        "org.apache.hadoop.fs.s3a.AWSServiceThrottledException: (Status Code: 503)",
        'Operation failed: "The server is busy.", 503, GET, https://account',
        "429 Too Many Requests",
        RESET + "org.apache.http.impl.io.Buffer.fill\n\tat org.apache.spark.api.python.Runner.run",
        "org.apache.hadoop.hdfs.BlockMissingException: Could not obtain block",
    ],
)
def test_a_stores_fault_is_no_damaged_file(cause):
    assert isinstance(explained(PySparkException(UNREAD)), InputError)
    error = PySparkException(f"{UNREAD}\nCaused by: {cause}")
    assert is_passing(error)
    assert explained(error) is error


def test_a_job_that_comes_further_survives_any_number_of_losses(spark):
    tries = []

    def job(scratch):
        tries.append(scratch)
        if len(tries) <= 50:
            raise LOST
        return "done"

    assert attempt(spark, job, lambda: len(tries) // 3) == "done"
    tries.clear()
    with pytest.raises(SetupError, match="times in a row"):
        attempt(spark, job)
    assert len(tries) == FRUITLESS_RESTARTS + 1


@pytest.mark.slow
def test_a_worker_that_is_killed_is_no_fault_of_a_store(spark):
    def die(batches):
        time.sleep(0.5)  # With input still unread, its socket is reset and not closed.
        os.kill(os.getpid(), signal.SIGKILL)
        yield from batches

    with pytest.raises(SetupError, match="memoryOverhead"):
        attempt(spark, lambda _: spark.range(0, 10**6, 1, 1).mapInArrow(die, "id long").collect())
