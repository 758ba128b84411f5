"""Read text by the steps that Spark would take, without Spark."""

from pathlib import PurePath

import pyarrow as pa

from bpa_spark.graph.cleaning import clean_edges
from bpa_spark.reading.columns import Wanted
from bpa_spark.reading.files import HEAD_BYTES, Head
from bpa_spark.reading.formats import format_of
from bpa_spark.reading.graph_files.tables import parse_graph
from bpa_spark.reading.hints import GRAPH_FORMATS, PartitionColumns, Reading
from bpa_spark.reading.observations import ID_COLUMNS, Observations
from bpa_spark.reading.rows import RowReader
from bpa_spark.reading.text.planning import lines_of, plan_text
from bpa_spark.settings import split_settings
from bpa_spark.storage.location import Entry


def parse(content, role="edges", **settings):
    """Return the rows, with a weight of 1 where edges have none, and the warnings."""
    data = content if isinstance(content, bytes) else content.encode()
    columns, reading = split_settings(settings, PartitionColumns, Reading)
    size = HEAD_BYTES if b"\n" in data[:HEAD_BYTES] else len(data)
    head = Head(Entry(PurePath("file"), False, len(data)), data[:size], len(data) <= size)
    kind = reading.input_format or format_of(head, Wanted(role, columns), reading)
    if kind in GRAPH_FORMATS:
        graph = parse_graph(data, kind, reading.encoding, "file")
        weights = graph.attributes.get("weight", [1] * len(graph.src))
        return list(zip(graph.src, graph.dst, weights, strict=True)), []
    plan = plan_text("file", lambda: iter([head]), Wanted(role, columns), reading, None)
    if plan is None:
        return [], []
    lines = data.removeprefix("\ufeff".encode()).splitlines()
    if plan.is_recoded:
        whole = head._replace(data=data, is_whole=True)
        lines = [line.encode() for line in lines_of(whole.text(reading.encoding), reading)]
    for header in plan.told_headers:
        lines.remove(header.encode())
    rows, seen = _read(plan, pa.table({"line": pa.array(lines, pa.binary())}))
    if rows and role == "edges":
        clean_edges(rows, seen.tally)
    plan.parser.review(seen.tally, bool(seen.censuses))
    seen.review(role, plan.parser.names, plan.rules.is_loose, plan.dialect.header)
    seen.tally.raise_faults()
    found = [tuple(row.values()) for row in rows.to_pylist()] if rows else []
    return [(*row, 1)[: 3 if role == "edges" else 2] for row in found], seen.tally.warnings


def _read(plan, batch):
    text = set(plan.rules.prefixes)
    while True:
        text |= ID_COLUMNS if text & ID_COLUMNS else set()
        reader = RowReader(plan.parser.names, plan.parser, plan.rules, text, text >= ID_COLUMNS)
        rows = reader.read(batch, seen := Observations())
        if not seen.not_integers:
            return rows, seen
        text |= seen.not_integers
