"""A peer's whole job, from file to file: python -m ... PEER EDGES OUTPUT ..."""

import random
import sys
import time
from pathlib import Path

import igraph
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from graphframes import GraphFrame
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark import machine
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.graph.numbering import factorize
from scripts import jars

GRAPHFRAMES, MERCURY, IGRAPH = "GraphFrames", "mercury-graph", "igraph"
CDLP = "neighborhood_aware_cdlp"


def _graphframe(edges: DataFrame) -> GraphFrame:
    return GraphFrame(edges.selectExpr("src id").union(edges.select("dst")).distinct(), edges)


def by_graphframes(edges: DataFrame) -> DataFrame:
    """Ten iterations, on the faster of its two back ends."""
    graph = _graphframe(edges)
    labels: DataFrame = graph.labelPropagation(10, "graphx", use_local_checkpoints=True)
    return labels.selectExpr("id", "label community")


def by_neighborhoods(edges: DataFrame) -> DataFrame:
    """Ten iterations of GraphFrames' newer method, in which shared neighbours add to a vote."""
    graph = _graphframe(edges)
    labels: DataFrame = graph.neighborhood_aware_cdlp(
        10, is_directed=False, use_local_checkpoints=True
    )
    return labels.selectExpr("id", "label community")


def by_mercury(edges: DataFrame, checkpoints: Path) -> DataFrame:
    from mercury.graph.core import Graph
    from mercury.graph.ml.louvain import LouvainCommunities

    # It does not know Spark 4's DataFrames, but takes a GraphFrame.
    graph = Graph(_graphframe(edges.withColumn("weight", F.lit(1.0))))
    edges.sparkSession.sparkContext.setCheckpointDir(str(checkpoints))
    labels: DataFrame = LouvainCommunities(all_partitions=False).fit(graph).labels_
    return labels.toDF("id", "community")


def on_spark(peer: str, jobs: list[tuple[str, Path]]) -> None:
    # What suits the peers: they live in Java's heap, and shuffle objects and small rows.
    conf = jars.graphframes() | {
        "spark.driver.memory": f"{int(0.65 * machine.memory_bytes()) >> 20}m",
        "spark.driver.defaultJavaOptions": "-XX:+UseParallelGC -XX:+UseTransparentHugePages",
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
        "spark.shuffle.compress": "true",
        "spark.sql.adaptive.enabled": "true",
        "spark.sql.shuffle.partitions": str(2 * machine.cores()),
    }
    with spark_session(Cluster(conf=conf)) as spark:
        for source, output in jobs:
            edges = spark.read.parquet(source).select("src", "dst").repartition(machine.cores())
            edges.cache().count()
            if peer == MERCURY:
                labels = by_mercury(edges, output / "work")
            else:
                labels = by_neighborhoods(edges) if peer == CDLP else by_graphframes(edges)
            labels.write.parquet(str(output / "communities"))
            spark.catalog.clearCache()


def by_igraph(source: str, output: Path) -> None:
    """Write only the modularity, and the seconds of loading and of two passes of Leiden."""
    started = time.perf_counter()
    table = pq.read_table(source, columns=["src", "dst"])
    ids, ends = factorize(np.column_stack([table["src"], table["dst"]]).ravel())
    del table
    pa.default_memory_pool().release_unused()
    graph = igraph.Graph(len(ids), ends.reshape(-1, 2))
    loaded = time.perf_counter()
    random.seed(0)  # igraph's source of randomness.
    found = graph.community_leiden("modularity", n_iterations=2)
    output.mkdir()
    seconds = [loaded - started, time.perf_counter() - loaded]
    np.savetxt(output / "figures", [*seconds, found.modularity])


if __name__ == "__main__":
    given = list(zip(sys.argv[2::2], map(Path, sys.argv[3::2]), strict=True))
    if sys.argv[1] == IGRAPH:
        by_igraph(*given[0])
    else:
        on_spark(sys.argv[1], given)
