"""A graph of several shards that is small enough for one task."""

import networkx as nx
import pytest

from bpa_spark import detect_communities
from bpa_spark.algorithm import tuning
from bpa_spark.api.stability import fetched_runs, held_runs
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.table import table_of
from bpa_spark.options import Options
from bpa_spark.spark import loading
from bpa_spark.spark.scratch import Scratch
from tests.graphs import KARATE, assert_same, in_memory

EDGES = [*KARATE, *((one + 40, other + 40) for one, other in nx.ring_of_cliques(6, 7).edges)]


@pytest.fixture
def frame(spark, monkeypatch):
    """The workers have the usual sizes, by which any contracted graph has one shard as well."""
    monkeypatch.setattr(tuning, "ONE_SHARD_EDGES", len(EDGES) - 10)
    monkeypatch.setattr(tuning, "SMALL_PARTITION_EDGES", 30)
    monkeypatch.setattr(loading, "BroadcastEngine", None)
    monkeypatch.setattr(loading.JoinEngine, "_round", None)
    return spark.createDataFrame(EDGES, ["src", "dst"])


@pytest.mark.core
def test_it_gives_the_labels_of_memory(frame):
    result = detect_communities(frame, multilevel=True)
    assert result.report.options["partitions"] == 4
    assert_same(result, in_memory(EDGES, multilevel=True))


@pytest.mark.slow
@pytest.mark.parametrize("method", [{"multilevel": True}, {"auto": True}], ids=str)
def test_a_consensus_with_checkpoints(frame, tmp_path, method):
    """The driver then prunes the graph, which leaves its shards with narrow views."""
    options = {**method, "consensus": 2, "cycles": 1}
    result = detect_communities(frame, work_dir=tmp_path, **options)
    assert_same(result, in_memory(EDGES, **options))


@pytest.mark.slow
def test_an_update_with_details(frame, spark):
    options, later = {"multilevel": True, "details": True}, [*EDGES[3:], (0, 99), (99, 45)]
    expected = in_memory(later, previous=in_memory(EDGES, **options), **options)
    previous = detect_communities(frame, **options)
    result = detect_communities(
        spark.createDataFrame(later, frame.schema), previous=previous, **options
    )
    assert_same(result, expected)
    for name in ("changes", "moves", "links", "members", "tree"):
        rows = [row.asDict() for row in getattr(result, name).collect()]
        assert sorted(rows, key=str) == sorted(getattr(expected, name).to_pylist(), key=str)


@pytest.mark.slow
def test_the_cores_share_many_runs(frame, spark):
    variants = [Options(multilevel=True, resolution=each) for each in (0.5, 1, 2)]
    with Scratch(spark) as scratch:
        tables = {"edges": table_of(frame, TableSpec("edges"))}
        graph = loading.load(scratch, tables, variants[0]).graph
        held = [graph.engine.fetch(roots) for roots, _ in held_runs(graph, variants)]
        fetched = [roots for roots, _ in fetched_runs(graph, variants)]
    for options, *found in zip(variants, held, fetched, strict=True):
        expected = in_memory(EDGES, multilevel=True, resolution=options.resolution)
        order = graph.engine.layout.positions(expected.ids.argsort())
        for roots in found:
            assert expected.ids[roots[order]].tolist() == expected.communities.tolist()
