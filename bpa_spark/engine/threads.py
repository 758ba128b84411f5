"""The threads that share a process's steps. Results keep their order, so none depends on them."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple, TypeVar

from bpa_spark.machine import cores

Item = TypeVar("Item")
Result = TypeVar("Result")
LEAST_SHARED_EDGES = 200_000  # With fewer, threads mostly wait for each other's Python.


class Threads(NamedTuple):
    most: int = 1
    pool: ThreadPoolExecutor | None = None

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return self.pool.map(work, items) if self.pool else map(work, items)

    def for_edges(self, edges: int) -> "Threads":
        return self if edges >= LEAST_SHARED_EDGES else ONE_THREAD


ONE_THREAD = Threads()


def threads_up_to(limit: int | None) -> AbstractContextManager[Threads]:
    """Lend a thread for each core, or for each that Spark gave to the task that we are in."""
    pyspark = sys.modules.get("pyspark")
    task = pyspark.TaskContext.get() if pyspark else None
    count = max(1, int(task.cpus())) if task else cores()
    return so_many_threads(min(count, limit or count))


@contextmanager
def so_many_threads(count: int) -> Iterator[Threads]:
    if count == 1:
        yield ONE_THREAD
        return
    pool = ThreadPoolExecutor(count, "bpa-spark")
    try:
        yield Threads(count, pool)
    finally:
        pool.shutdown(cancel_futures=True)
