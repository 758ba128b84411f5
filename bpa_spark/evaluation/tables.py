"""Load a graph with its partitions on Spark as `detect` would, and take the same measures."""

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.details.summary import summary_types
from bpa_spark.distributed.assembly import load
from bpa_spark.distributed.exchanges.rows import VectorFrame
from bpa_spark.distributed.recovery.restarts import attempt
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.engine.loaded import Graph
from bpa_spark.engine.vectors import Own, own
from bpa_spark.evaluation.criteria import Criteria
from bpa_spark.evaluation.judging import IN_SEVERAL, Figures, combined, compared, measured
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options
from bpa_spark.phases import begin
from bpa_spark.reading.columns import TableSpec
from bpa_spark.reading.table import Table, empty_table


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
