"""Files that hold a whole graph, isolated vertices included. The driver parses them."""

import io
import logging
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from bpa_spark.errors import InputError, import_extra
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.columns import Wanted
from bpa_spark.reading.files import WHOLE_FILE_BYTES, encoding_of, require_small
from bpa_spark.reading.numbered_graphs import GraphFile, numbered, read_metis, read_pajek
from bpa_spark.reading.table import Table
from bpa_spark.storage import Entry

log = logging.getLogger(__name__)
_ENDS = {"src": "(source)", "dst": "(target)"}


def graph_tables(file: Entry, kind: str, wanted: Wanted, encoding: str) -> dict[str, Table]:
    require_small(file.location, file.size, kind)
    data = file.location.read(WHOLE_FILE_BYTES + 1)
    require_small(file.location, len(data), kind)
    log.info("Reading %s as %s", file.location, kind)
    graph = parse_graph(data, kind, encoding, str(file.location))
    columns = [graph.src, graph.dst, *graph.attributes.values()]
    header = [*_ENDS.values(), *graph.attributes]  # An attribute may be called `src` too.
    if wanted.columns.src or wanted.columns.dst:
        raise InputError(f"An edge in {kind} has its two ends. Leave out --src and --dst.")
    found = Wanted("edges", replace(wanted.columns, **_ENDS)).find(header)
    edges = {role: _array(role, columns[index]) for role, index in found.items()}
    names, spark = {role: header[index] for role, index in found.items()}, file.location.spark
    return {
        "edges": _table(spark, edges, names),
        "vertices": _table(spark, {"id": _array("id", graph.ids)}, {"id": "id"}),
    }


def parse_graph(data: bytes, kind: str, encoding: str, source: str) -> GraphFile:
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", data)
    try:
        text = data.decode(encoding_of(data, declared[1].decode() if declared else encoding))
        with warnings.catch_warnings(action="ignore"):
            return _READERS[kind](text)
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own.
        raise InputError(
            f"{source} is not valid {kind}: {error}. Correct it, or if it has another format, "
            "name that with --input-format."
        ) from error


def _read_gml(text: str) -> GraphFile:
    igraph = import_extra("igraph", "formats", "Reading GML")
    with TemporaryDirectory() as folder:
        path = Path(folder, "graph.gml")
        path.write_text(text, encoding="utf-8")
        graph = igraph.Graph.Read_GML(str(path))
    ids = np.array(graph.vs["id"] if graph.vcount() else [], np.float64)
    if np.isnan(ids).any():
        raise ValueError("a node has no id")
    ends = ids.astype(np.int64)[np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)]
    attributes = {name: graph.es[name] for name in graph.es.attributes()}
    if "value" in attributes and "weight" not in map(str.lower, attributes):
        attributes["weight"] = attributes["value"]  # As Newman's and Gephi's files have it.
    return GraphFile(ids.astype(np.int64), ends[:, 0], ends[:, 1], attributes)


def _read_graphml(text: str) -> GraphFile:
    networkx = import_extra("networkx", "formats", "Reading GraphML")
    text = re.sub(r"(?s)<!--.*?-->|<\?xml.*?\?>|<!DOCTYPE[^\[>]*>", "", text).strip()
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise ValueError("it declares XML entities, which are never expanded")
    graph = networkx.parse_graphml(text, force_multigraph=True)
    edges = list(graph.edges(data=True))
    written = [len(re.findall(rf"<(?:\w+:)?{tag}[\s/>]", text)) for tag in ("node", "edge")]
    if len(graph) < written[0] or len(edges) != written[1]:
        raise ValueError("it has several or nested graphs, or repeats an id; save one flat graph")
    defaults = graph.graph.get("edge_default", {})
    names = dict.fromkeys([*defaults, *(name for _, _, values in edges for name in values)])
    attributes = {n: [values.get(n, defaults.get(n)) for _, _, values in edges] for n in names}
    for name, values in attributes.items():
        if name.lower() == "weight":  # Gephi leaves out a weight of 1.
            attributes[name] = [1.0 if value is None else value for value in values]
    return GraphFile(list(graph), [e[0] for e in edges], [e[1] for e in edges], attributes)


def _read_matrix_market(text: str) -> GraphFile:
    scipy_io = import_extra("scipy.io", "formats", "Reading Matrix Market")
    sparse = import_extra("scipy.sparse", "formats", "Reading Matrix Market")
    text = re.sub(r"(?i)\A\s*%+\s*MatrixMarket", "%%MatrixMarket", re.sub(r"\r\n?", "\n", text))
    data = text.encode() + b"\n"
    rows, columns, _, _, field, symmetry = scipy_io.mminfo(io.BytesIO(data))
    if field == "complex":
        raise ValueError("complex numbers are no weights")
    first_column = 0 if rows == columns else rows  # A matrix that is not square has two modes.
    ids = numbered(first_column + columns)
    matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(data)))
    kept = slice(None) if symmetry == "general" else matrix.row >= matrix.col
    weights = {} if field == "pattern" else {"weight": matrix.data[kept]}
    return GraphFile(ids, matrix.row[kept] + 1, matrix.col[kept] + first_column + 1, weights)


_READERS: dict[str, Callable[[str], GraphFile]] = {
    "pajek": read_pajek,
    "metis": read_metis,
    "gml": _read_gml,
    "graphml": _read_graphml,
    "matrix-market": _read_matrix_market,
}


def _array(role: str, values: Any) -> Any:
    try:
        array = pa.array(values)
    except pa.ArrowException:
        array = pa.array([None if value is None else str(value) for value in values])
    is_untyped = pa.types.is_null(array.type) or (role != "weight" and not len(array))
    return array.cast(pa.int64()) if is_untyped else array


class _BatchParser:
    def parse(self, batch: pa.Table, tally: Tally) -> pa.Table:
        streams = batch["stream"].to_pylist()
        return pa.concat_tables(pa.ipc.open_stream(stream).read_all() for stream in streams)

    def review(self, tally: Tally, ids_are_text: bool) -> None:
        """The driver has already checked the file."""


def _table(spark: SparkSession, columns: Mapping[str, Any], names: Mapping[str, str]) -> Table:
    streams = []
    for batch in pa.table(columns).to_batches(1 << 18):
        sink = io.BytesIO()
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write(batch)
        streams.append((sink.getvalue(),))
    rows = spark.sparkContext.parallelize(streams, max(1, len(streams)))
    return Table(spark.createDataFrame(rows, "stream binary"), names, parser=_BatchParser())
