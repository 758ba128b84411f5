"""Checkpoints of the shards and the labels, in a folder named for the input and the options.

Each checkpoint is a Parquet folder of parcels and a JSON marker. The marker is written last and
lists the files with their sizes, so a half-written or damaged checkpoint is never taken.
"""

import json
import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import count
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from bpa_spark.algorithm.journal.progress import Planned, Progress, State
from bpa_spark.algorithm.journal.records import Record
from bpa_spark.distributed.exchanges.held_vectors import FrameEngine, held, select
from bpa_spark.distributed.loading.packing import Packed
from bpa_spark.distributed.loading.scanning import TextColumns
from bpa_spark.distributed.transport.parcels import PICKLED, SCHEMA, VECTORS, Parcel, transform
from bpa_spark.distributed.transport.placement import deliver, of_shards
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.distributed.transport.shards import place_shards
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Vector
from bpa_spark.errors import SetupError
from bpa_spark.graph.layout import Layout
from bpa_spark.storage.location import Location
from bpa_spark.storage.probing import SHARE_IT, writable_folder
from bpa_spark.storage.sessions import has_executors

log = logging.getLogger(__name__)
FORMAT_VERSION = 1
_PREFIX = "bpa-spark-"
_RUN = "run_"
_STEP = "step-"
_KEPT = count()  # Numbers the results that this process keeps.
_OWN_NAMES = re.compile(
    rf"(input|shards|vertices|(?:labels|subdivide)-\d+|{_STEP}[a-z]+-[\d-]+)(\.json|\.json\.tmp)?"
)
# Rows are a megabyte each, and Parquet would gather hundreds before it looks at their size.
_PARQUET = {
    "compression": "none",
    "parquet.block.size": str(32 << 20),
    "parquet.enable.dictionary": "false",
    "parquet.page.size.row.check.min": "1",
    "parquet.page.size.row.check.max": "1",
    "parquet.statistics.truncate.length": "64",
}


def work_dir_of(spark: SparkSession, path: str) -> Location:
    # The probe has a name of its own, since jobs may share a work folder.
    application = spark.conf.get("spark.app.id", "")
    return writable_folder(spark, path, "--work-dir", f"_bpa-spark-probe-{application}")


