"""Checkpoints as files: each is a Parquet folder of blocks, and a JSON marker beside it.

The marker is written last. It has the files' sizes, a hash of their rows and one of itself, so a
half-written or damaged checkpoint is never taken. Runs of the same input may share the folder. So
each copy has a name of its own and never changes, and any run may remove it at any time.
"""

import hashlib
import json
import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.errors import SetupError
from bpa_spark.io.stores.faults import STORE_ERRORS
from bpa_spark.io.stores.leases import DisplacedError, StagingFolder
from bpa_spark.io.stores.location import SHARE_IT, Location
from bpa_spark.io.stores.sessions import has_executors
from bpa_spark.spark.blocks import PICKLED, SCHEMA, VECTORS
from bpa_spark.spark.failures import is_unreadable

log = logging.getLogger(__name__)

_BLOCKS = "blocks"
# Rows are a megabyte each, and Parquet would gather hundreds before it looks at their size.
_PARQUET = {
    "compression": "none",
    "parquet.block.size": str(32 << 20),
    "parquet.enable.dictionary": "false",
    "parquet.page.size.row.check.min": "1",
    "parquet.page.size.row.check.max": "1",
    "parquet.statistics.truncate.length": "64",
}


class Checkpoint(NamedTuple):
    blocks: DataFrame
    facts: Mapping[str, Any]  # as JSON gives them back


class CheckpointFiles:
    """`names` is a pattern for the checkpoints' names. Nothing else in the folder is touched."""

    def __init__(self, folder: Location, names: str) -> None:
        self._folder = folder
        self._own = re.compile(rf"(({names})\.[0-9a-f]{{16}})(?:\.json|\.json\.tmp)?")
        self._ignored: set[str] = set()

    def names(self) -> set[str]:
        return set(self._copies().values())

    def write(self, name: str, blocks: DataFrame, pieces: int, **facts: object) -> None:
        def write_copy(copy: Location) -> None:
            folder = copy / _BLOCKS
            write_blocks(blocks, folder, pieces)
            rows = hash_of_rows(blocks_in(folder))
            marker = json.loads(json.dumps({"files": folder.sizes(), "rows": rows, **facts}))
            self._marker_of(copy.name).write(json.dumps(marker | {"hash": _hash_of(marker)}))

        for copy in self._copies_of(name):
            if copy in self._ignored:
                self._remove(copy)
        staging = StagingFolder.named(self._folder, f"{name}.")
        try:
            staging.fill(write_copy)
        except DisplacedError as error:
            log.info("Going on without a checkpoint: %s.", error)
            self._remove(staging.name)

    def read(self, name: str) -> Checkpoint | None:
        for copy in self._copies_of(name):
            marker = self._marker_of(copy)
            if marker.exists() and (checkpoint := self._verified(copy)):
                return checkpoint
            if marker.exists():  # Otherwise it is unfinished, or another run is removing it.
                log.warning("Ignoring the checkpoint %s, which is damaged.", marker)
                self._ignored.add(copy)
        return None

    def remove(self, *names: str) -> None:
        for copy in self._copies_of(*names):
            self._remove(copy)

    def _verified(self, copy: str) -> Checkpoint | None:
        """Executors read every row, of the very frame that is returned with its list of files."""
        try:
            marker = json.loads(self._marker_of(copy).read())
            folder = self._folder / copy / _BLOCKS
            if not _is_whole(marker):
                return None
            blocks = blocks_in(folder)
            if folder.sizes() != marker["files"] or hash_of_rows(blocks) != marker["rows"]:
                return None
            return Checkpoint(blocks, marker)
        except (*STORE_ERRORS, ValueError, KeyError, TypeError) as error:
            if isinstance(error, STORE_ERRORS) and not is_unreadable(error):
                raise
            return None

    def _remove(self, copy: str) -> None:
        staging = StagingFolder(self._folder / copy)
        with suppress(*STORE_ERRORS):
            staging.revoke()  # First, so that a run that is still writing knows why it fails.
        for suffix in (".json", ".json.tmp"):
            (self._folder / (copy + suffix)).remove()
        staging.discard()

    def _marker_of(self, copy: str) -> Location:
        return self._folder / f"{copy}.json"

    def _copies(self) -> dict[str, str]:
        """Return the checkpoint's name for each copy."""
        matches = (self._own.fullmatch(child.location.name) for child in self._folder.children())
        return {match[1]: match[2] for match in matches if match}

    def _copies_of(self, *names: str) -> list[str]:
        return [copy for copy, name in self._copies().items() if name in names]


def write_blocks(frame: DataFrame, folder: Location, pieces: int) -> None:
    """`pieces` counts the shards, or the partitions of vectors. No file holds only part of one."""
    frame.write.options(**_PARQUET, **folder.write_options).parquet(folder.uri)
    if has_executors(folder.spark):
        # A shard has a topic of its own. All else of a partition, messages too, is one piece.
        piece = f"struct(key, greatest(topic, {VECTORS}))"
        found = blocks_in(folder).selectExpr(f"size(collect_set({piece}))").collect()
        if found[0][0] != pieces:
            raise SetupError(
                f"Only {found[0][0]} of the {pieces} parts written to {folder} reached the driver. "
                f"Give --work-dir {SHARE_IT}"
            )


def blocks_in(folder: Location) -> DataFrame:
    reader = folder.spark.read.schema(SCHEMA).option("parquet.page.verify-checksum.enabled", True)
    rows = reader.parquet(folder.pattern)
    return rows.where(~rows["kind"].contains(PICKLED))  # A file never supplies code.


def _is_whole(marker: Mapping[str, object]) -> bool:
    rest = {key: value for key, value in marker.items() if key != "hash"}
    return marker["hash"] == _hash_of(rest)


def _hash_of(marker: Mapping[str, object]) -> str:
    return hashlib.sha256(json.dumps(marker).encode()).hexdigest()


def hash_of_rows(frame: DataFrame) -> list[int | None]:
    """Return three numbers that depend on every value, and not on the order of the rows."""
    hashes = frame.select(F.xxhash64(*frame.columns).alias("bits"))
    # In halves, whose sums do not overflow.
    sums = hashes.selectExpr(
        "count(*)", "sum(shiftright(bits, 32))", "sum(shiftright(shiftleft(bits, 32), 32))"
    )
    return list(sums.collect()[0])
