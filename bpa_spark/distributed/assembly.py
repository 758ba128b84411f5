"""From tables to a graph in an engine: scan, number, pack, and choose the exchange."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from bpa_spark.distributed.exchanges.broadcast import BroadcastEngine
from bpa_spark.distributed.exchanges.held_vectors import held
from bpa_spark.distributed.exchanges.join import JoinEngine
from bpa_spark.distributed.loading.id_ranges import number
from bpa_spark.distributed.loading.packing import pack
from bpa_spark.distributed.loading.scanning import scan
from bpa_spark.distributed.recovery.checkpoints import WorkFolder
from bpa_spark.distributed.transport.scratch import Scratch, Store
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Graph, VertexColumns
from bpa_spark.errors import InputError, SetupError
from bpa_spark.options import Options
from bpa_spark.reading.table import Table, id_type
from bpa_spark.storage import has_context, writable_folder

log = logging.getLogger(__name__)
MOST_BROADCAST_BYTES = 256 << 20


class Loaded(NamedTuple):
    graph: Graph
    options: Options  # with the exchange resolved
    id_type: str
    name_type: str  # of the communities
    work: WorkFolder | None


def load(scratch: Scratch, tables: Mapping[str, Table], options: Options) -> Loaded:
    spark = scratch.spark
    if options.exchange == "broadcast" and not has_context(spark):
        raise InputError("Spark Connect has no broadcast variables. Use exchange='join' or 'auto'.")
    if not has_context(spark) and spark.version.startswith("3."):
        raise SetupError("Spark Connect keeps no checkpoints before 4.0. Use spark-submit there.")
    declared_type = id_type(tables)
    work_dir = writable_folder(spark, options.work_dir, "--work-dir") if options.work_dir else None
    scanned = scan(scratch, tables, wants_digest=work_dir is not None)
    log.info("Read %s", " and ".join(f"{scanned.total(r, 'rows'):,} rows of {r}" for r in tables))
    work = WorkFolder(scratch, work_dir, scanned, options) if work_dir else None
    packed = work.restore_graph() if work else None
    if packed is None:
        numbering = number(scratch, scanned)
        log.info("Numbered %s vertices", f"{numbering.starts[-1]:,}")
        packed = pack(scratch, scanned, numbering, options)
        scratch.release(numbering.frame)
        if work:
            work.save_graph(packed)
    scratch.release(scanned.chunks)
    layout, exchange = packed.layout, options.exchange
    if exchange == "auto":
        fits = 4 * layout.size * (options.consensus or 1) <= MOST_BROADCAST_BYTES
        exchange = "broadcast" if fits and has_context(spark) else "join"
    engine: Engine
    engine = joining = JoinEngine(scratch, layout, packed.shards)
    if exchange == "broadcast" and layout.shards > 1:
        engine = BroadcastEngine(scratch, layout, packed.shards)
    elif layout.shards > 1:
        joining.build_routes()
    shape = f"{layout.partitions} partitions x {layout.blocks} blocks, {exchange} exchange"
    log.info(
        "Packed %s distinct edges: %s",
        f"{packed.counts['edges']:,}",
        shape if layout.shards > 1 else "one shard, in one task",
    )
    vectors = held(layout, Store(packed.vectors), packed.columns)
    graph = Graph(engine, joining, VertexColumns.of(vectors), packed.counts)
    ids = "string" if scanned.ids_are_text else declared_type
    labellings = [columns for role, columns in scanned.text_columns.items() if role != "edges"]
    names = "long" if {"initial", "pinned"} & set(tables) else ids
    if ids == "string" or any("community" in columns for columns in labellings):
        names = "string"
    return Loaded(graph, replace(options, exchange=exchange), ids, names, work)
