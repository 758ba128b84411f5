"""From tables to a graph in an engine: scan, number, pack, and choose the exchange."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from threading import Thread
from typing import NamedTuple

from pyspark.sql import SparkSession

from bpa_spark.engine.contract import Engine
from bpa_spark.engine.graph import Graph, Previous, VertexColumns, attributes_in
from bpa_spark.errors import InputError, SetupError
from bpa_spark.graph.previous import PREVIOUS
from bpa_spark.graph.vertices import EARLIER_ROLES
from bpa_spark.io.reading.table import Table, id_type
from bpa_spark.io.stores.sessions import has_context, require_packages
from bpa_spark.options import Options
from bpa_spark.phases import begin, reached
from bpa_spark.spark.blocks import empty_blocks
from bpa_spark.spark.broadcast import BroadcastEngine
from bpa_spark.spark.checkpoints import WorkFolder, checksum, fingerprint, work_dir_of
from bpa_spark.spark.join import JoinEngine
from bpa_spark.spark.numbering import number
from bpa_spark.spark.packing import PackedGraph, PackedPrevious, pack
from bpa_spark.spark.scanning import TextColumns, scan
from bpa_spark.spark.scratch import Scratch, Store
from bpa_spark.spark.shards import ShardStore
from bpa_spark.spark.sizing import choose_exchange, python_needs, warn_of_small_overhead
from bpa_spark.spark.vectors import held

log = logging.getLogger(__name__)


class SparkGraph(NamedTuple):
    graph: Graph
    options: Options  # with the exchange resolved
    id_type: str
    name_type: str  # of the communities
    any_id_type: str  # It also holds the ids of a previous result.
    work: WorkFolder | None


def load(scratch: Scratch, tables: Mapping[str, Table], options: Options) -> SparkGraph:
    return Loader(scratch.spark, tables, options).load(scratch)


class Loader:
    """Once the shards are in the work folder, it loads them again without a look at the input."""

    def __init__(self, spark: SparkSession, tables: Mapping[str, Table], options: Options) -> None:
        require_packages()
        if options.exchange == "broadcast" and not has_context(spark):
            raise InputError(
                "Spark Connect has no broadcast variables. Use exchange='join' or 'auto'."
            )
        if not has_context(spark) and spark.version.startswith("3."):
            raise SetupError(
                "Spark Connect keeps no checkpoints before 4.0. Use spark-submit there."
            )
        self._tables, self._options, self._id_type = tables, options, id_type(tables)
        self._work_dir = work_dir_of(spark, options.work_dir) if options.work_dir else None
        self._checksum = ""  # of the input whose shards are saved

    def load(self, scratch: Scratch) -> SparkGraph:
        begin("Loading the graph")
        packed, text_columns, work = self._packed(scratch)
        graph, options = _graph(scratch, packed, self._options, self._tables)
        ids = "string" if "src" in text_columns["edges"] else self._id_type
        labellings = [columns for role, columns in text_columns.items() if role != "edges"]
        names = "long" if set(EARLIER_ROLES) & set(self._tables) else ids
        if ids == "string" or any("community" in columns for columns in labellings):
            names = "string"
        were_text = ids == "string" or "id" in text_columns.get(PREVIOUS, ())
        return SparkGraph(graph, options, ids, names, "string" if were_text else "long", work)

    def _packed(self, scratch: Scratch) -> tuple[PackedGraph, TextColumns, WorkFolder | None]:
        tables, options, work_dir = self._tables, self._options, self._work_dir
        is_remembered = bool(self._checksum)
        raw = self._checksum or (checksum(tables, options) if work_dir else "")
        known = WorkFolder.find(scratch, work_dir, raw) if work_dir else None
        if known and (packed := known[0].restore_graph()):
            self._checksum = raw
            return packed, known[1], known[0]
        if is_remembered:  # The shards are gone, and the input may have changed since.
            raw, self._checksum = checksum(tables, options), ""
        scanned = scan(scratch, tables, work_dir is not None, options)
        counts = (f"{scanned.total(role, 'rows'):,} rows of {role}" for role in tables)
        log.info("Read %s", " and ".join(counts))
        work = WorkFolder(scratch, work_dir, fingerprint(scanned, options)) if work_dir else None
        packed = work.restore_graph() if work else None
        if packed is None:
            numbering = number(scratch, scanned, tables.get("vertices"))
            reached(f"Numbered {numbering.starts[-1]:,} vertices")
            packed = pack(scratch, scanned, numbering, options)
            scratch.release(numbering.frame)
            packed = work.save_graph(packed) if work else packed
        if work:
            work.note_input(raw, scanned.text_columns)
            self._checksum = raw
        scratch.release(scanned.chunks)
        return packed, scanned.text_columns, work


def _graph(
    scratch: Scratch, packed: PackedGraph, options: Options, tables: Mapping[str, Table]
) -> tuple[Graph, Options]:
    """Return the graph in its engines, and the options with the exchange resolved."""
    spark, layout, edges = scratch.spark, packed.layout, packed.counts["edges"]
    columns = [*packed.columns, *(packed.previous.columns if packed.previous else [])]
    if options.exchange == "auto":
        options = replace(options, exchange=choose_exchange(spark, layout, edges, options, columns))
    if has_context(spark):
        needs = python_needs(layout, edges, options, columns)
        warn_of_small_overhead(dict(spark.sparkContext.getConf().getAll()), needs)
    engine: Engine
    engine = joining = JoinEngine(scratch, layout, packed.shards, edges)
    if options.exchange == "broadcast" and not joining.is_one_task:
        engine = BroadcastEngine(scratch, layout, packed.shards)
    elif not joining.is_one_task:
        joining.build_routes()
    log.info(
        "Packed %s distinct edges among %s vertices: %s",
        *(f"{edges:,}", f"{layout.vertices:,}", shape_of(engine, options)),
    )
    vectors = held(layout, Store(packed.vectors), packed.columns)
    graph = Graph(engine, joining, VertexColumns.of(vectors), packed.counts, packed.understood)
    names = {role: table.names for role, table in tables.items()}
    graph = graph._replace(attributes=attributes_in(vectors, names))
    if packed.previous:
        graph = graph._replace(previous=_previous(scratch, packed.previous))
    return graph, options


def shape_of(engine: Engine, options: Options) -> str:
    layout = engine.layout
    shards = f"{layout.partitions} partitions x {layout.rounds} blocks"
    place = "in one task" if engine.is_one_task else f"{options.exchange} exchange"
    return f"{shards if layout.shards > 1 else 'one shard'}, {place}"


def _previous(scratch: Scratch, packed: PackedPrevious) -> Previous:
    layout, nothing = packed.layout, empty_blocks(scratch.spark, 1)
    engine = JoinEngine(scratch, layout, ShardStore(scratch, nothing, nothing), 0)
    return Previous.of(engine, held(layout, Store(packed.vectors), packed.columns))


_MOST_WAITED = 10  # seconds. Spark would log a task that its own stop cuts short as a failure.


@contextmanager
def warming_up(spark: SparkSession) -> Iterator[None]:
    def load(rows: Iterable[int]) -> list[int]:
        with suppress(Exception):  # The first task that needs what is lacking will say so.
            import pandas  # noqa: F401

            import bpa_spark.spark.loading  # noqa: F401
            from bpa_spark.graph.hashing import derive_key
            from bpa_spark.spark.blocks import prepare_for_next_task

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
