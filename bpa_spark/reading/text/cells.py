"""Delimited text as an ordinary DataFrame, for a table with more columns in use than a graph's.

A first pass checks the lines, and finds the type of each column.
"""

import pickle
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from bpa_spark.graph.numbering import are_plain_integers
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.spellings import are_null_marks
from bpa_spark.reading.text.lines import LineParser
from bpa_spark.reading.text.widths import Widths

# With a leading zero or over 15 digits, it is a code.
_QUANTITY = r"^-?((0|[1-9]\d{0,14})(\.\d+)?|\.\d+)([eE][-+]?\d+)?$|^-?(?i:inf|infinity)$"
_TYPES = {"long": pa.int64(), "double": pa.float64(), "boolean": pa.bool_(), "string": pa.string()}
_FITS: dict[str, Callable[[pa.Array], pa.BooleanArray]] = {
    "long": are_plain_integers,
    "double": partial(pc.match_substring_regex, pattern=_QUANTITY),
    "boolean": partial(pc.match_substring_regex, pattern="^(true|false)$", ignore_case=True),
}
Kinds = dict[str, list[str]]  # the types that each column may have, the narrowest first


def typed_frame(
    lines: DataFrame,
    parser: LineParser,
    header: Sequence[str],
    used: Iterable[int],
    codes: Container[int],
) -> DataFrame:
    """Only the `used` columns have their values. `codes` are integers, or else text."""
    columns = {f"c{index}": index for index in used}
    widths = Widths(1, len(header), len(header), is_told=True)
    parser = replace(parser, columns=columns, names={}, widths=widths, skipped=None)
    of_codes = {name for name, index in columns.items() if index in codes}
    kinds = {name: ["long"] if name in of_codes else list(_FITS) for name in columns}
    tally = Tally()
    for row in lines.mapInArrow(partial(_survey, parser, kinds, of_codes), "seen binary").collect():
        seen, possible = pickle.loads(row["seen"])
        tally.merge(seen)
        kinds = {name: [each for each in kinds[name] if each in possible[name]] for name in kinds}
    parser.review(tally, ids_are_text=True)
    tally.raise_faults()
    types = {name: [*possible, "string"][0] for name, possible in kinds.items()}
    schema = ", ".join(f"{name} {kind}" for name, kind in types.items())
    rows = lines.mapInArrow(partial(_typed, parser, types), schema)
    every = (f"c{at}" if f"c{at}" in types else "string(null)" for at in range(len(header)))
    return rows.selectExpr(*every).toDF(*header)


def _survey(
    parser: LineParser, kinds: Kinds, codes: Container[str], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    tally, kinds = Tally(), dict(kinds)
    for batch in batches:
        rows = parser.parse(pa.table(batch), tally)
        tally.counts["rows"] += len(rows)
        for name in filter(kinds.get, kinds):
            values = rows[name] if name in codes else _values(rows[name], parser).drop_null()
            fitting = (pc.all(_FITS[each](values), min_count=0).as_py() for each in kinds[name])
            kinds[name] = [each for each, fits in zip(kinds[name], fitting, strict=True) if fits]
    yield pa.record_batch({"seen": [pickle.dumps((tally, kinds))]})


def _typed(
    parser: LineParser, types: dict[str, str], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    def typed(cells: pa.Array, kind: str) -> pa.Array:
        if kind == "string":
            return pc.if_else(pc.equal(cells, ""), None, cells)
        return _values(cells, parser).cast(_TYPES[kind])

    for batch in batches:
        rows = parser.parse(pa.table(batch), Tally())
        yield from pa.table({name: typed(rows[name], types[name]) for name in types}).to_batches()


def _values(cells: pa.Array, parser: LineParser) -> pa.Array:
    """Return cells as they would be if they were numbers: without `NA`, and with a point."""
    if parser.allows_decimal_comma:
        cells = pc.replace_substring(cells, ",", ".")
    return pc.if_else(are_null_marks(cells), None, cells)
