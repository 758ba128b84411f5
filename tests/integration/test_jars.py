"""GraphFrames and Delta Lake, with their real JARs."""

import networkx as nx
import pytest
from graphframes import GraphFrame

from bpa_spark import detect_communities, modularity
from bpa_spark.io.writing.catalog import _has_own_store
from scripts import jars
from tests.graphs import KARATE, groups, in_memory, names, two_cliques

pytestmark = pytest.mark.connectors


def test_from_a_graphframe_to_graphframes(spark):
    vertices = spark.range(11).selectExpr("id", "concat('v', id) name")
    graph = GraphFrame(vertices, spark.createDataFrame(two_cliques(), ["src", "dst"]))
    result = detect_communities(graph)
    labelled, condensed = result.to_graphframe(), result.community_graph()
    assert labelled.vertices.columns == ["id", "community", "name"]
    assert labelled.find("(a)-[]->(b)").where("a.community != b.community").count() == 1
    assert sorted(condensed.vertices.select("id", "size").collect()) == [(0, 5), (5, 5), (10, 1)]
    assert condensed.edges.collect() == [(0, 5, 1.0)]
    theirs = graph.labelPropagation(5, use_local_checkpoints=True)
    assert modularity(graph, theirs) <= result.report.modularity


def test_our_split_equals_its_connected_components(spark):
    edges = spark.createDataFrame(list(nx.gnm_random_graph(300, 200, seed=1).edges), ["src", "dst"])
    vertices = spark.range(300)
    one_label = vertices.selectExpr("id", "1000 community")
    ours = detect_communities(edges, vertices, initial=one_label, partitions=2, blocks=2)
    theirs = GraphFrame(vertices, edges).connectedComponents(algorithm="graphx")
    assert groups(names(ours)) == groups(dict(theirs.select("id", "component").collect()))


def test_delta_lake_in_and_out(spark, command, tmp_path):
    if not jars.delta():
        pytest.skip("runs on Spark 3.5, for which Delta Lake has a build")
    assert not _has_own_store(spark, "found"), "Delta's catalog only wraps Spark's"
    path = str(tmp_path / "edges")
    for rows in ([(100, 101)], KARATE):  # The first version's file stays in the folder.
        spark.createDataFrame(rows, ["src", "dst"]).write.save(path, "delta", "overwrite")
    spark.range(35).write.saveAsTable("members", "delta")
    flags = ["--vertices", "table:members", "--output-table", "found", "--table-format", "delta"]
    for _ in range(2):
        status, _, log = command(
            "detect", path, "--output", tmp_path / "out", "--overwrite", *flags
        )
        assert status == 0, log
    assert dict(spark.table("found").collect()) == names(in_memory(KARATE, vertices=range(35)))

    # An update turns narrow integer names into 64-bit ones.
    narrow, job = (
        str(tmp_path / "narrow"),
        ["--output", tmp_path / "out", "--overwrite", *flags[2:]],
    )
    spark.createDataFrame(KARATE, "src int, dst int").write.parquet(narrow)
    for previous in ([], ["--previous", tmp_path / "out"]):
        status, _, log = command("detect", narrow, *job, *previous)
        assert status == 0, log
    assert dict(spark.table("found").collect()) == names(in_memory(KARATE))
