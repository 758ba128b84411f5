"""Self-loops, two kinds of vertex, and ids or labels that mean more than their bytes."""

from itertools import combinations

import networkx as nx
import numpy as np
import pyspark
import pytest
from hypothesis import given

import bpa_spark
from bpa_spark import InputError, detect_communities, detect_in_memory
from tests.graphs import (
    KARATE,
    SMALL_SHARDS,
    as_networkx,
    assert_same,
    groups,
    in_memory,
    layouts,
    names,
    random_edges,
)

LOOPED = [(0, 0, 5.0), (1, 1, 5.0), (0, 1, 1.0)]
COLUMNS = ["src", "dst", "weight"]


def with_loops(edges):
    graph = as_networkx(edges)
    for one, other, weight in edges:
        if one == other:
            earlier = graph.get_edge_data(one, one, {"weight": 0})["weight"]
            graph.add_edge(one, one, weight=earlier + weight)
    return graph


@pytest.mark.slow
def test_a_measure_counts_self_loops_if_asked_and_warns_if_not_told(spark):
    edges = spark.createDataFrame(LOOPED, COLUMNS)
    alone = spark.createDataFrame([(0, 0), (1, 1)], ["id", "community"])
    assert bpa_spark.modularity(edges, alone, self_loops="keep") == pytest.approx(0.4091, abs=1e-4)
    figures = bpa_spark.evaluate(edges, alone)
    assert figures["modularity"] == -0.5
    assert "--self-loops keep" in figures["warnings"][0]


@pytest.mark.parametrize("options", [{"multilevel": True}, {"resolution": 1}])
def test_kept_loops_weigh_in_the_search(options):
    assert in_memory(LOOPED, self_loops="keep", **options).report.communities == 2
    dropped = in_memory(LOOPED, self_loops="drop", **options).report
    assert dropped.communities == 1
    assert not [each for each in dropped.warnings if "loops" in each]


@pytest.mark.slow
@given(random_edges(), layouts)
def test_modularity_with_loops_is_that_of_networkx(edges, layout):
    result = in_memory([*edges, (1, 1, 2.0)], self_loops="keep", multilevel=True, **layout)
    expected = nx.community.modularity(with_loops([*edges, (1, 1, 2.0)]), groups(names(result)))
    assert result.report.modularity == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"multilevel": True}, {"resolution": 1, "max_iterations": 2, **SMALL_SHARDS}]
)
def test_spark_keeps_loops_as_memory_does(spark, tmp_path, options):
    edges = [*((*pair, 1.0) for pair in KARATE), *((v % 5, v % 5, v / 10) for v in range(40))]
    frame = spark.createDataFrame(edges, COLUMNS).repartition(3)
    on_spark = detect_communities(frame, self_loops="keep", work_dir=tmp_path, **options)
    assert_same(on_spark, in_memory(edges, self_loops="keep", **options))


@pytest.mark.slow
def test_two_kinds_of_vertex_stay_apart(spark):
    edges = [(10, 10), (9, 10), (3, 9)]
    listed = {"n": [3, 9, 10, 9, 10, 11], "side": 3 * ["left"] + 3 * ["right"]}
    options = {"bipartite": True, "vertices_id": "n", "max_size": 2}
    result = in_memory(edges, vertices=listed, **options)
    rows = list(zip(result.ids.tolist(), result.sides, result.communities, strict=True))
    assert [row[:2] for row in rows] == list(zip(*listed.values(), strict=True))
    assert rows[0][2] == rows[3][2] == "left:3"
    vertices = spark.createDataFrame([(*row[:2], 7) for row in rows], "n int, side string, age int")
    frame = spark.createDataFrame(edges, "user int, item int")
    on_spark = detect_communities(frame, vertices, **options)
    assert on_spark.communities.dtypes[0] == ("id", "int")
    assert set(map(tuple, on_spark.communities.collect())) == {(*row, 7) for row in rows}
    assert on_spark.hierarchy.columns == result.hierarchy.column_names
    first = in_memory(edges, bipartite=True)
    assert in_memory(edges, bipartite=True, initial=first).report.moved == 0


def test_minus_one_as_a_label_stops_the_run():
    path, pins = [(1, 2), (2, 3)], {1: 0, 2: -1, 3: -1}
    with pytest.raises(InputError, match=r"label -1.*2 found.*--missing -1"):
        in_memory(path, pinned=pins)
    assert names(in_memory(path, pinned=pins, missing=-1)) == {1: 0, 2: 0, 3: 0}
    assert names(in_memory(path, pinned=pins, missing="none")) == pins
    cold = in_memory([(-1, 2), (3, 4)], missing="none")
    assert bpa_spark.nmi(cold, cold) == 1, "a community may be named for the id -1"


@pytest.mark.parametrize("role", ["initial", "pinned"])
@pytest.mark.parametrize("labels", [{100: 1}, {"v0": 1}])
def test_labels_that_fit_no_vertex_stop_the_run(role, labels):
    with pytest.raises(InputError, match=f"No id of --{role} is in the graph"):
        in_memory(KARATE, **{role: labels})


@pytest.mark.parametrize(
    ("options", "ignored"),
    [
        ({"directed": True, "multilevel": False}, "multilevel=False"),
        ({"objective": "cpm", "resolution": 1, "multilevel": False}, "multilevel=False"),
        ({"cold": True}, "Leave out --cold"),
        ({"cold_if_options_differ": True}, "Leave out --cold-if"),
        ({"pinned_label": "group"}, "Leave out --pinned-label"),
    ],
)
def test_no_option_is_overridden_or_ignored(options, ignored):
    with pytest.raises(InputError, match=ignored):
        in_memory(KARATE, **options)


