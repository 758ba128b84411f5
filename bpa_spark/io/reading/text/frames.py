"""Delimited text: the driver looks at the first lines of each file, and tasks parse the rest."""

import gzip
import pickle
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from bpa_spark.graph.numbering import as_plain_integers
from bpa_spark.graph.tally import Tally
from bpa_spark.graph.vertices import is_described
from bpa_spark.io.options import Reading
from bpa_spark.io.reading.columns import TableSpec, parts_of
from bpa_spark.io.reading.files import (
    STRICT,
    Head,
    decoded,
    encoding_of,
    head_from,
    heads_of,
    require_small,
)
from bpa_spark.io.reading.rows import ID_COLUMNS
from bpa_spark.io.reading.spellings import are_null_marks, respelled
from bpa_spark.io.reading.table import Table, empty_table, table_of
from bpa_spark.io.reading.text.dialect import Dialect
from bpa_spark.io.reading.text.parser import LineParser, Widths
from bpa_spark.io.reading.text.plan import Plan, lines_of, plan_text
from bpa_spark.io.stores.location import Entry

_IN_ONE_PIECE = "UTF-16, text with line breaks in quotes, or Zstandard before Spark 4.1"


def text_table(
    source: str, files: list[Entry], spec: TableSpec, reading: Reading, edges: Dialect | None
) -> tuple[Table, Dialect | None]:
    spark = files[0].location.spark
    plan = plan_text(source, partial(heads_of, files), spec, reading, edges)
    if plan is None:
        return empty_table(spark, spec), None
    is_zstd = any(file.location.name.endswith(".zst") for file in files)
    if plan.is_recoded or (is_zstd and not _reads_zstd(spark)):
        for file in files:
            require_small(file, _IN_ONE_PIECE)
        return _of_whole_files(_load(spark, "binaryFile", files), plan, spec, reading)
    lines = _load(spark, "text", files).select(F.col("value").cast("binary").alias("line"))
    return _of_lines(lines, plan, spec)


def held_text_table(
    spark: SparkSession, file: Head, spec: TableSpec, reading: Reading, edges: Dialect | None
) -> tuple[Table, Dialect | None]:
    """For text that the driver has made."""
    head = head_from(file.path, lambda size: file.data[:size])
    if (plan := plan_text(file.path, lambda: iter([head]), spec, reading, edges)) is None:
        return empty_table(spark, spec), None
    packed = [(f"{file.path}.gz", gzip.compress(file.data, 1, mtime=0))]
    rows = spark.sparkContext.parallelize(packed, 1)
    return _of_whole_files(
        spark.createDataFrame(rows, "path string, content binary"), plan, spec, reading
    )


def _of_whole_files(
    files: DataFrame, plan: Plan, spec: TableSpec, reading: Reading
) -> tuple[Table, Dialect]:
    lines = files.select("path", "content").mapInArrow(partial(_recode, reading), "line binary")
    return _of_lines(lines, plan._replace(parser=replace(plan.parser, encoding="utf-8")), spec)


def _of_lines(lines: DataFrame, plan: Plan, spec: TableSpec) -> tuple[Table, Dialect]:
    dialect, parser, lines = plan.dialect, plan.parser, _without(lines, plan.told_headers)
    if plan.is_wide:
        return _of_cells(lines, plan, spec), dialect
    unused = [name for name in dialect.header if name not in parser.names.values()]
    table = Table(
        lines,
        parser.names,
        parser=parser,
        rules=plan.rules,
        unused=unused,
        column_with=partial(_column_with, dialect, unused),
        is_undirected=plan.is_undirected,
        ends=plan.ends,
    )
    return table, dialect


def _of_cells(lines: DataFrame, plan: Plan, spec: TableSpec) -> Table:
    header, found = plan.dialect.header, dict(plan.parser.columns)
    used = range(len(header)) if spec.keeps_columns else sorted(set(found.values()))
    quantities = {"weight", "preference"}
    quantities.update(filter(is_described, found) if spec.role == "vertices" else ())
    codes = {index for role, index in found.items() if role not in quantities}
    # The scan respells a plain id of a graph, and only if the others are integers.
    has_parts = any(" " in role for role in found)
    ids = [index for role in ID_COLUMNS for index in parts_of(found, role)]
    described = {index for role, index in found.items() if is_described(role)} - codes
    uses = Uses(used, codes, ids if has_parts or spec.is_for_link else (), described)
    table = table_of(typed_frame(lines, plan.parser, header, uses), spec, found)
    if has_parts:
        return table
    return replace(table, types={}, rules=plan.rules)  # Text declares no types.