class WorkFolder:
    def __init__(self, scratch: Scratch, work_dir: Location, fingerprint: str) -> None:
        self._scratch, self._work_dir = scratch, work_dir
        self._folder = work_dir / f"{_PREFIX}{fingerprint}"

    @classmethod
    def find(
        cls, scratch: Scratch, work_dir: Location, checksum: str
    ) -> tuple["WorkFolder", TextColumns] | None:
        """Return the folder whose input had this checksum, and what the scan learnt of it."""
        for child in work_dir.children():
            name, note = child.location.name, child.location / "input.json"
            if child.is_folder and name.startswith(_PREFIX) and note.exists():
                with suppress(ValueError, KeyError, TypeError):  # A damaged note costs only a scan.
                    noted = json.loads(note.read())
                    if noted["checksum"] == checksum:
                        text = {role: set(names) for role, names in dict(noted["text"]).items()}
                        return cls(scratch, work_dir, name.removeprefix(_PREFIX)), text
        return None

    def note_input(self, checksum: str, text_columns: TextColumns) -> None:
        self._remove("input")
        text = {role: sorted(names) for role, names in text_columns.items()}
        (self._folder / "input.json").write(json.dumps({"checksum": checksum, "text": text}))

    def save_graph(self, packed: Packed) -> Packed:
        """Return the graph to go on with: one whose lost shards come from here, not the input."""
        layout = packed.layout
        facts = {name: getattr(packed, name) for name in ("columns", "counts", "understood")}
        self._write("shards", of_shards(packed.shards, None), layout.shards, layout=asdict(layout))
        self._write("vertices", packed.vectors, layout.partitions, **facts)
        if not has_executors(self._scratch.spark):
            return packed
        self._scratch.release(packed.vectors)
        self._scratch.release(packed.shards)
        return self.restore_graph() or packed

    def keep(self, frame: DataFrame, layout: Layout) -> DataFrame:
        """Return the same parcels from files, which outlive any executor but not the driver."""
        spark = self._scratch.spark
        folder = self._work_dir / f"result-{spark.sparkContext.applicationId}-{next(_KEPT)}"
        folder.make_folder()
        folder.remove_at_exit()
        _write_parcels(frame, folder / "parcels", layout.partitions)
        return deliver([_parcels_in(folder / "parcels")], layout.partitions).drop("slot")

    def restore_graph(self) -> Packed | None:
        shards, vertices = self._marker("shards"), self._marker("vertices")
        if not shards or not vertices:
            return None
        log.info("Taking the shards from %s", self._folder)
        layout, rows = Layout(**shards["layout"]), _parcels_in(self._folder / "shards")
        placed = place_shards([rows], layout, vertices["counts"]["edges"], "topic")
        frames = [placed.drop("slot"), self._read("vertices", layout)]
        for frame in frames:
            self._scratch.cache(frame).count()
        facts = vertices["columns"], vertices["counts"], vertices.get("understood")
        return Packed(layout, frames[0], frames[1], *facts)

    def save_loop(self, name: str, state: State, progress: Progress) -> None:
        newest = f"{name}-{len(progress.iterations)}"
        self._write_vectors(newest, _by_name(state), progress=asdict(progress))
        for older in set(self._of_loop(name)) - {newest}:
            self._remove(older)

    def restore_loop(self, name: str, engine: Engine) -> tuple[State, Progress] | None:
        for each in self._of_loop(name):
            if marker := self._marker(each):
                saved = marker["progress"]
                phases = [Planned(kind, *map(bool, flags)) for kind, *flags in saved["phases"]]
                progress = Progress(**saved | {"phases": phases})
                log.info("Resuming after iteration %d", len(progress.iterations))
                return _state(self._read_vectors(each, marker["columns"], engine)), progress
        return None

    def save_step(self, name: str, labels: Vector, records: Sequence[Record]) -> None:
        self._write_vectors(_STEP + name, {"labels": labels}, records=records)

    def restore_step(self, name: str, engine: Engine) -> tuple[Vector, list[Record]] | None:
        if not (marker := self._marker(_STEP + name)):
            return None
        log.info("Resuming with the labels of %s", _STEP + name)
        return self._read_vectors(_STEP + name, ["labels"], engine)["labels"], marker["records"]

    def discard_step(self, name: str) -> None:
        self._remove(_STEP + name)

    def clear(self) -> None:
        for name in self._own_names():
            self._remove(name)
        if not self._folder.children():
            self._folder.remove()

    def _own_names(self) -> set[str]:
        names = (_OWN_NAMES.fullmatch(child.location.name) for child in self._folder.children())
        return {name[1] for name in names if name}

    def _of_loop(self, loop: str) -> list[str]:
        """Return the names of a loop's checkpoints, newest first."""
        names = (name for name in self._own_names() if name.startswith(f"{loop}-"))
        return sorted(names, key=lambda name: -int(name.removeprefix(f"{loop}-")))

    def _write_vectors(self, name: str, vectors: Mapping[str, Vector], **facts: object) -> None:
        layout = vectors["labels"].layout
        engine = FrameEngine(self._scratch, layout)
        in_frames = {column: engine.adopt(each) for column, each in vectors.items()}
        frames, slices = select(in_frames)
        named = transform(
            deliver(frames, layout.partitions),
            lambda key, parcels: [Parcel(key, VECTORS, 0, slices(parcels))],
        )
        self._write(name, named, layout.partitions, columns=list(vectors), **facts)

    def _read_vectors(self, name: str, columns: list[str], engine: Engine) -> dict[str, Vector]:
        # Pinned, because these files go when the next checkpoint is written.
        store = self._scratch.pin(self._read(name, engine.layout))
        store.frame.count()
        vectors = held(engine.layout, store, columns)
        return {column: engine.adopt(each) for column, each in vectors.items()}

    def _remove(self, name: str) -> None:
        for suffix in (".json", ".json.tmp", ""):
            (self._folder / (name + suffix)).remove()

    def _write(self, name: str, frame: DataFrame, pieces: int, **facts: object) -> None:
        self._remove(name)
        _write_parcels(frame, self._folder / name, pieces)
        marker = {"format_version": FORMAT_VERSION, "files": (self._folder / name).sizes(), **facts}
        (self._folder / f"{name}.json").write(json.dumps(marker))

    def _marker(self, name: str) -> dict[str, Any] | None:
        file = self._folder / f"{name}.json"
        if not file.exists():
            return None
        try:
            marker: dict[str, Any] = json.loads(file.read())
            files = (self._folder / name).sizes()
            if marker["format_version"] == FORMAT_VERSION and marker["files"] == files:
                return marker
        except (ValueError, KeyError, TypeError):
            pass
        log.warning("Ignoring the checkpoint %s, which is damaged or from a later release.", file)
        return None

    def _read(self, name: str, layout: Layout) -> DataFrame:
        return deliver([_parcels_in(self._folder / name)], layout.partitions).drop("slot")


def _write_parcels(frame: DataFrame, folder: Location, pieces: int) -> None:
    """`pieces` counts the shards, or the partitions of vectors. No file holds only part of one."""
    # Some stores go on listing a folder once emptied.
    frame.write.options(**_PARQUET).parquet(folder.uri, mode="overwrite")
    if has_executors(folder.spark):
        found = _parcels_in(folder).selectExpr("size(collect_set(struct(key, topic)))").collect()
        if found[0][0] != pieces:
            raise SetupError(
                f"Only {found[0][0]} of the {pieces} parts written to {folder} reached the driver. "
                f"Let no other job of the same input write there, and give --work-dir {SHARE_IT}"
            )


def _parcels_in(folder: Location) -> DataFrame:
    rows = folder.spark.read.schema(SCHEMA).parquet(folder.pattern)
    return rows.where(~rows["kind"].contains(PICKLED))  # A file never supplies code.


def _by_name(state: State) -> dict[str, Vector]:
    vectors = {name: each for name, each in state._asdict().items() if isinstance(each, Vector)}
    return vectors | {f"{_RUN}{index}": roots for index, roots in enumerate(state.runs)}


def _state(vectors: Mapping[str, Vector]) -> State:
    others = {name: each for name, each in vectors.items() if not name.startswith(_RUN)}
    runs = (vectors[f"{_RUN}{index}"] for index in range(len(vectors) - len(others)))
    return State(**others, runs=tuple(runs))
