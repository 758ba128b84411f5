import json

import networkx as nx
import pytest
from chispa import assert_approx_df_equality
from sklearn.metrics import normalized_mutual_info_score

import bpa_spark
from tests.graphs import KARATE, groups, in_memory, names, two_cliques, write_edges


def test_the_command_judges_any_partition_and_says_who_is_missing(command, tmp_path):
    found = {v: f"group {v % 3}" for v in range(1, 34)}
    truth = {v: v // 17 for v in range(2, 37)}
    edges, communities, known = (
        write_edges(tmp_path / f"{index}.tsv", rows)
        for index, rows in enumerate([KARATE, found.items(), truth.items()])
    )
    status, out, log = command("evaluate", edges, "--communities", communities, "--truth", known)
    figures, both = json.loads(out), range(2, 34)
    assert status == 0
    modularity = nx.community.modularity(nx.Graph(KARATE), [{0}, *groups(found)])
    assert figures["modularity"] == pytest.approx(modularity)
    nmi = normalized_mutual_info_score([found[v] for v in both], [truth[v] for v in both])
    assert figures["nmi"] == pytest.approx(nmi)
    assert (figures["only_in_communities"], figures["only_in_truth"]) == (1, 3)
    assert figures["without_community"] == 1
    assert "cover different vertices" in log


def test_communities_of_another_graph_are_refused():
    with pytest.raises(bpa_spark.InputError, match="No id of --communities has an edge"):
        bpa_spark.evaluate(([1, 2], [2, 3]), {100: 1, 101: 1})


@pytest.mark.slow
def test_the_measures_of_a_graph_on_dataframes(spark):
    edges = spark.createDataFrame([(*edge, 2.0) for edge in two_cliques()], ["a", "b", "w"])
    labels = spark.createDataFrame(
        [(v, "x" if v < 5 else "yz"[v > 6]) for v in range(10)], ["id", "label"]
    )
    columns = {"src": "a", "dst": "b", "weight": "w"}
    rows = [("x", 5, 20.0, 2.0, 1 / 21), ("y", 2, 2.0, 14.0, 7 / 9), ("z", 3, 6.0, 12.0, 1 / 2)]
    expected = spark.createDataFrame(
        rows, ["community", "size", "internal_weight", "cut", "conductance"]
    )
    found = bpa_spark.conductance(edges, labels, **columns)
    assert_approx_df_equality(found, expected, 1e-12, ignore_row_order=True)
    profile = bpa_spark.community_profile(edges, labels, **columns).collect()
    assert profile == [(2, 7 / 9), (3, 1 / 2), (5, 1 / 21)]
    assert bpa_spark.mean_conductance(edges, labels, **columns) == pytest.approx(
        (1 / 21 + 7 / 9 + 0.5) / 3
    )
    assert bpa_spark.modularity(edges, labels, **columns) == pytest.approx(14 / 21 - 666 / 42**2)


def test_the_measures_of_two_partitions_on_dataframes(spark):
    halves, whole = (spark.range(4).selectExpr("id", f"id div {size} community") for size in (2, 4))
    assert bpa_spark.nmi(halves, whole) == pytest.approx(0, abs=1e-12)
    assert bpa_spark.voi(halves, whole) == pytest.approx(0.5)
    assert bpa_spark.fraction_correct(halves, whole) == 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runs", "options"),
    [
        (40, {"algorithm": "bpa"}),
        (3, {}),
        (2, {"algorithm": "bpa", "partitions": 2, "blocks": 2, "max_iterations": 1}),
    ],
)
def test_stability_describes_the_runs_that_detect_would_make(command, tmp_path, runs, options):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    edges = write_edges(tmp_path / "edges.tsv", KARATE)
    status, out, _ = command("stability", edges, "--runs", runs, "--seed", 5, *flags)
    figures, results = (
        json.loads(out),
        [in_memory(KARATE, seed=5 + s, **options) for s in range(runs)],
    )
    assert status == 0
    assert figures["distinct_partitions"] == len({tuple(names(each).values()) for each in results})
    assert figures["modularity"]["max"] == max(each.report.modularity for each in results)
    assert figures["iterations"]["min"] == min(each.report.balanced_iterations for each in results)
