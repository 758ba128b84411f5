"""From tables to a graph in an engine: scan, number, pack, and choose the exchange."""

import logging
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import NamedTuple

from bpa_spark.distributed.exchanges.broadcast import BroadcastEngine
from bpa_spark.distributed.exchanges.held_vectors import held
from bpa_spark.distributed.exchanges.join import JoinEngine
from bpa_spark.distributed.loading.id_ranges import number
from bpa_spark.distributed.loading.packing import Packed, pack
from bpa_spark.distributed.loading.scanning import TextColumns, scan
from bpa_spark.distributed.recovery.checkpoints import WorkFolder
from bpa_spark.distributed.recovery.identity import checksum, fingerprint
from bpa_spark.distributed.transport.scratch import Scratch, Store
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Graph, VertexColumns
from bpa_spark.errors import InputError, SetupError
from bpa_spark.options import Options
from bpa_spark.reading.table import Table, id_type
from bpa_spark.storage import Location, has_context, writable_folder

log = logging.getLogger(__name__)
MOST_BROADCAST_BYTES = 512 << 20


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
    packed, text_columns, work = _packed(scratch, tables, options, work_dir)
    layout, exchange = packed.layout, options.exchange
    if exchange == "auto":
        fits = layout.size * broadcast_bytes(options, packed.columns) <= MOST_BROADCAST_BYTES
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
    ids = "string" if "src" in text_columns["edges"] else declared_type
    labellings = [columns for role, columns in text_columns.items() if role != "edges"]
    names = "long" if {"initial", "pinned"} & set(tables) else ids
    if ids == "string" or any("community" in columns for columns in labellings):
        names = "string"
    return Loaded(graph, replace(options, exchange=exchange), ids, names, work)


def broadcast_bytes(options: Options, columns: Container[str]) -> int:
    """Return the most that a worker would hold for each vertex, by the broadcast exchange."""
    has_cycles = options.multilevel or options.max_size is not None
    sizes = [
        (True, 8),  # labels, with their changes or the roots of the split
        (options.resolution > 0 or has_cycles, 16),  # strengths and totals
        (has_cycles, 4),  # communities while refining, or else spare labels
        (options.max_size is not None, 8),  # each community's own penalty
        (options.preference is not None or "pinned" in columns, 8),
        ("initial" in columns or "pinned" in columns, 1),  # who may not move
        (True, 4 * (options.consensus or 0)),
    ]
    return sum(size for is_needed, size in sizes if is_needed)


def _packed(
    scratch: Scratch, tables: Mapping[str, Table], options: Options, work_dir: Location | None
) -> tuple[Packed, TextColumns, WorkFolder | None]:
    raw = checksum(tables, options) if work_dir else ""
    known = WorkFolder.find(scratch, work_dir, raw) if work_dir else None
    if known and (packed := known[0].restore_graph()):
        return packed, known[1], known[0]
    scanned = scan(scratch, tables, wants_digest=work_dir is not None)
    log.info("Read %s", " and ".join(f"{scanned.total(r, 'rows'):,} rows of {r}" for r in tables))
    work = WorkFolder(scratch, work_dir, fingerprint(scanned, options)) if work_dir else None
    packed = work.restore_graph() if work else None
    if packed is None:
        numbering = number(scratch, scanned)
        log.info("Numbered %s vertices", f"{numbering.starts[-1]:,}")
        packed = pack(scratch, scanned, numbering, options)
        scratch.release(numbering.frame)
        if work:
            work.save_graph(packed)
    if work:
        work.note_input(raw, scanned.text_columns)
    scratch.release(scanned.chunks)
    return packed, scanned.text_columns, work
