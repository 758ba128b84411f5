"""From a graph file of any format to tables of edges and vertices."""

import io
import logging
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from bpa_spark.errors import InputError
from bpa_spark.graph.tally import Tally
from bpa_spark.graph.vertices import NAME
from bpa_spark.io.options import Reading
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.files import Head, decoded, encoding_of
from bpa_spark.io.reading.graph_files.markup import (
    read_gexf,
    read_gml,
    read_graphml,
    read_node_link,
)
from bpa_spark.io.reading.graph_files.matrices import (
    read_incidence,
    read_matrix_market,
    read_named_matrix,
)
from bpa_spark.io.reading.graph_files.metis import read_metis
from bpa_spark.io.reading.graph_files.pajek import read_pajek
from bpa_spark.io.reading.graph_files.parsed import GraphFile
from bpa_spark.io.reading.rows import IdRules
from bpa_spark.io.reading.table import Table

log = logging.getLogger(__name__)


def graph_tables(
    spark: SparkSession, file: Head, kind: str, spec: TableSpec, reading: Reading
) -> dict[str, Table]:
    if spec.role != "edges" or spec.is_for_link:
        raise InputError(f"{file.path} is {kind}. Give such a file only as EDGES.")
    if kind == "incidence" and not spec.columns.has_sides:
        raise InputError(
            f"{file.path} seems to be a matrix whose rows and columns are two kinds of vertex. "
            "Add --bipartite to read it so. If they are one kind, give them the same names. If it "
            "lists edges, name the ends with --src and --dst."
        )
    kind = "incidence" if kind == "matrix" and spec.columns.has_sides else kind
    if spec.columns.src or spec.columns.dst or spec.columns.has_sides != (kind == "incidence"):
        raise InputError(
            f"In {kind}, each edge has its two ends and each vertex its own id. Leave out --src, "
            "--dst and --bipartite."
        )
    log.info("Reading %s as %s", file.path, kind)
    graph = parse_graph(file.data, kind, reading.encoding, file.path)
    columns = [graph.src, graph.dst, *graph.attributes.values()]
    header = ["(source)", "(target)", *graph.attributes]  # An attribute may be called `src` too.
    named = replace(spec.columns, src=header[0], dst=header[1])
    # Newman's and Gephi's GML files call the weight so, and D3's JSON too.
    if (
        kind in ("gml", "node-link")
        and "value" in header
        and "weight" not in map(str.lower, header)
    ):
        named = named if named.weight not in (None, "weight") else replace(named, weight="value")
    found = spec._replace(columns=named).find(header)
    edges = {role: _array(role, columns[index]) for role, index in found.items()}
    if "weight" in edges and (gaps := edges["weight"].null_count):
        log.info("%s edges have no weight, and get 1", f"{gaps:,}")
        edges["weight"] = edges["weight"].fill_null(pa.scalar(1).cast(edges["weight"].type))
    names = {role: header[index] for role, index in found.items()}
    unused = [name for name in graph.attributes if name not in names.values()]
    ids = _array("id", graph.ids)
    listed = {"id": ids, **({"side": pa.array(graph.sides)} if graph.sides else {})}
    vertex_names = _names(spark, ids, graph.names) if reading.names else None
    if reading.names:
        listed[NAME] = pa.array(map(graph.names.get, range(len(ids))), pa.string())
    if graph.names and not reading.names:
        log.info("The vertices have names: --names adds them to the result")
    # The file declares its vertices, so none of their ids is in doubt.
    rules = IdRules(
        spec.prefixes, "none" if named.missing is None else named.missing, scores=spec.scores
    )
    table = replace(_table(spark, edges, names), rules=rules, is_undirected=graph.is_undirected)
    return {
        "edges": replace(table, unused=unused, vertex_names=vertex_names),
        "vertices": replace(
            _table(spark, listed, {name: name for name in listed}),
            rules=rules._replace(prefixes={}),
        ),
    }


def _names(spark: SparkSession, ids: pa.Array, names: Mapping[int, str | None]) -> DataFrame:
    if not names:
        raise InputError(
            "The file gives its vertices no names beside their ids. Leave out --names."
        )
    rows = list(
        zip(ids.take(list(names)).cast(pa.string()).to_pylist(), names.values(), strict=True)
    )
    return spark.createDataFrame(rows, "id string, name string")


def parse_graph(data: bytes, kind: str, encoding: str, source: str) -> GraphFile:
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", data)
    try:
        encoding = encoding_of(data, declared[1].decode() if declared else encoding)
        text = decoded(data, encoding, source)
        with warnings.catch_warnings(action="ignore"):
            return _READERS[kind](text)
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own.
        raise InputError(
            f"{source} is not valid {kind}: {str(error)[:500]}. Correct it, or if it has another "
            "format, name that with --input-format."
        ) from error


_READERS: dict[str, Callable[[str], GraphFile]] = {
    "pajek": read_pajek,
    "metis": read_metis,
    "gml": read_gml,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "node-link": read_node_link,
    "matrix-market": read_matrix_market,
    "matrix": read_named_matrix,
    "incidence": read_incidence,
}


def _array(role: str, values: Any) -> Any:
    try:
        array = pa.array(values)
    except pa.ArrowException:
        array = pa.array([None if value is None else str(value) for value in values])
    is_untyped = pa.types.is_null(array.type) or (role != "weight" and not len(array))
    return array.cast(pa.int64()) if is_untyped else array


@dataclass(frozen=True)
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
