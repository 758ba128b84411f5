"""Delimited text as an ordinary DataFrame, for a table with more columns in use than a graph's.

A first pass checks the lines, and finds the type of each column.
"""

import pickle
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from bpa_spark.graph.numbering import as_plain_integers
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.spellings import are_null_marks, respelled
from bpa_spark.reading.text.lines import LineParser
from bpa_spark.reading.text.widths import Widths

# With a leading zero or over 15 digits, it is a code.
_QUANTITY = r"^-?((0|[1-9]\d{0,14})(\.\d+)?|\.\d+)([eE][-+]?\d+)?$|^-?(?i:inf|infinity)$"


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
    tally.raise_faults()
    chosen = {name: possible[0] for name, possible in kinds.items()}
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
            if kinds[name] != [_TEXT]:
                values = cells if parser.columns[name] in uses.codes else _without_marks(cells)
                kinds[name] = [kind for kind in kinds[name] if fits(values, kind)]
    yield pa.record_batch({"seen": [pickle.dumps((tally, kinds))]})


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
