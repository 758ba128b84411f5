"""Checkpoints of the shards and the labels, in a folder named for the run's fingerprint.

They are scratch. The fingerprint covers the code, so no other release reads them.
"""

import hashlib
import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from itertools import count
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession

from bpa_spark.algorithm.journal import Record
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Vector
from bpa_spark.graph.layout import Layout
from bpa_spark.io.reading.table import Table
from bpa_spark.io.stores.faults import STORE_ERRORS, is_passing
from bpa_spark.io.stores.leases import StagingFolder
from bpa_spark.io.stores.location import PROBE, Location, writable_folder
from bpa_spark.io.stores.sessions import has_executors
from bpa_spark.options import Options
from bpa_spark.spark.blocks import VECTORS, Block, deliver, of_shards, transform
from bpa_spark.spark.checkpoint_files import (
    Checkpoint,
    CheckpointFiles,
    blocks_in,
    hash_of_rows,
    write_blocks,
)
from bpa_spark.spark.packing import PackedGraph, PackedPrevious
from bpa_spark.spark.scanning import Scan, TextColumns
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.shards import ShardStore, place_shards
from bpa_spark.spark.vectors import FrameEngine, held, select
from bpa_spark.version import __version__

log = logging.getLogger(__name__)

_PREFIX = "bpa-spark-"
_NOTE = "input.json"
_STEP = "step-"
_KEPT = count()  # Numbers the results that this process keeps.
_NAMES = rf"shards|previous|vertices|{_STEP}[a-z]+-[\d-]+"


def work_dir_of(spark: SparkSession, path: str) -> Location:
    return writable_folder(spark, path, "--work-dir")


