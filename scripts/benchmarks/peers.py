"""Ten iterations of a peer on Spark, from file to file: python -m ... PEER EDGES OUTPUT ..."""

import sys
import time
from pathlib import Path
from typing import Any

from graphframes import GraphFrame
from pyspark.sql import DataFrame, SparkSession

from bpa_spark.commands import machine
from bpa_spark.commands.session import Cluster, spark_session
from scripts import jars

ITERATIONS = 10
PEERS = ("GraphFrames on GraphX", "GraphFrames on DataFrames", "GraphX")


def by_graphframes(edges: DataFrame, back_end: str) -> DataFrame:
    both_ways = edges.union(edges.select("dst", "src"))
    vertices = both_ways.selectExpr("src id").distinct()
    # Its DataFrame back end follows direction, so it needs each edge twice to do the same work.
    graph = GraphFrame(vertices, edges if back_end == "graphx" else both_ways)
    labels: DataFrame = graph.labelPropagation(ITERATIONS, back_end, use_local_checkpoints=True)
    return labels.selectExpr("id", "label community")


def by_graphx(spark: SparkSession, text: Path, output: Path) -> None:
    jvm: Any = spark.sparkContext._jvm
    graphx, level = (
        jvm.org.apache.spark.graphx,
        jvm.org.apache.spark.storage.StorageLevel.MEMORY_AND_DISK(),
    )
    context = spark.sparkContext._jsc.sc()
    graph = graphx.GraphLoader.edgeListFile(
        context, str(text), False, machine.cores(), level, level
    )
    labels = graphx.lib.LabelPropagation.run(graph, ITERATIONS, jvm.scala.reflect.ClassTag.Int())
    labels.vertices().saveAsTextFile(str(output))


def run(spark: SparkSession, peer: str, source: str, output: Path) -> None:
    """Write the `communities`, and the `seconds` from cached edges to labels."""
    edges = spark.read.parquet(source).select("src", "dst").repartition(machine.cores()).cache()
    edges.count()
    if peer == "GraphX":
        edges.write.csv(str(output / "edges"), sep=" ")
    started = time.perf_counter()
    if peer == "GraphX":
        by_graphx(spark, output / "edges", output / "pairs")
        seconds = time.perf_counter() - started
        pairs = spark.read.csv(str(output / "pairs"))
        labels = pairs.selectExpr(
            "bigint(substr(_c0, 2)) id", "bigint(replace(_c1, ')')) community"
        )
    else:
        labels = by_graphframes(edges, "graphx" if peer == PEERS[0] else "graphframes").cache()
        labels.count()
        seconds = time.perf_counter() - started
    labels.write.parquet(str(output / "communities"))
    (output / "seconds").write_text(str(seconds))
    spark.catalog.clearCache()


if __name__ == "__main__":
    # What suits the peers: they live in Java's heap, and shuffle objects and small rows.
    conf = jars.graphframes() | {
        "spark.driver.memory": f"{int(0.65 * machine.memory_bytes()) >> 20}m",
        "spark.driver.defaultJavaOptions": "-XX:+UseParallelGC -XX:+UseTransparentHugePages",
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
        "spark.shuffle.compress": "true",
        "spark.sql.adaptive.enabled": "true",
        "spark.sql.shuffle.partitions": str(2 * machine.cores()),
    }
    with spark_session(Cluster(conf=conf)) as session:
        for edges_path, output_path in zip(sys.argv[2::2], sys.argv[3::2], strict=True):
            run(session, sys.argv[1], edges_path, Path(output_path))