def _column_with(dialect: Dialect, unused: list[str], value: str) -> str | None:
    cells = (cell for row in dialect.rows for cell in zip(dialect.header, row, strict=False))
    return next((name for name, each in cells if each == value and name in unused), None)


def _reads_zstd(spark: SparkSession) -> bool:
    return tuple(map(int, spark.version.split(".")[:2])) >= (4, 1)


def _load(spark: SparkSession, kind: str, files: list[Entry]) -> DataFrame:
    # Without this option Spark looks for partitions, which takes the square of the files' count.
    paths = [file.location.pattern for file in files]
    return spark.read.load(paths, kind, recursiveFileLookup=True, **STRICT)


def _recode(reading: Reading, batches: Iterable[Any]) -> Iterator[Any]:
    for file in (row for batch in batches for row in batch.to_pylist()):
        codec = {"gz": "gzip", "bz2": "bz2", "zst": "zstd"}.get(file["path"].rpartition(".")[2])
        data = pa.input_stream(pa.py_buffer(file["content"]), codec).read()
        text = decoded(data, encoding_of(data, reading.encoding), file["path"])
        lines = lines_of(text, reading)
        yield from pa.table({"line": pa.array(lines, pa.binary())}).to_batches(1 << 16)


def _without(frame: DataFrame, above: Mapping[str, int]) -> DataFrame:
    """Drop a header that we were told of and that may equal some rows, as pandas' `0,1` does."""
    for line, count in above.items():
        is_same = frame["line"] == F.lit(line.encode())
        rows = frame.sparkSession.range(max(0, frame.where(is_same).count() - count))
        frame = frame.where(~is_same).union(rows.select(F.lit(line.encode())).coalesce(1))
    return frame


# Delimited text as an ordinary DataFrame, for a table with more columns in use than a graph's.
#
# A first pass checks the lines, and finds the type of each column.


# With a leading zero or over 15 digits, it is a code.
_QUANTITY = r"^-?((0|[1-9]\d{0,14})(\.\d+)?|\.\d+)([eE][-+]?\d+)?$|^-?(?i:inf|infinity)$"
_CODE = r"^(0\d+|\d{16,})$"
# Also with marks between thousands, and with either decimal mark.
_LIKE_A_NUMBER = r"^[-+]?(\d+|\d{1,3}([,.' ]\d{3})+)([.,]\d+)?$"
# A column of which this share looks like numbers was hardly meant as text.
_NEARLY_ALL = 0.9


class _Kind(NamedTuple):
    spark: str
    arrow: pa.DataType
    pattern: str | None = None


# The narrowest first. One column may not mix decimal marks, since `2.500` could then be either.
_INTEGER = _Kind("long", pa.int64())
_POINT = _Kind("double", pa.float64(), _QUANTITY)
_COMMA = _Kind("double", pa.float64(), _QUANTITY.replace(r"\.", ","))
_BOOLEAN = _Kind("boolean", pa.bool_(), "^(?i:true|false)$")
_TEXT = _Kind("string", pa.string(), "")


class Uses(NamedTuple):
    """The indexes of some columns."""

    read: Sequence[int]  # All others are null.
    codes: Container[int]  # compared as they are written, and so integers or else text
    respelt: Container[int]  # codes in which `2.0` is 2
    described: Container[int]  # by their mean, if they are numbers


