"""What each option is for."""

import random

import igraph
import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import normalized_mutual_info_score as nmi

from bpa_spark import detect_in_memory
from bpa_spark.metrics.runs import compare_runs
from bpa_spark.research.networks import lfr
from tests.graphs import KARATE, PAPER, groups, in_memory, names, real_graph, two_cliques

LAYOUTS = [{}, {"partitions": 16, "blocks": 4}]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["email-eu-core", "wiki-squirrel", "road-sydney", "geom-weighted"])
def test_resolution_comes_to_rest_near_leidens_modularity(name):
    random.seed(0)  # igraph's source of randomness.
    src, dst, *weights = edges = real_graph(name)
    graph, weights = igraph.Graph(edges=np.c_[src, dst]), weights[0].tolist() if weights else None
    best = graph.modularity(graph.community_leiden("modularity", weights, n_iterations=5), weights)
    for layout in LAYOUTS:
        report = detect_in_memory(*edges, algorithm="bpa", resolution=1, **layout).report
        assert report.converged
        assert report.modularity >= 0.9 * best


@pytest.mark.parametrize("layout", LAYOUTS)
def test_resolution_finds_groups_that_the_papers_rule_floods(layout):
    networks = [lfr(0.6, (20, 100), seed) for seed in range(5)]

    def score(**options):
        found = (detect_in_memory(*each.edges.T, **PAPER, **options, **layout) for each in networks)
        return np.mean([nmi(n.truth, r.communities) for n, r in zip(networks, found, strict=True)])

    assert score() < 0.4
    assert score(resolution=1) >= 0.95


@pytest.mark.slow
def test_a_consensus_is_steadier_than_a_run():
    edges, figures = real_graph("email-eu-core"), []
    for runs in (None, 16):
        results = [
            detect_in_memory(*edges, algorithm="bpa", resolution=1, consensus=runs, seed=s)
            for s in range(6)
        ]
        roots = [np.searchsorted(each.ids, each.communities).astype(np.int32) for each in results]
        modularity = np.mean([each.report.modularity for each in results])
        figures.append((compare_runs(roots)["pairwise_voi"], modularity))
    assert figures[1][0] <= 0.6 * figures[0][0]
    assert figures[1][1] >= figures[0][1] - 0.02


def test_confidence_is_low_only_for_a_vertex_that_is_torn():
    edges = [*two_cliques()[:-1], (10, 0), (10, 9)]
    confidence = in_memory(edges, consensus=40).confidence
    assert 0.25 < confidence[10] < 0.8
    assert confidence[[1, 2, 7, 8]].min() > 0.9


@pytest.mark.parametrize("method", [PAPER, {"resolution": 0.01}], ids=["paper", "default"])
def test_a_preferred_vertex_outvotes_the_others(method):
    edges = [*two_cliques()[:-1], (10, 0), (10, 1), (10, 9)]
    table = {"id": range(11), "fame": [1] * 9 + [50, 1]}
    assert names(in_memory(edges, **method))[10] == 0
    found = names(in_memory(edges, vertices=table, preference="fame", **method))
    assert found[10] == found[9]


def test_settling_ends_the_balanced_phase_early():
    report = in_memory(list(nx.path_graph(3000).edges), settle=0.1, **PAPER).report
    assert (report.settled, report.fell_back, report.converged) == (True, False, True)
    assert report.balanced_iterations < 50


def test_a_component_without_initial_labels_gets_a_community():
    edges = [(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)]
    found = names(in_memory(edges, initial={1: 77, 2: 77, 3: 77}))
    assert found == {1: 77, 2: 77, 3: 77, 4: 4, 5: 4, 6: 4}


def test_names_outlast_a_new_smallest_id_and_vanished_vertices():
    earlier = names(in_memory(two_cliques()))
    result = in_memory([*two_cliques(), (-3, 9)], initial=earlier | {99: 0})
    assert names(result) == earlier | {-3: 5}
    assert (result.report.moved, result.report.input["initial_vanished"]) == (0, 1)


@pytest.mark.parametrize(("kind", "fresh"), [(int, 10), (str, "0~1")])
def test_the_largest_part_of_a_split_keeps_the_name_and_the_other_gets_a_new_one(kind, fresh):
    edges = [(kind(a), kind(b)) for a, b in [(0, 1), *two_cliques()[10:-1]]]
    result = in_memory(edges, initial={end: kind(0) for edge in edges for end in edge})
    assert (names(result)[kind(9)], names(result)[kind(0)]) == (kind(0), fresh)
    assert result.report.moved == 2


def test_a_new_region_gets_the_balanced_phase():
    old, region = [(-1 - a, -1 - b) for a, b in KARATE], list(nx.path_graph(3000).edges)
    cold = in_memory([*old, *region], **PAPER).report.modularity
    warm = in_memory([*old, *region], initial=in_memory(old, **PAPER), **PAPER).report.modularity
    assert warm == pytest.approx(cold, abs=0.01)
    assert in_memory([*old, *region], algorithm="lpa").report.modularity < cold - 0.2


@pytest.mark.slow
def test_a_small_change_to_a_large_graph_disturbs_little():
    edges, lots = np.c_[real_graph("com-dblp")], np.random.default_rng(0)
    cold, count = detect_in_memory(*edges.T, **PAPER), len(edges) // 100
    edges[lots.choice(len(edges), count, replace=False)] = lots.choice(cold.ids, (count, 2))
    warm = detect_in_memory(*edges.T, vertices=cold.ids, initial=cold, **PAPER)
    assert np.mean(warm.communities == cold.communities) >= 0.99
    assert len(warm.report.iterations) <= len(cold.report.iterations) / 10


@pytest.mark.parametrize("seed", range(10))
def test_a_vertex_joins_the_stronger_pin_and_pins_never_move(seed):
    result = in_memory([("m", "a", 5), ("m", "b", 0.01)], pinned={"a": "A", "b": "B"}, seed=seed)
    assert names(result) == {"a": "A", "b": "B", "m": "A"}


def test_a_few_pins_spread_and_may_be_in_pieces():
    edges = [*two_cliques(), (20, 21)]
    found = names(in_memory(edges, pinned={0: "red", 20: "red", 9: "blue"}))
    assert groups(found) == [{0, 1, 2, 3, 4, 20, 21}, {5, 6, 7, 8, 9}]
    assert (found[4], found[5]) == ("red", "blue")


def test_a_run_with_a_resolution_in_many_partitions_has_no_long_tail():
    options = {**PAPER, "resolution": 1, "partitions": 16, "blocks": 4}
    report = detect_in_memory(*real_graph("road-sydney"), **options).report
    plain = [each for each in report.iterations if each["phase"] == "plain"]
    assert 30 < len(plain) <= 55
    assert plain[-1]["changed"] == 0
    assert report.modularity > 0.81