def test_a_resolution_that_leaves_everyone_alone_is_named():
    def warnings(resolution):
        return in_memory(KARATE, objective="cpm", resolution=resolution).report.warnings

    assert "the resolution 1 is too high" in warnings(1)[0]
    assert not warnings(0.1)


# Two cliques with 7 of the 100 pairs between them, which is under a density of 0.1.
LOOSE = [
    *combinations(range(10), 2),
    *combinations(range(10, 20), 2),
    *zip(range(7), range(10, 17), strict=True),
]
CPM = {"objective": "cpm", "resolution": 0.1}


@pytest.mark.parametrize("spell", [int, str])
@pytest.mark.parametrize("weight", [1, 0.9])
def test_a_list_with_each_edge_both_ways_is_undirected(spell, weight):
    once = [(spell(one), spell(other), weight) for one, other in LOOSE]
    twice = [*once, *((other, one, weight) for one, other, _ in once)]
    found, expected = in_memory(twice, **CPM), in_memory(once, **CPM)
    assert (found.report.communities, found.report.input["mirrored"]) == (2, len(once))
    assert (found.summary, found.report.quality) == (expected.summary, expected.report.quality)
    for directed in (twice[:-1], [*twice[:-1], (*twice[-1][:2], 2)]):
        assert in_memory(directed, **CPM).report.communities == 1
    assert "mirrored" not in in_memory(twice, directed=True).report.input


def test_both_ways_on_spark(spark):
    twice = [*LOOSE, *(pair[::-1] for pair in LOOSE)]
    found = detect_communities(spark.createDataFrame(twice, ["src", "dst"]), **CPM)
    assert_same(found, in_memory(twice, **CPM))
    assert found.report.communities == 2


def test_digests_of_a_list_both_ways_are_those_of_its_rows():
    """So are those that are stored, which tomorrow's must match."""
    twice = in_memory([*LOOSE, *(pair[::-1] for pair in LOOSE)])
    doubled = in_memory([(*pair, 2) for pair in LOOSE])
    assert twice._digests["digest"].tolist() == doubled._digests["digest"].tolist()


@pytest.mark.filterwarnings("error")
def test_overlap_takes_weights_of_any_size():
    for weights in (10.0 ** np.random.default_rng(s).uniform(-250, 89, 78) for s in range(12)):
        result = detect_in_memory(*zip(*KARATE, strict=True), weights, overlap=True)
        assert result.memberships["is_primary"].to_pylist().count(True) == 34


def test_the_columns_of_labels_can_be_named(spark):
    rows = {"who": [1, 2, 3], "group": [7, 7, 8], "label": [1, 2, 3]}
    result = in_memory([(1, 2), (2, 3)], pinned=rows, pinned_id="who", pinned_label="group")
    assert names(result) == {1: 7, 2: 7, 3: 8}
    table = spark.createDataFrame(zip(*rows.values(), strict=True), ["id", "group", "label"])
    with pytest.raises(InputError, match="--communities-label"):
        bpa_spark.nmi(table, table)
    assert bpa_spark.nmi(table, table, communities_label="group", truth_label="group") == 1


@pytest.mark.slow
@pytest.mark.skipif(pyspark.__version__ < "4", reason="Spark 3 has no collations")
def test_ids_that_a_collation_takes_for_one_stop_the_run(spark):
    def collated(rows):
        frame = spark.createDataFrame(rows, ["a", "b"])
        return frame.selectExpr("a collate UTF8_LCASE src", "b collate UTF8_LCASE dst")

    with pytest.raises(InputError, match=r"\['Oak', 'oak'\] are one id"):
        detect_communities(collated([("Oak", "elm"), ("oak", "ash")]))
    assert detect_communities(collated([("oak", "elm"), ("oak", "ash")])).report.vertices == 3


def test_vertices_that_change_after_the_run_give_a_clear_error(spark, tmp_path):
    (path := tmp_path / "vertices.csv").write_text("a,1\nb,2\n")
    vertices = spark.read.csv(str(path), "id string, age int")
    result = detect_communities(spark.createDataFrame([("a", "b")], ["src", "dst"]), vertices)
    assert sorted(map(tuple, result.communities.collect())) == [("a", "a", 1), ("b", "a", 2)]
    path.write_text("x,1\ny,2\n")
    with pytest.raises(Exception, match="no longer have the ids that the run saw"):
        result.communities.select("age").collect()


def test_unsigned_ids_in_memory():
    result = detect_in_memory(np.array([2**64 - 1, 5], np.uint64), [2**63 + 1, 6])
    assert result.ids.tolist() == [5, 6, 2**63 + 1, 2**64 - 1]
    assert result.communities.tolist() == [5, 5, 2**64 - 1, 2**64 - 1]


@pytest.mark.parametrize("src", [[(0, 0), (0, 1)], [(0, "a"), (1, "b")], [0.5, 1.5], [1, "a"]])
def test_the_advice_for_other_ids_works_as_typed(src):
    with pytest.raises(InputError) as refused:
        detect_in_memory(src, src[::-1])
    texts = eval(str(refused.value).rpartition(": ")[2].rstrip("."), {"ids": src})
    assert detect_in_memory(texts, texts[::-1]).report.vertices == 2
