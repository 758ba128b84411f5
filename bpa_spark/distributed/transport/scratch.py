"""What a run keeps in Spark, and gives back when it ends."""

import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from pyspark.sql import DataFrame, SparkSession

from bpa_spark.storage.internals import releaser_of
from bpa_spark.storage.sessions import has_context


@dataclass(frozen=True, eq=False)
class Store:
    """A frame of parcels that is cheap to read again."""

    frame: DataFrame


class Scratch:
    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self._releases: dict[int, Callable[[], Any]] = {}
        self._unused: list[int] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Newest first, or Spark would plan again the caches that were built on an older one.
        for release in reversed(self._releases.values()):
            with suppress(Exception):  # If Spark is gone, so is its cache, and the cause matters.
                release()
        self._releases.clear()

    def cache(self, frame: DataFrame) -> DataFrame:
        """Keep a frame that Spark can compute again if an executor is lost."""
        self._releases[id(frame)] = frame.persist().unpersist
        return frame

    def broadcast(self, value: Any) -> Any:
        variable = self.spark.sparkContext.broadcast(value)
        self._releases[id(variable)] = variable.destroy
        return variable

    def release(self, kept: Any) -> None:
        self._releases.pop(id(kept))()

    def pin(self, frame: DataFrame) -> Store:
        """Keep a frame without its lineage, from its first use for as long as the store lives."""
        while self._unused:
            self._releases.pop(self._unused.pop())()
        store = Store(frame.localCheckpoint(eager=False))
        if has_context(self.spark):  # Spark Connect does this by itself.
            release = releaser_of(store.frame)
            self._releases[id(release)] = release
            # Only noted here: the collector may run in the middle of another call to Java.
            weakref.finalize(store, self._unused.append, id(release))
        return store
