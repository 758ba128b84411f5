"""A graph's shards on the executors: in a frame, and each on the shelf of the one that made it.

A cached frame of their *tickets* lies on the same executors. So Spark sends a job on the tickets to
the shelves, and has nothing to copy into Python. The whole frame is for when that fails.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from pyspark.sql import DataFrame

from bpa_spark.distributed.transport.parcels import RESULT, collect_results
from bpa_spark.distributed.transport.scratch import Scratch, Store, is_set
from bpa_spark.distributed.transport.shards import NOT_ON_SHELF, TICKET
from bpa_spark.distributed.transport.shelves import Shelf
from bpa_spark.storage.faults import SPARK_ERRORS, full_text

log = logging.getLogger(__name__)
Result = TypeVar("Result")
MOST_FAILED_JOBS = 3
# A task that finds its shelf empty fails. With these, that would be common or costly.
_RULED_OUT_BY = ("spark.speculation", "spark.excludeOnFailure.enabled")


@dataclass
class ShardStore:
    scratch: Scratch
    frame: DataFrame
    tickets: DataFrame
    shelf: Shelf | None = None
    is_shelved: bool = False  # whether computing the tickets or an earlier job has filled the shelf
    kept: Sequence[object] = ()  # in the scratch
    failed_jobs: int = 0

    @classmethod
    def cached(
        cls, scratch: Scratch, frame: DataFrame, shelf: Shelf | None, is_shelved: bool = True
    ) -> "ShardStore":
        """For shards that Spark can compute again if an executor is lost."""
        return cls._of(scratch, scratch.cache(frame, bool(shelf)), frame, shelf, is_shelved)

    @classmethod
    def pinned(cls, scratch: Scratch, frame: DataFrame, shelf: Shelf | None) -> "ShardStore":
        store = scratch.pin(frame, on_disk=bool(shelf))
        return cls._of(scratch, store, store.frame, shelf, is_shelved=True)

    @classmethod
    def _of(
        cls, scratch: Scratch, kept: object, frame: DataFrame, shelf: Shelf | None, is_shelved: bool
    ) -> "ShardStore":
        tickets = frame.where(f"name = '{TICKET}' or topic = {RESULT}")
        if not shelf:
            return cls(scratch, frame, tickets, kept=[kept])
        return cls(
            scratch, frame, scratch.cache(tickets), shelf, is_shelved, [tickets, shelf, kept]
        )

    def sizes(self) -> tuple[int, int]:
        """Return the count of edges in `packed` shards, and that of vertices with an edge."""
        ends, connected = map(sum, zip(*collect_results(self.tickets), strict=True))
        return ends // 2, connected

    def read_by(self, job: Callable[[DataFrame], Result]) -> Result:
        """Run a job on the tickets, or else on the whole frame."""
        is_ruled_out = any(is_set(self.scratch.spark, name) for name in _RULED_OUT_BY)
        if self.is_shelved and self.failed_jobs < MOST_FAILED_JOBS and not is_ruled_out:
            try:
                return job(self.tickets)
            except SPARK_ERRORS as error:
                if NOT_ON_SHELF not in full_text(error):
                    raise
                log.info("An executor's disk lacked a shard. Reading Spark's own copy instead.")
                self.failed_jobs += 1
        result = job(self.frame)
        self.is_shelved = bool(self.shelf)
        return result

    def release(self) -> None:
        for each in self.kept:
            if not isinstance(each, Store):  # That goes when nothing refers to it.
                self.scratch.release(each)
