"""Read text by the steps that Spark would take, without Spark."""

from bpa_spark.io.options import GRAPH_FORMATS, PartitionColumns, Reading
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.files import Head, head_from
from bpa_spark.io.reading.formats import WORKBOOK, format_of
from bpa_spark.io.reading.graph_files.tables import parse_graph
from bpa_spark.io.reading.text.plan import plan_text, read_rows
from bpa_spark.io.reading.workbooks import sheet_as_text
from bpa_spark.settings import split_settings


def parse(content, role="edges", **settings):
    """Return the rows, with a weight of 1 where edges have none, and the warnings."""
    data = content if isinstance(content, bytes) else content.encode()
    columns, reading = split_settings(settings, PartitionColumns, Reading)
    wanted, whole = TableSpec(role, columns), Head("file", data, True)
    if format_of(head_from("file", lambda size: data[:size]), wanted, reading) == WORKBOOK:
        whole, reading = sheet_as_text(whole, role, reading)
    head = head_from("file", lambda size: whole.data[:size])
    if (kind := format_of(head, wanted, reading)) in GRAPH_FORMATS:
        graph = parse_graph(whole.data, kind, reading.encoding, "file")
        weights = graph.attributes.get("weight", [1] * len(graph.src))
        return list(zip(graph.src, graph.dst, weights, strict=True)), []
    if (plan := plan_text("file", lambda: iter([head]), wanted, reading, None)) is None:
        return [], []
    rows, seen = read_rows(whole, plan, role)
    found = [tuple(row.values()) for row in rows.to_pylist()]
    return [(*row, 1)[: 3 if role == "edges" else 2] for row in found], seen.tally.warnings
