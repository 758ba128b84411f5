"""Find the mistakes that a local file's first lines show, without waiting for Spark."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from bpa_spark.errors import InputError
from bpa_spark.phases import unannounced
from bpa_spark.reading.columns import TableSpec
from bpa_spark.reading.files import Head, empty_file, head_from
from bpa_spark.reading.formats import format_of
from bpa_spark.reading.graph_files.tables import parse_graph
from bpa_spark.reading.hints import GRAPH_FORMATS, Reading
from bpa_spark.reading.observations import ID_COLUMNS, Observations
from bpa_spark.reading.rows import RowReader
from bpa_spark.reading.sides import SIDE_COLUMNS
from bpa_spark.reading.text.dialect import Dialect
from bpa_spark.reading.text.planning import Plan, lines_of, plan_text

_HADOOPS_CODECS = (".deflate", ".snappy", ".lz4", ".lzo")


def preview(files: Mapping[str, Path], wanted: TableSpec, reading: Reading) -> None:
    """`files` are by role, with the edges first."""
    edges = None
    with unannounced():
        for role, path in files.items():
            if path.suffix in _HADOOPS_CODECS:
                return
            try:
                head = head_from(str(path), partial(_first_bytes, path))
            except OSError:  # Spark will say why.
                return
            plan = _check(head, wanted.of(role), reading, edges)
            if plan and role == "edges":
                edges = plan.dialect
                wanted = wanted.beside(plan.ends)
            if edges is None:  # Their first rows help to read the other tables.
                return


def _first_bytes(path: Path, size: int) -> bytes:
    with pa.input_stream(str(path)) as stream:
        return bytes(stream.read(size))


def _check(head: Head, wanted: TableSpec, reading: Reading, edges: Dialect | None) -> Plan | None:
    kind = format_of(head, wanted, reading)
    if kind in GRAPH_FORMATS and head.is_whole and not wanted.columns.has_sides:
        parse_graph(head.data, kind, reading.encoding, head.path)
    if kind not in ("text", "adjacency"):
        return None
    if not reading.is_literal and not head.text(reading.encoding).strip():
        raise empty_file(head.path)
    if (plan := plan_text(head.path, lambda: iter([head]), wanted, reading, edges)) is None:
        return None
    # The head of a file that is recoded may end inside quotes.
    if not plan.is_wide and (head.is_whole or not plan.is_recoded):
        try:
            read_rows(head, plan, wanted.role)
        except InputError as error:
            raise InputError(f"{'' if head.is_whole else 'In the first lines: '}{error}") from None
    return plan


def read_rows(head: Head, plan: Plan, role: str) -> tuple[pa.Table | None, Observations]:
    """Read the lines as a task would."""
    parser = replace(plan.parser, encoding="utf-8")
    lines = lines_of(head.text(parser.reading.encoding), parser.reading)
    for line in plan.told_headers:
        if line in lines:
            lines.remove(line)
    batch = pa.table({"line": pa.array(lines, pa.binary())})
    text = {*plan.rules.prefixes, *SIDE_COLUMNS}
    while True:
        text |= ID_COLUMNS if text & ID_COLUMNS else set()
        reader = RowReader(parser.names, parser, plan.rules, text, text >= ID_COLUMNS)
        rows = reader.read(batch, seen := Observations())
        if not seen.not_integers:
            break
        text |= seen.not_integers
    if head.is_whole and role == "edges":
        seen.tally.counts["rows"] += len(rows or ())
        reader.review(role, seen)
    seen.tally.raise_faults()
    return rows, seen
