"""Read each table once: check its rows, and cache them as chunks that are numbered within."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql.types import DoubleType, IntegralType

from bpa_spark.graph.compact import NarrowDoubles
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.edges import clean_edges, loops_in, out_weights_in
from bpa_spark.graph.hashing import draws
from bpa_spark.graph.numbering import Ids, as_numpy, from_arrow, hash_ids, paired, sorted_pairs
from bpa_spark.graph.previous import PREVIOUS
from bpa_spark.graph.tally import InputSummary, Tally
from bpa_spark.graph.vertices import APART, LOOPS, OUT_WEIGHTS, OUTSIDE_ROLES, in_order, listing_of
from bpa_spark.io.reading.rows import ID_COLUMNS, Observations, RowReader, understanding
from bpa_spark.io.reading.table import Table
from bpa_spark.options import Scoring
from bpa_spark.spark.blocks import (
    SCHEMA,
    Ascending,
    Block,
    Pairs,
    collect_results,
    prepare_for_next_task,
    result_block,
    to_batches,
    union,
)
from bpa_spark.spark.scratch import Scratch

CHUNK_BYTES = 128 << 20
SAMPLE_STRIDE = 1 << 16  # One id in so many goes to the driver, to cut the ids into ranges.
IDS, EDGES = 0, 1  # The senders of a chunk's blocks.
_BATCH_BYTES = 4 << 20
INPUT_CHANGED = "A part of the input was lost, and came out otherwise when read again"
TextColumns = dict[str, set[str]]  # by role


@dataclass
class Findings:
    """What one task found in its part of a table."""

    role: str
    seen: Observations = field(default_factory=Observations)
    seals: dict[int, int] = field(default_factory=dict)  # the checksum of each chunk
    sample: list[Any] = field(default_factory=list)
    rows: int = 0
    is_weighted: bool = False
    digest: int = 0  # of the rows in any order


class Scan(NamedTuple):
    chunks: DataFrame
    findings: list[Findings]
    names: dict[str, Mapping[str, str]]  # the user's names for the columns, by role
    text_columns: TextColumns
    tally: Tally
    understood: InputSummary

    @property
    def ids_are_text(self) -> bool:
        return "src" in self.text_columns["edges"]

    @property
    def seals(self) -> dict[int, int]:
        return {chunk: seal for each in self.findings for chunk, seal in each.seals.items()}

    def total(self, role: str, name: str) -> int:
        return sum(getattr(each, name) for each in self.findings if each.role == role)


class _Task(NamedTuple):
    role: str
    table_number: int
    reader: RowReader
    wants_digest: bool
    derived: Mapping[str, int]  # the numbers of the tables of vertices that the edges yield


def scan(
    scratch: Scratch, tables: Mapping[str, Table], wants_digest: bool, scoring: Scoring
) -> Scan:
    """Ids read from text are taken for integers, and read again if one proves not to be."""
    text = {role: table.string_columns() for role, table in tables.items()}
    wanted = {LOOPS: scoring.self_loops == "keep", OUT_WEIGHTS: scoring.directed}
    derived = {role: number for number, role in enumerate(filter(wanted.get, wanted), len(tables))}
    while True:
        graph_roles = [role for role in tables if role not in OUTSIDE_ROLES]
        ids_are_text = any(text[role] & ID_COLUMNS for role in graph_roles)
        for role, table in tables.items():
            if ids_are_text or (role in OUTSIDE_ROLES and table.parser):
                text[role] |= ID_COLUMNS & set(table.names)
        if ids_are_text and PREVIOUS in tables:  # Names are then text, whatever they look like.
            text[PREVIOUS].add("community")
        frames, readers = [], {}
        for number, (role, table) in enumerate(tables.items()):
            readers[role] = RowReader(
                table.names, table.parser, table.rules, text[role], ids_are_text
            )
            task = _Task(role, number, readers[role], wants_digest, derived)
            frames.append(table.frame.mapInArrow(partial(_scan, task), SCHEMA))
        with without_weighing([table.frame for table in tables.values()]):
            chunks = scratch.cache(union(frames))
            findings: list[Findings] = collect_results(chunks)
        if not any(each.seen.not_integers for each in findings):
            break
        scratch.release(chunks)
        for each in findings:
            text[each.role] |= each.seen.not_integers
    names = {role: table.names for role, table in tables.items()}
    names |= {role: {"id": "id", "weight": "weight"} for role in derived}
    names |= {APART: {"id": "id", "token": "token"}} if APART in names else {}
    return Scan(chunks, findings, names, text, *_review(readers, findings, tables["edges"]))


def _review(
    readers: Mapping[str, RowReader], findings: list[Findings], edges: Table
) -> tuple[Tally, InputSummary]:
    whole, seen = Tally(), {role: Observations() for role in readers}
    whole.counts.update(rows=0, self_loops=0, zero_weights=0)
    for each in findings:
        seen[each.role].merge(each.seen)
    for role, reader in readers.items():
        reader.review(role, seen[role])
        whole.merge(seen[role].tally)
    whole.raise_faults()
    is_undirected = edges.is_undirected or bool(edges.rules.scores)
    return whole, understanding(seen["edges"], edges.names, is_undirected)


def _scan(task: _Task, batches: Iterable[Any]) -> Iterator[Any]:
    context, findings = TaskContext.get(), Findings(task.role)
    partition = context.partitionId() if context else 0
    checked = (
        rows
        for batch in _grouped((pa.table(batch) for batch in batches), _BATCH_BYTES)
        if (rows := task.reader.read(batch, findings.seen))
    )
    for index, rows in enumerate(_grouped(checked, CHUNK_BYTES)):
        key, chunk = partition + 7919 * index, (partition << 16 | index) << 4 | task.table_number
        yield from to_batches(_chunk(task, key, chunk, rows, findings))
    yield from to_batches([result_block(partition, findings, task.table_number)])
    prepare_for_next_task()


def _grouped(tables: Iterable[pa.Table], size: int) -> Iterator[pa.Table]:
    group, gathered = [], 0
    for table in tables:
        group.append(table)
        gathered += table.get_total_buffer_size()
        if gathered >= size:
            yield pa.concat_tables(group)
            group, gathered = [], 0
    if group:
        yield pa.concat_tables(group)


def _chunk(task: _Task, key: int, chunk: int, rows: pa.Table, found: Findings) -> Iterator[Block]:
    found.rows += len(rows)
    if task.wants_digest:
        found.digest += _digest(rows)
    if task.role != "edges":
        yield _listed(task.role, task, key, chunk, rows, found)
        return
    ids, src, dst, weights = edges = clean_edges(rows, found.seen.tally)
    if OUT_WEIGHTS not in task.derived and not task.reader.rules.prefixes:
        found.seen.directions.add(edges)
    found.is_weighted |= len(weights) > 0
    # In order, they take less than half the room.
    pairs, weights = sorted_pairs(paired(src, dst), weights.copy())
    seal = _sealed(chunk, found, ids, pairs, weights)
    yield Block(key, chunk, IDS, {"ids": for_travel(ids), "seal": seal})
    yield Block(
        key,
        chunk,
        EDGES,
        {"seal": seal, "pairs": Pairs(pairs), "weights": NarrowDoubles.of(weights)},
    )
    if LOOPS in task.derived and len(loops := loops_in(rows)):
        yield _listed(LOOPS, task, key, chunk + task.derived[LOOPS], loops, found)
    if OUT_WEIGHTS in task.derived and len(src):
        topic, (sources, parts) = chunk + task.derived[OUT_WEIGHTS], out_weights_in(edges)
        seal = _sealed(topic, found, sources, parts)
        contents = {"ids": for_travel(sources), "seal": seal, "weight": NarrowDoubles.of(parts)}
        yield Block(key, topic, IDS, contents)


def _listed(role: str, task: _Task, key: int, chunk: int, rows: pa.Table, found: Findings) -> Block:
    ids, columns = in_order(listing_of(role, rows, task.reader.ids_are_text, found.seen.tally))
    contents = {"ids": for_travel(ids), "seal": _sealed(chunk, found, ids), **columns}
    return Block(key, chunk, IDS, contents)


def _sealed(chunk: int, found: Findings, ids: Ids, *arrays: Array) -> Array:
    """Note a chunk's checksum and a sample of its ids, and return the checksum."""
    found.seals[chunk] = seal = _checksum(ids, *arrays)
    found.sample += as_numpy(ids[seal % SAMPLE_STRIDE :: SAMPLE_STRIDE]).tolist()
    return np.array([seal])


