"""What `multilevel` finds, judged by other libraries than ours."""

import logging
import random

import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark import InputError, detect_in_memory
from tests.graphs import (
    KARATE,
    as_networkx,
    assert_connected,
    groups,
    in_memory,
    layouts,
    names,
    random_edges,
    real_graph,
    sharded_levels,
    two_cliques,
)

RING = list(nx.ring_of_cliques(60, 4).edges)


def leiden(edges, resolution=1):
    random.seed(0)
    graph = igraph.Graph(edges=np.unique(edges, return_inverse=True)[1].reshape(-1, 2)).simplify()
    return graph.community_leiden("modularity", resolution=resolution, n_iterations=10).modularity


@given(random_edges(), layouts, st.integers(0, 1000))
def test_results_are_whole_and_connected_and_the_report_is_true(edges, layout, seed):
    result, graph = in_memory(edges, multilevel=True, seed=seed, **layout), as_networkx(edges)
    named = names(result)
    assert result.ids.tolist() == sorted(graph)
    assert all(named[min(members)] == min(members) for members in groups(named))
    assert_connected(graph, named)
    assert result.report.converged
    if graph.edges:
        expected = nx.community.modularity(graph, groups(named))
        assert result.report.modularity == pytest.approx(expected)


@pytest.mark.slow
@given(random_edges(), layouts, st.integers(0, 30))
def test_row_order_does_not_matter_to_weights_that_round(edges, layout, one_shard_edges):
    edges = [(one, other, weight / 7) for one, other, weight in edges]
    with sharded_levels(one_shard_edges):
        one, other = (in_memory(each, multilevel=True, **layout) for each in (edges, edges[::-1]))
    assert names(one) == names(other)


def test_karate_gets_its_best_modularity():
    assert in_memory(KARATE, multilevel=True).report.modularity == pytest.approx(0.4198, abs=1e-4)


def test_it_merges_communities_that_no_single_move_would():
    ring = list(nx.ring_of_cliques(600, 4).edges)
    single, merged = (
        in_memory(ring, **o).report for o in ({"resolution": 1}, {"multilevel": True})
    )
    assert single.modularity < 0.995 * leiden(ring) < merged.modularity


@pytest.mark.slow
@pytest.mark.parametrize("layout", [{}, {"partitions": 16}], ids=["one shard", "16 x 4"])
@pytest.mark.parametrize("name", ["email-eu-core", "pgp", "astro-ph", "cora-full", "road-sydney"])
def test_real_graphs_get_leidens_modularity(name, layout):
    edges = real_graph(name)
    found = detect_in_memory(*edges, multilevel=True, **layout).report.modularity
    assert found >= 0.995 * leiden(np.column_stack(edges))


def test_the_report_and_the_log_tell_of_each_level(caplog):
    with caplog.at_level(logging.DEBUG, "bpa_spark"):
        report = in_memory(RING, multilevel=True).report
    assert report.options["resolution"] == 1
    for cycle in (1, 2):
        levels = [each for each in report.cycles if each["cycle"] == cycle]
        assert [each["level"] for each in levels] == list(range(len(levels)))
        assert (levels[0]["vertices"], levels[0]["edges"]) == (240, len(RING))
        assert (np.diff([each["vertices"] for each in levels]) < 0).all()
        assert all(each["seconds"] > 0 for each in levels)
    assert report.cycles[0]["modularity"] < report.cycles[-1]["modularity"]
    karate = in_memory(KARATE, multilevel=True).report  # Its last moves are on the smallest graph.
    assert karate.cycles[-1]["modularity"] == pytest.approx(karate.modularity)
    assert "cycle 1, level 1 (60 vertices, 60 edges): modularity" in caplog.text


@pytest.mark.slow
@given(random_edges(), layouts, st.data())
def test_pins_keep_their_labels_and_so_never_merge(edges, layout, data):
    vertices = st.sampled_from(sorted(as_networkx(edges)))
    pinned = data.draw(st.dictionaries(vertices, st.integers(900, 903), min_size=1))
    named = names(in_memory(edges, multilevel=True, pinned=pinned, **layout))
    assert {vertex: named[vertex] for vertex in pinned} == pinned


def test_a_warm_start_keeps_the_names_and_skips_the_balancers():
    before = in_memory(RING, multilevel=True, seed=1)
    after = in_memory([*RING, (1, 120)], multilevel=True, initial=before)
    assert after.report.moved <= 0.03 * 240
    assert after.report.balanced_iterations == 0


def test_an_earlier_result_without_rows_is_a_cold_start():
    cold, warm = (in_memory(RING, multilevel=True, **o) for o in ({}, {"initial": {}}))
    assert names(warm) == names(cold)


def test_a_warm_start_does_not_wander_among_equally_good_partitions():
    grid = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(70, 70)).edges)
    before = in_memory(grid, multilevel=True)
    after = in_memory([e for at, e in enumerate(grid) if at % 100], multilevel=True, initial=before)
    assert after.report.moved <= 0.03 * 70 * 70


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"multilevel": True, "resolution": 0}, "Leave out --resolution"),
        ({"algorithm": "bpa", "cycles": 3}, "--algorithm has no option --cycles.*--multilevel"),
        ({"multilevel": True, "cycles": 0}, "from 1 to"),
        ({"multilevel": True, "settle": 0.01}, "Leave out --settle"),
        ({"max_size": 0}, "1 or more"),
        ({"max_size": 3, "pinned": {0: 1}}, "Leave out one"),
        ({"subdivide": True, "pinned": {0: 1}}, "Leave out one"),
    ],
)
def test_what_cannot_combine_is_refused(options, remedy):
    with pytest.raises(InputError, match=remedy):
        in_memory(two_cliques(), **options)


@pytest.mark.parametrize("edges", [[], [(1, 1)], [(1, 2)]], ids=["empty", "loop", "edge"])
def test_the_smallest_graphs(edges):
    result = in_memory(edges, multilevel=True, subdivide=True, max_size=1, consensus=2)
    assert names(result) == {vertex: vertex for edge in edges for vertex in edge}
