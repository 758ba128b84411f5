"""One community of a stored result as GraphML. It passes through the driver, and so has limits."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from bpa_spark.engine.contract import Output
from bpa_spark.engine.graph import Graph
from bpa_spark.engine.vectors import Near, Own, near, own
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.previous import PREVIOUS
from bpa_spark.graph.shard import Shard
from bpa_spark.graph.vertices import NAME
from bpa_spark.io.reading.previous_on_spark import read_folder
from bpa_spark.io.reading.table import Table
from bpa_spark.options import Options
from bpa_spark.report.entries import edges_among
from bpa_spark.spark.failures import attempt
from bpa_spark.spark.loading import load
from bpa_spark.spark.scratch import Scratch

MOST_MEMBERS, MOST_EDGES = 100_000, 1_000_000
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SMALLER = "Choose one of its parts, or find smaller ones with --max-size."


def members_of(spark: SparkSession, folder: str, name: str, level: int | None) -> Table:
    rows = read_folder(spark, folder)[1][PREVIOUS].frame
    rows = rows.where(F.col("community").cast("string") == name)
    sizes = {int(row[0]): row[1] for row in rows.groupBy("level").count().collect()}
    level = max(sizes, default=0) if level is None else level
    if level not in sizes:
        raise InputError(
            f"{folder} has no community {name!r} on level {level}. Take a name from its column "
            "`community`."
        )
    if sizes[level] > MOST_MEMBERS:
        raise InputError(f"The community has over {MOST_MEMBERS:,} members. {_SMALLER}")
    members = rows.where(F.col("level") == level).drop("level").withColumn("community", F.lit(0))
    return Table(members, {each: each for each in members.columns})


def graphml_of(tables: Mapping[str, Table], members: Table, options: Options) -> str:
    def job(scratch: Scratch) -> str:
        graph = load(scratch, {**tables, "initial": members}, options).graph
        if graph.counts["initial_vanished"]:
            raise InputError(
                f"The graph lacks {graph.counts['initial_vanished']:,} members of the community. "
                "Give the edges, and any --vertices, --src and --dst, that detect was given."
            )
        return _document(graph, *_subgraph(graph))

    return attempt(members.frame.sparkSession, job)


def _subgraph(graph: Graph) -> tuple[list[Array], list[Array]]:
    """Return the members' ids and attributes, and the edges between their rows."""

    def rows(part: Partition, is_member: Own, *vectors: Own) -> list[Array]:
        return [each[is_member] for each in (part.numbers, *vectors)]

    def count(shard: Shard, is_member: Near) -> Output[int]:
        of_members = np.repeat(is_member[shard.own], np.diff(shard.offsets))
        return (), int(is_member[shard.neighbors[of_members]].sum())

    assert graph.columns.initial
    engine, is_member = graph.engine, graph.columns.initial.is_given
    if sum(engine.visit(count, near(engine.adopt(is_member))).results) > 2 * MOST_EDGES:
        raise InputError(f"The community has over {MOST_EDGES:,} edges. {_SMALLER}")
    vectors = graph.columns.ids, *(each.values for each in graph.attributes.values())
    found = graph.id_engine.survey(rows, own(is_member), *map(own, vectors))
    numbers, *columns = map(np.concatenate, zip(*found, strict=True))
    given = np.zeros(len(numbers), np.int32), engine.layout.positions(np.sort(numbers))
    edges = engine.visit(edges_among, engine.layout, *given).results
    in_order = [each[np.argsort(numbers)] for each in columns]
    return in_order, [*map(np.concatenate, zip(*edges, strict=True))]


def _document(graph: Graph, columns: list[Array], edges: list[Array]) -> str:
    def text(value: object) -> str:
        return _NOT_XML.sub(lambda sign: f"\\u{ord(sign[0]):04x}", str(value))

    def declare(key: str, owner: str, name: str, is_text: bool) -> None:
        about = {"attr.name": text(name), "attr.type": "string" if is_text else "double"}
        SubElement(root, "key", {"id": key, "for": owner, **about})

    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    ids, attributes = (
        [*map(text, columns[0])],
        dict(zip(graph.attributes, columns[1:], strict=True)),
    )
    declare("weight", "edge", "weight", is_text=False)
    for role, values in attributes.items():
        name = "label" if role == NAME else graph.attributes[role].name
        declare(role, "node", name, values.dtype == object)
    body = SubElement(root, "graph", edgedefault="undirected")
    for row, id_ in enumerate(ids):
        node = SubElement(body, "node", id=id_)
        for role, values in attributes.items():
            if values[row] != "" if values.dtype == object else not np.isnan(values[row]):
                SubElement(node, "data", key=role).text = text(values[row])
    for one, other, weight in sorted(zip(*(each.tolist() for each in edges), strict=True)):
        edge = SubElement(body, "edge", source=ids[other], target=ids[one])
        SubElement(edge, "data", key="weight").text = repr(weight)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'