def typed_frame(
    lines: DataFrame, parser: LineParser, header: Sequence[str], uses: Uses
) -> DataFrame:
    columns = {f"c{index}": index for index in uses.read}
    widths = Widths(1, len(header), len(header), is_told=True)
    parser = replace(parser, columns=columns, names={}, widths=widths, skipped=None)
    marks = [_POINT] * (parser.reading.decimal != "comma") + [_COMMA] * parser.allows_decimal_comma
    kinds = {
        name: [_INTEGER, *([] if index in uses.codes else [*marks, _BOOLEAN]), _TEXT]
        for name, index in columns.items()
    }
    tally = Tally()
    for row in lines.mapInArrow(partial(_survey, parser, uses, kinds), "seen binary").collect():
        seen, possible = pickle.loads(row["seen"])
        tally.merge(seen)
        kinds = {name: [each for each in kinds[name] if each in possible[name]] for name in kinds}
    parser.review(tally, ids_are_text=True)
    chosen = {name: possible[0] for name, possible in kinds.items()}
    for name, index in columns.items():
        if index in uses.described and chosen[name] == _TEXT:
            _note_spoilt_numbers(tally, name, header[index], marks)
    tally.raise_faults()
    schema = ", ".join(f"{name} {kind.spark}" for name, kind in chosen.items())
    rows = lines.mapInArrow(partial(_typed, parser, uses, chosen), schema)
    every = (f"c{at}" if at in uses.read else "string(null)" for at in range(len(header)))
    return rows.selectExpr(*every).toDF(*header)


def _survey(
    parser: LineParser, uses: Uses, kinds: dict[str, list[_Kind]], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    def fits(values: pa.Array, kind: _Kind) -> bool:
        if kind.pattern is None:
            return as_plain_integers(values) is not None
        return bool(pc.all(pc.match_substring_regex(values, kind.pattern), min_count=0).as_py())

    tally, kinds = Tally(), dict(kinds)
    for batch in batches:
        for name, cells in _cells(parser, uses, batch, tally).items():
            if parser.columns[name] in uses.described:
                _count_numbers(tally, name, _without_marks(cells).drop_null())
            if kinds[name] != [_TEXT]:
                values = cells if parser.columns[name] in uses.codes else _without_marks(cells)
                kinds[name] = [kind for kind in kinds[name] if fits(values, kind)]
    yield pa.record_batch({"seen": [pickle.dumps((tally, kinds))]})


def _count_numbers(tally: Tally, name: str, cells: pa.Array) -> None:
    for what, pattern in {"cells": "", "codes": _CODE, "numbers": _LIKE_A_NUMBER}.items():
        tally.counts[f"{name} {what}"] += len(
            cells.filter(pc.match_substring_regex(cells, pattern))
        )
    for mark in (_POINT, _COMMA):
        if strays := cells.filter(pc.invert(pc.match_substring_regex(cells, mark.pattern))):
            tally.notice(f"{name} not {mark.pattern}", len(strays), repr(strays[0].as_py()))


def _note_spoilt_numbers(tally: Tally, name: str, title: str, marks: list[_Kind]) -> None:
    """One dirty cell would turn a column's mean into a list of its commonest values."""
    cells, codes, numbers = (
        tally.counts[f"{name} {what}"] for what in ("cells", "codes", "numbers")
    )
    if numbers >= _NEARLY_ALL * cells and not codes:
        strays = min(filter(None, (tally.take(f"{name} not {mark.pattern}") for mark in marks)))
        problem = f"Column {title!r} seems to hold numbers, but has cells that are no plain number"
        remedy = "Empty them, or write them without units and marks between thousands. "
        tally.fault(problem, *strays, f"{remedy}If the column is text, save the table as Parquet.")


def _typed(
    parser: LineParser, uses: Uses, kinds: dict[str, _Kind], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    def typed(cells: pa.Array, kind: _Kind) -> pa.Array:
        if kind == _TEXT:
            return cells
        return pc.replace_substring(_without_marks(cells), ",", ".").cast(kind.arrow)

    for batch in batches:
        columns = _cells(parser, uses, batch, Tally())
        yield from pa.table({n: typed(columns[n], kinds[n]) for n in kinds}).to_batches()


def _cells(
    parser: LineParser, uses: Uses, batch: pa.RecordBatch, tally: Tally
) -> dict[str, pa.Array]:
    """An empty one is null."""
    rows, columns = parser.parse(pa.table(batch), tally), {}
    tally.counts["rows"] += len(rows)
    for name, index in parser.columns.items():
        cells = respelled(rows[name], Tally()) if index in uses.respelt else rows[name]
        columns[name] = pc.if_else(pc.equal(cells, ""), None, cells)
    return columns


def _without_marks(cells: pa.Array) -> pa.Array:
    return pc.if_else(are_null_marks(cells), None, cells)
