"""The measures on DataFrames, whose graph is loaded as `detect` would."""

from typing import Any, Unpack, cast

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.api.judging import IN_SEVERAL, Figures, GraphKeywords, combined, compared, measured
from bpa_spark.api.on_spark import split_graphframe
from bpa_spark.engine.graph import Graph
from bpa_spark.engine.vectors import Own, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.io.options import PartitionColumns
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.table import Table, empty_table, table_of
from bpa_spark.metrics.tables import summary_types
from bpa_spark.options import Criteria, Loops, Options
from bpa_spark.phases import begin
from bpa_spark.settings import documenting, split_settings
from bpa_spark.spark.failures import attempt
from bpa_spark.spark.loading import load
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.vectors import VectorFrame


@documenting(PartitionColumns, Loops)
def conductance(edges: Any, communities: DataFrame, **columns: Unpack[GraphKeywords]) -> DataFrame:
    """Return `community`, `size`, `internal_weight`, `cut` and `conductance` for each community.

    Conductance is the cut over the smaller side's volume: 0 without a cut, 1 for the whole graph.
    """
    named, loops = split_settings(columns, PartitionColumns, Loops)
    return summarize(*_tables(edges, communities, named), Criteria(self_loops=loops.self_loops))


@documenting(PartitionColumns, Loops)
def community_profile(
    edges: Any, communities: DataFrame, **columns: Unpack[GraphKeywords]
) -> DataFrame:
    """Return the network community profile: the least `conductance` at each `size`."""
    by_size = conductance(edges, communities, **columns).groupBy("size")
    return by_size.agg(F.min("conductance").alias("conductance")).orderBy("size")


def judge_frames(
    edges: object, communities: object, truth: object, criteria: Criteria, named: PartitionColumns
) -> Figures:
    known = None if truth is None else _table("truth", truth, named)
    return judge(*_tables(edges, communities, named), known, criteria, named.has_sides)


def compare_frames(communities: object, truth: object, named: PartitionColumns) -> Figures:
    return compare(_table("communities", communities, named), _table("truth", truth, named))


def _tables(edges: object, communities: object, named: PartitionColumns) -> tuple[Table, Table]:
    rows = _table("edges", split_graphframe(edges, None)[0], named)
    return rows, _table("communities", communities, named)


def _table(role: str, frame: object, named: PartitionColumns) -> Table:
    return table_of(cast(DataFrame, frame), TableSpec(role, named))


def judge(
    edges: Table, communities: Table, truth: Table | None, criteria: Criteria, is_bipartite: bool
) -> Figures:
    def job(scratch: Scratch) -> Figures:
        return measured(_graph(scratch, edges, communities, criteria), criteria, is_bipartite)[1]

    of_truth = compare(communities, truth) if truth else {}
    if IN_SEVERAL in of_truth:
        return of_truth
    return combined(attempt(edges.frame.sparkSession, job), of_truth)


def summarize(edges: Table, communities: Table, criteria: Criteria) -> DataFrame:
    def job(scratch: Scratch) -> DataFrame:
        graph = _graph(scratch, edges, communities, criteria)
        engine, given = graph.id_engine, graph.columns.communities
        assert given
        summary = engine.adopt(measured(graph, criteria, is_bipartite=False)[0])
        size = engine.compute(_size_if_named, own(summary.size), own(given.is_given))
        vectors = {**summary._asdict(), "size": size, "community": given.names}
        name_type = communities.types.get("community", "long")
        return (
            VectorFrame.of(engine.layout, vectors).detached().rows(summary_types(name_type), "size")
        )

    return attempt(edges.frame.sparkSession, job)


def compare(communities: Table, truth: Table) -> Figures:
    spark = communities.frame.sparkSession
    tables = {
        "edges": empty_table(spark, TableSpec("edges")),
        "communities": communities,
        "truth": truth,
    }
    begin("Comparing the partitions")
    return attempt(spark, lambda scratch: compared(load(scratch, tables, Options()).graph))


def _graph(scratch: Scratch, edges: Table, communities: Table, criteria: Criteria) -> Graph:
    return load(scratch, {"edges": edges, "communities": communities}, criteria.for_loading).graph


def _size_if_named(_: Partition, size: Own, is_named: Own) -> Array:
    return np.where(is_named, size, 0)
