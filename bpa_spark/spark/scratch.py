"""What a run keeps in Spark and on the executors' own disks, and gives back when it ends."""

import mmap
import os
import pickle
import shutil
import time
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from inspect import signature
from itertools import count
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from bpa_spark.graph.layout import Layout
from bpa_spark.io.stores.sessions import has_context, releaser_of

PREFIX = "bpa-spark-shards-"
IDLE_SECONDS = 3600
_ALIGNMENT = 64
_MADV_POPULATE_READ = 22  # Linux maps all pages at once, far faster than one by one.


class ShardCache(NamedTuple):
    """The same on every executor, though each has its own files."""

    run: str
    name: str = ""  # Without one, this stands for all of the run's shard caches.

    def put(self, name: str, value: object) -> None:
        """Others see the whole file or none. A full disk only leaves it out."""
        buffers: list[pickle.PickleBuffer] = []
        pickled = pickle.dumps(value, 5, buffer_callback=buffers.append)
        with suppress(OSError):
            folder = self._made()
            with NamedTemporaryFile(dir=folder) as file:
                pickle.dump((pickled, [each.raw().nbytes for each in buffers]), file)
                for each in buffers:
                    file.write(bytes(-file.tell() % _ALIGNMENT))
                    file.write(each.raw())
                file.flush()
                (folder / name).unlink(missing_ok=True)  # Renaming over it would wait for the disk.
                os.link(file.name, folder / name)

    def get(self, name: str) -> object | None:
        """Arrays are mapped, and what a task writes to them stays its own."""
        try:
            with open(self.folder / name, "rb") as file:
                (pickled, sizes), end = pickle.load(file), file.tell()
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
            os.utime(self.folder.parent)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        with suppress(OSError, AttributeError):
            mapped.madvise(_MADV_POPULATE_READ)
        buffers = []
        for size in sizes:
            end += -end % _ALIGNMENT + size
            buffers.append(memoryview(mapped)[end - size : end])
        value: object = pickle.loads(pickled, buffers=buffers) if end == len(mapped) else None
        return value

    def clear(self) -> None:
        with suppress(OSError):
            shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def folder(self) -> Path:
        """Spark names its executor's own folders to each worker."""
        if not (root := os.environ.get("SPARK_LOCAL_DIRS", "").partition(",")[0]):
            raise FileNotFoundError("This worker has no local folder.")
        return Path(root, PREFIX + self.run, self.name)

    def _made(self) -> Path:
        with suppress(FileExistsError):
            self.folder.parent.mkdir(0o700)
            _remove_idle(self.folder.parent.parent)
        self.folder.mkdir(exist_ok=True)
        return self.folder


def _remove_idle(root: Path) -> None:
    """A run's last job may miss an executor, and a session may last for days."""
    for folder in root.glob(f"{PREFIX}*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > IDLE_SECONDS:
                shutil.rmtree(folder)


class _Cacheable(Protocol):
    """A DataFrame or an RDD."""

    def cache(self) -> object: ...
    def persist(self, storageLevel: StorageLevel, /) -> object: ...
    def unpersist(self) -> object: ...


Cached = TypeVar("Cached", bound=_Cacheable)
_CACHE_NUMBERS = count()
_CLEARING_TASKS = 64  # where Spark does not say how many cores it has


@dataclass(frozen=True, eq=False)
class Store:
    """A frame of blocks that is cheap to read again."""

    frame: DataFrame


class Scratch:
    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self._releases: dict[int, Callable[[], Any]] = {}
        self._unused: list[int] = []
        self._shard_caches: ShardCache | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if shard_caches := self._shard_caches:
            self._shard_caches, self._releases[id(shard_caches)] = (
                None,
                partial(_clear, self.spark, shard_caches),
            )
        # Newest first, or Spark would plan again the caches that were built on an older one.
        for release in reversed(self._releases.values()):
            with suppress(Exception):  # If Spark is gone, so is its cache, and the cause matters.
                release()
        self._releases.clear()

    def cache(self, frame: Cached, on_disk: bool = False) -> Cached:
        """Keep a frame that Spark can compute again if an executor is lost."""
        (frame.persist(StorageLevel.DISK_ONLY) if on_disk else frame.cache())
        self._releases[id(frame)] = frame.unpersist
        return frame

    def shard_cache(self) -> ShardCache | None:
        """Return a new one, unless what Spark writes to the executors' disks is to be encrypted."""
        if is_set(self.spark, "spark.io.encryption.enabled"):
            return None
        if self._shard_caches is None:
            self._shard_caches = ShardCache(
                uuid.uuid4().hex
            )  # It decides nothing but a folder's name.
        shard_cache = self._shard_caches._replace(name=str(next(_CACHE_NUMBERS)))
        self._releases[id(shard_cache)] = partial(self._clear_one, shard_cache)
        return shard_cache

    def shard_cache_for(self, layout: Layout) -> ShardCache | None:
        """Return a new one for a graph's shards. A lone shard needs none."""
        return self.shard_cache() if layout.shards > 1 else None

    def _clear_one(self, shard_cache: ShardCache) -> None:
        if self._shard_caches:  # On leaving, one job clears them all.
            _clear(self.spark, shard_cache)

    def broadcast(self, value: Any) -> Any:
        variable = self.spark.sparkContext.broadcast(value)
        self._releases[id(variable)] = variable.destroy
        return variable

    def release(self, kept: Any) -> None:
        self._releases.pop(id(kept))()

    def pin(self, frame: DataFrame, on_disk: bool = False) -> Store:
        """Keep a frame without its lineage, from its first use for as long as the store lives."""
        while self._unused:
            self._releases.pop(self._unused.pop())()
        has_levels = "storageLevel" in signature(frame.localCheckpoint).parameters  # from Spark 4
        level = {"storageLevel": StorageLevel.DISK_ONLY} if on_disk and has_levels else {}
        store = Store(frame.localCheckpoint(eager=False, **level))
        if has_context(self.spark):  # Spark Connect does this by itself.
            release = releaser_of(store.frame)
            self._releases[id(release)] = release
            # Only noted here: the collector may run in the middle of another call to Java.
            weakref.finalize(store, self._unused.append, id(release))
        return store


def is_set(spark: SparkSession, name: str) -> bool:
    return str(spark.conf.get(name, "false")).strip().lower() == "true"


def _clear(spark: SparkSession, shard_cache: ShardCache) -> None:
    """Spark deals tasks to the executors in turn. One that gets none is left to a later run."""

    def clear(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        shard_cache.clear()
        yield from batches

    tasks = spark.sparkContext.defaultParallelism if has_context(spark) else _CLEARING_TASKS
    spark.range(0, tasks, 1, tasks).mapInArrow(clear, "id long").collect()