class WorkFolder:
    def __init__(self, scratch: Scratch, work_dir: Location, fingerprint: str) -> None:
        self._scratch, self._work_dir = scratch, work_dir
        self._folder = work_dir / f"{_PREFIX}{fingerprint}"
        self._files = CheckpointFiles(self._folder, _NAMES)

    @classmethod
    def find(
        cls, scratch: Scratch, work_dir: Location, checksum: str
    ) -> tuple["WorkFolder", TextColumns] | None:
        """Return the folder whose input had this checksum, and what the scan learnt of it."""
        for child in work_dir.children():
            name, note = child.location.name, child.location / _NOTE
            if child.is_folder and name.startswith(_PREFIX) and note.exists():
                with _at_worst_a_scan():
                    noted = json.loads(note.read())
                    if noted["checksum"] == checksum:
                        text = {role: set(names) for role, names in dict(noted["text"]).items()}
                        return cls(scratch, work_dir, name.removeprefix(_PREFIX)), text
        return None

    def note_input(self, checksum: str, text_columns: TextColumns) -> None:
        text = {role: sorted(names) for role, names in text_columns.items()}
        with _at_worst_a_scan():
            (self._folder / _NOTE).write(json.dumps({"checksum": checksum, "text": text}))

    def save_graph(self, packed: PackedGraph) -> PackedGraph:
        """Return the graph to go on with: one whose lost shards come from here, not the input."""
        layout = packed.layout
        shape = {
            "vertices": layout.vertices,
            "partitions": layout.partitions,
            "blocks": layout.rounds,
        }
        facts: dict[str, object] = {
            "columns": packed.columns,
            "counts": packed.counts,
            "understood": packed.understood,
        }
        shards = of_shards(packed.shards.frame, None)
        self._files.write("shards", shards, layout.shards, layout=shape)
        if previous := packed.previous:
            facts["previous"] = {"vertices": previous.layout.vertices, "columns": previous.columns}
            self._files.write("previous", previous.vectors, layout.partitions)
        self._files.write("vertices", packed.vectors, layout.partitions, **facts)
        if not has_executors(self._scratch.spark):
            return packed
        self._scratch.release(packed.vectors)
        packed.shards.release()
        if previous:
            self._scratch.release(previous.vectors)
        return self.restore_graph() or packed

    def keep(self, frame: DataFrame, layout: Layout) -> DataFrame:
        """Return the same blocks from files, which outlive any executor but not the driver."""
        spark = self._scratch.spark
        folder = self._work_dir / f"result-{spark.sparkContext.applicationId}-{next(_KEPT)}"
        folder.make_folder()
        folder.remove_at_exit()
        write_blocks(frame, folder / "blocks", layout.partitions)
        return _placed(blocks_in(folder / "blocks"), layout)

    def restore_graph(self) -> PackedGraph | None:
        vertices = self._files.read("vertices")
        if not vertices or not (shards := self._files.read("shards")):
            return None
        shape, facts, previous = shards.facts["layout"], vertices.facts, None
        layout = Layout(shape["vertices"], shape["partitions"], shape["blocks"])
        if about := facts.get("previous"):
            if not (stored := self._files.read("previous")):
                return None
            vectors = self._scratch.cache(_placed(stored.blocks, layout))
            previous = PackedPrevious(layout.widened(about["vertices"]), vectors, about["columns"])
        log.info("Taking the shards from %s", self._folder)
        placed = place_shards([shards.blocks], layout, facts["counts"]["edges"], "topic")
        shard_cache = self._scratch.shard_cache_for(layout)
        store = ShardStore.cached(self._scratch, placed.drop("slot"), shard_cache, is_on_disk=False)
        columns = self._scratch.cache(_placed(vertices.blocks, layout))
        for frame in (store.handles, columns):
            frame.count()
        return PackedGraph(
            layout, store, columns, facts["columns"], facts["counts"], facts["understood"], previous
        )

    def names(self) -> set[str]:
        return {name.removeprefix(_STEP) for name in self._files.names()}

    def save(self, name: str, vectors: Sequence[Vector], records: Sequence[Record]) -> None:
        layout = vectors[0].layout
        adopted = FrameEngine(self._scratch, layout).adopt(list(vectors))
        frames, slices = select({str(index): each for index, each in enumerate(adopted)})
        rows = transform(
            deliver(frames, layout.partitions),
            lambda key, blocks: [Block(key, VECTORS, 0, slices(blocks))],
        )
        facts = {"vectors": len(vectors), "records": records}
        self._files.write(_STEP + name, rows, layout.partitions, **facts)

    def restore(self, name: str, engine: Engine) -> tuple[list[Vector], list[Record]] | None:
        if not (checkpoint := self._files.read(_STEP + name)):
            return None
        log.info("Resuming with the labels of %s", _STEP + name)
        return self._read_vectors(checkpoint, engine), checkpoint.facts["records"]

    def _read_vectors(self, checkpoint: Checkpoint, engine: Engine) -> list[Vector]:
        # Pinned, because these files go when the next checkpoint is written.
        store = self._scratch.pin(_placed(checkpoint.blocks, engine.layout))
        store.frame.count()
        names = map(str, range(checkpoint.facts["vectors"]))
        return engine.adopt(list(held(engine.layout, store, names).values()))

    def discard(self, name: str) -> None:
        self._files.remove(_STEP + name)

    def clear(self) -> None:
        self._files.remove(*self._files.names())
        for name in (_NOTE, f"{_NOTE}.tmp"):
            (self._folder / name).remove()
        self._folder.remove_if_empty()
        for probe in StagingFolder.all_in(self._work_dir, PROBE):  # A live job tries again.
            probe.discard()


def _placed(blocks: DataFrame, layout: Layout) -> DataFrame:
    return deliver([blocks], layout.partitions).drop("slot")


@contextmanager
def _at_worst_a_scan() -> Iterator[None]:
    """The note of the input may be damaged, or in the hands of another run of the same input."""
    try:
        yield
    except (ValueError, KeyError, TypeError, *STORE_ERRORS) as error:
        if is_passing(error):
            raise


_PACKAGE = Path(__file__).parents[1]


def fingerprint(scan: Scan, options: Options) -> str:
    """Return what names a run's folder. It is of the rows as they were understood."""
    tables = {
        role: [sorted(names), scan.total(role, "rows"), scan.total(role, "digest") % 2**64]
        for role, names in scan.names.items()
    }
    return _digest(options, tables)


def checksum(tables: Mapping[str, Table], options: Options) -> str:
    """Return one of the raw rows and how they are to be read. Java alone computes it, quickly."""

    def of_table(table: Table) -> list[object]:
        how = table.frame.schema.simpleString(), repr(table.parser), repr(table.rules)
        return [*how, *hash_of_rows(table.frame)]

    return _digest(options, {role: of_table(each) for role, each in tables.items()})


def _digest(options: Options, tables: object) -> str:
    deciding = asdict(options) | {"exchange": None, "work_dir": None}
    text = json.dumps([__version__, _digest_of_code(), deciding, tables], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def _digest_of_code() -> str:
    """Two installs from git can have one version, and give other labels."""
    sources = b"".join(path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()
