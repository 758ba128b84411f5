"""To and from GraphFrames. Only making a `GraphFrame` needs its package and JAR."""

from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.errors import InputError, SetupError, import_extra
from bpa_spark.reading.scores import base_of
from bpa_spark.reading.sides import SIDES
from bpa_spark.reading.table import Table


def split_graphframe(edges: Any, vertices: Any) -> tuple[Any, Any]:
    """Return edges and vertices, whether `edges` are those or a whole `GraphFrame`."""
    if not any(kind.__name__ == "GraphFrame" for kind in type(edges).__mro__):
        return edges, vertices
    if vertices is not None:
        raise InputError("A GraphFrame has its own vertices. Leave out `vertices`.")
    return edges.edges, edges.vertices


def labelled_graph(communities: DataFrame, edges: DataFrame, table: Table) -> Any:
    _require_plain_ids(table)
    if table.rules.prefixes:
        raise InputError(
            "A GraphFrame needs ids that differ between the sides. Give them such, and leave out "
            "bipartite=True."
        )
    ends = {table.names["src"]: "src", table.names["dst"]: "dst"}
    names = [
        ends.get(name, f"{name}_given" if name.casefold() in ("src", "dst") else name)
        for name in edges.columns
    ]
    return _graphframe(communities, edges.toDF(*names))


def community_graph(
    communities: DataFrame, summary: DataFrame, table: Table, is_mirrored: bool
) -> Any:
    def at(end: str) -> DataFrame:
        side = (
            communities.where(F.col("side") == SIDES[end]) if table.rules.prefixes else communities
        )
        return side.select(F.col("id").alias(end), F.col("community").alias(f"of_{end}"))

    _require_plain_ids(table)
    weight = F.col("weight").cast("double") if "weight" in table.names else F.lit(1.0)
    if table.rules.scores == "log-odds":
        weight = 1 / (1 + F.pow(base_of(table.names["weight"]), -weight))
    weight = weight / 2 if is_mirrored else weight
    ends = table.frame.join(at("src"), "src", "inner").join(at("dst"), "dst", "inner")
    between = ends.where((F.col("of_src") != F.col("of_dst")) & (weight > 0)).select(
        F.least("of_src", "of_dst").alias("src"),
        F.greatest("of_src", "of_dst").alias("dst"),
        weight.alias("weight"),
    )
    links = between.groupBy("src", "dst").agg(F.sum("weight").alias("weight"))
    return _graphframe(summary.withColumnRenamed("community", "id"), links)


def _require_plain_ids(table: Table) -> None:
    if table.id_parts:
        raise InputError("A GraphFrame needs ids of one column. Join their columns first.")


def _graphframe(vertices: DataFrame, edges: DataFrame) -> Any:
    graphframes = import_extra("graphframes", "graphframes", "A GraphFrame")
    try:
        return graphframes.GraphFrame(vertices, edges)
    except Exception as error:
        if "ClassNotFoundException" not in str(error):
            raise
        raise SetupError(
            "A GraphFrame needs GraphFrames' JAR. Start Spark with --packages "
            "io.graphframes:graphframes-spark4_2.13:VERSION (on Spark 3.5: spark3_2.12)."
        ) from error
