"""Start Python's workers while the driver is still finding its input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from threading import Thread

from pyspark.sql import SparkSession

_MOST_WAITED = 10  # seconds. Spark would log a task that its own stop cuts short as a failure.


@contextmanager
def warming_up(spark: SparkSession) -> Iterator[None]:
    def load(rows: Iterable[int]) -> list[int]:
        with suppress(Exception):  # The first task that needs what is lacking will say so.
            import pandas  # noqa: F401

            import bpa_spark.distributed.assembly  # noqa: F401
            from bpa_spark.distributed.transport.worker import prepare_for_next_task
            from bpa_spark.graph.hashing import derive_key

            derive_key(0, 0)  # numba takes a second over the first function that it loads.
            prepare_for_next_task()
        return list(rows)

    def run() -> None:
        with suppress(Exception):
            job.collect()

    tasks = spark.sparkContext.defaultParallelism
    job = spark.sparkContext.parallelize(range(tasks), tasks).mapPartitions(load)
    thread = Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        thread.join(_MOST_WAITED)
