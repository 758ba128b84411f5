"""What holds of every result, checked by simpler means than the package's."""

import builtins
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark import detect_in_memory
from bpa_spark.algorithm import tuning
from tests.graphs import (
    KARATE,
    PAPER,
    as_networkx,
    assert_at_rest,
    assert_connected,
    groups,
    in_memory,
    layouts,
    names,
    random_edges,
    two_cliques,
)
from tests.released.cases import GRAPHS


@given(random_edges(), layouts, st.integers(0, 1000))
def test_the_papers_results_are_whole_connected_and_at_rest(edges, layout, seed):
    result, graph = in_memory(edges, seed=seed, **PAPER, **layout), as_networkx(edges)
    named = names(result)
    assert result.ids.tolist() == sorted(graph)
    assert all(named[min(members)] == min(members) for members in groups(named))
    assert_connected(graph, named)
    assert result.report.converged
    assert_at_rest(graph, named)


@pytest.mark.core
@given(random_edges(), layouts)
def test_row_order_and_direction_do_not_matter_even_to_the_last_bit(edges, layout):
    edges = [(one, other, weight / 7) for one, other, weight in edges]
    lots = random.Random(0)
    others = [(*lots.sample(edge[:2], 2), edge[2]) for edge in lots.sample(edges, len(edges))]
    one, other = in_memory(edges, **layout), in_memory(others, **layout)
    assert names(one) == names(other)
    assert one.report.modularity == other.report.modularity


@pytest.mark.parametrize(
    "method",
    [
        {"multilevel": True, "max_size": 15},
        {**PAPER, "resolution": 1, "self_loops": "keep"},
        {},
        {"typical_size": 9},
    ],
)
def test_no_label_depends_on_how_python_adds_floats(monkeypatch, method):
    """From 3.12 on, `sum` makes up for rounding. Here it errs by enough to show on any graph."""
    edges, add = [(v, u, 0.1 + weight / 7) for v, u, weight in GRAPHS["weighted"]], builtins.sum
    options = {"partitions": 4, "blocks": 4, "max_iterations": 10, **method}
    expected = names(in_memory(edges, **options))

    def skewed(values, start=0):
        total = add(values, start)
        return 2 * total if isinstance(total, float) else total

    monkeypatch.setattr(builtins, "sum", skewed)
    assert names(in_memory(edges, **options)) == expected


def test_a_triangle_is_named_by_its_smallest_id():
    assert names(in_memory([("x", "y"), ("y", "z"), ("z", "x")])) == dict.fromkeys("xyz", "x")


@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.star_graph(6), nx.cycle_graph(4)], ids=str)
@pytest.mark.parametrize(("partitions", "blocks"), [(1, 1), (1, 4), (2, 2), (3, 4), (16, 4)])
def test_labels_do_not_swap_for_ever(graph, partitions, blocks):
    report = in_memory(list(graph.edges), partitions=partitions, blocks=blocks, **PAPER).report
    assert (report.communities, report.converged) == (1, True)


@pytest.mark.parametrize("seed", range(20))
def test_no_community_of_a_grid_is_in_pieces(seed):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
    assert_connected(grid, names(in_memory(list(grid.edges), seed=seed, partitions=1 + seed % 4)))


def test_karate_never_stops_early():
    for seed in range(100):
        assert_at_rest(as_networkx(KARATE), names(in_memory(KARATE, seed=seed, **PAPER)))


@pytest.mark.parametrize(
    "ids",
    [["7", "07", "é", "a b", "A", "NA", "z", "Z", "😀", "0"], [-(2**63), 2**63 - 1, *range(-4, 4)]],
)
def test_ids_come_back_unchanged(ids):
    assert groups(names(in_memory(two_cliques(ids), missing="none"))) == sorted(
        [set(ids[:5]), set(ids[5:])], key=min
    )


def test_the_type_of_ids_is_kept():
    result = detect_in_memory(np.array([1, 2], np.int16), np.array([2, 3], np.int16))
    assert result.ids.dtype == result.communities.dtype == np.int16


def test_a_star_with_a_million_leaves_is_one_community():
    leaves = np.arange(1, 1_000_001)
    assert detect_in_memory(0 * leaves, leaves).report.communities == 1


def test_a_community_may_be_a_long_path_over_many_shards():
    order = np.random.default_rng(0).permutation(200_000)
    result = detect_in_memory(
        order[1:], order[:-1], initial=(order, 0 * order), partitions=8, **PAPER
    )
    assert result.report.communities == 1


def test_isolated_vertices_stay():
    assert names(in_memory([(1, 2)], vertices=range(1, 6))) == {1: 1, 2: 1, 3: 3, 4: 4, 5: 5}


def test_an_empty_graph_gives_an_empty_result():
    result = in_memory([])
    assert (names(result), result.report.communities, result.report.converged) == ({}, 0, True)


def test_what_gives_no_vote_is_counted():
    report = in_memory([(1, 2, 1), (2, 1, 2), (3, 3, 1), (4, 5, 0)]).report
    assert (report.vertices, report.edges, report.communities) == (5, 1, 4)
    assert report.input == {
        "rows": 4,
        "self_loops": 1,
        "zero_weights": 1,
        "merged": 1,
        "isolated": 3,
    }


def test_the_cap_of_the_balanced_phase_is_a_fallback():
    report = in_memory(KARATE, max_iterations=2, **PAPER).report
    assert (report.balanced_iterations, report.fell_back, report.converged) == (2, True, True)


def test_the_cap_of_the_plain_phase_is_a_warning(monkeypatch):
    monkeypatch.setattr(tuning, "PLAIN_CAP", 1)
    report = in_memory(
        list(nx.barabasi_albert_graph(300, 3, seed=0).edges), max_iterations=1, **PAPER
    ).report
    assert not report.converged
    assert "did not come to rest" in report.warnings[0]


def test_a_giant_community_gets_advice():
    (warning,) = in_memory(list(nx.complete_graph(6).edges), **PAPER).report.warnings
    assert "100%" in warning
    assert "leaving out --algorithm" in warning