def unseal(seals: Mapping[int, int], block: Block | None) -> dict[str, Any]:
    """Return a chunk's contents. One that was lost and read again must have come out the same."""
    if block is None or block.contents["seal"][0] != seals.get(block.topic):
        raise RuntimeError(INPUT_CHANGED)
    return {name: value for name, value in block.contents.items() if name != "seal"}


def for_travel(sorted_ids: Ids) -> Any:
    return Ascending(sorted_ids) if isinstance(sorted_ids, np.ndarray) else sorted_ids


def _checksum(ids: Ids, *arrays: Any) -> int:
    buffers = [ids.data] if isinstance(ids, np.ndarray) else ids.buffers()[1:]
    return sum(zlib.crc32(each or b"") for each in (*buffers, *(array.data for array in arrays)))


def _digest(rows: pa.Table) -> int:
    bits = np.zeros(len(rows), np.uint64)
    for column in rows.columns:
        values = column.combine_chunks()
        is_float = pa.types.is_floating(values.type)
        hashed = hash_ids(from_arrow(values.view(pa.int64()) if is_float else values))
        bits = draws(np.uint64(1), bits ^ hashed)
    return int(bits.sum())


_MOST_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"
_NO_LIMIT = str(2**31 - 1)
BATCH_LIMITS = {
    _MOST_BYTES: "900000",  # Java reuses buffers this small.
    "spark.sql.execution.arrow.maxRecordsPerBatch": "32768",
}


@contextmanager
def without_weighing(frames: list[DataFrame]) -> Iterator[None]:
    """Lift our limit on bytes while narrow rows are read: Spark checks it after every row.

    Three numbers a row never reach it, so a lost task that runs again later gets the same batches.
    """
    conf = frames[0].sparkSession.conf
    is_ours = all(conf.get(name, None) == limit for name, limit in BATCH_LIMITS.items())
    if not (is_ours and all(map(_is_narrow, frames))):
        yield
        return
    conf.set(_MOST_BYTES, _NO_LIMIT)
    try:
        yield
    finally:
        with suppress(Exception):  # Spark may be gone, and the cause matters more.
            conf.set(_MOST_BYTES, BATCH_LIMITS[_MOST_BYTES])


def _is_narrow(frame: DataFrame) -> bool:
    types = [field.dataType for field in frame.schema]
    return len(types) <= 3 and all(isinstance(kind, IntegralType | DoubleType) for kind in types)
