"""Graphs and starts on which a cycle once went wrong without a word."""

from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark import InputError, detect_in_memory
from bpa_spark.algorithm import tuning
from tests.graphs import (
    KARATE,
    SMALL_SHARDS,
    as_networkx,
    groups,
    in_memory,
    layouts,
    names,
    random_edges,
    real_graph,
)

GRID = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(70, 70)).edges)


def rising_path(edges, **options):
    starts = np.arange(edges)
    return detect_in_memory(starts, starts + 1, starts + 1.0, multilevel=True, **options).report


@pytest.mark.parametrize("edges", [60_000, pytest.param(300_000, marks=pytest.mark.slow)])
def test_a_path_whose_weights_rise_costs_a_fixed_number_of_passes(edges):
    report = rising_path(edges, cycles=1)
    assert sum(each["edges"] for each in report.cycles) < 12 * edges
    assert report.modularity > 1 - 2.5 / np.sqrt(edges)


def test_a_cycle_turns_back_at_the_deepest_tier():
    with mock.patch.object(tuning, "DEEPEST", 3):
        assert max(each["level"] for each in rising_path(5000).cycles) == 3


@pytest.mark.parametrize("named", [1, 500, 2000])
@pytest.mark.parametrize("layout", [{}, SMALL_SHARDS], ids=["one shard", "2 x 2"])
def test_inertia_holds_only_those_with_a_name_to_keep(named, layout):
    cold = in_memory(GRID, multilevel=True, **layout)
    initial = cold.ids[:named], cold.communities[:named]
    warm = in_memory(GRID, multilevel=True, initial=initial, **layout).report
    assert warm.modularity >= 0.995 * cold.report.modularity
    assert warm.moved <= 0.1 * named


def test_one_label_on_a_real_graph_costs_nothing():
    edges = real_graph("astro-ph")
    cold = detect_in_memory(*edges, multilevel=True)
    warm = detect_in_memory(*edges, multilevel=True, initial={int(cold.ids[0]): 0})
    assert warm.report.modularity >= 0.995 * cold.report.modularity


def test_runs_that_disagree_are_reported_with_the_figure():
    noise = in_memory(list(nx.gnm_random_graph(500, 2500, 0).edges), multilevel=True, consensus=4)
    (warning,) = noise.report.warnings
    assert "do not agree" in warning
    assert f"{noise.report.agreement:.0%}" in warning
    clear = in_memory(list(nx.ring_of_cliques(6, 5).edges), multilevel=True, consensus=4).report
    assert (clear.agreement, clear.warnings) == (1, [])


OPTIONS = {
    "subdivide": st.just(True),
    "max_size": st.integers(2, 8),
    "consensus": st.just(2),
    "preference": st.just("degree"),
    "initial": st.dictionaries(st.integers(-20, 100), st.integers(900, 903), min_size=30),
}


@pytest.mark.slow
@given(random_edges(), layouts, st.fixed_dictionaries({}, optional=OPTIONS))
def test_a_crowd_without_edges_changes_no_community(edges, layout, options):
    edges = [edge for edge in edges if edge[0] != edge[1] and edge[2]] or [(-20, 1, 1.0)]
    options = {"multilevel": True, "max_iterations": 4, **layout, **options}
    if "initial" in options:
        options["initial"] |= {edges[0][0]: 900}
    without, among = (in_memory(edges, vertices=v, **options) for v in (None, range(-30, 400)))
    alone = [{vertex} for vertex in range(-30, 400) if vertex not in names(without)]
    assert groups(names(among)) == sorted(groups(names(without)) + alone, key=min)
    assert among.report.input["isolated"] == len(alone)
    if without.hierarchy is not None:
        depth = 1 + options.get("subdivide", False)
        assert len(among.hierarchy) == len(without.hierarchy) + depth * len(alone)


def test_a_pin_without_edges_still_joins_its_community():
    pinned = {0: -7, 500: -7}
    named = names(in_memory(KARATE, vertices=range(501), multilevel=True, pinned=pinned))
    assert named[0] == named[1] == named[500] == -7


def test_components_that_have_shrunk_to_a_vertex_cost_no_attempts():
    pairs = [(v, v + 1) for v in range(100, 2100, 2)]
    with mock.patch.multiple(tuning, SMALL=200, MOST_ISOLATED=100):
        runs = [in_memory(KARATE + pairs, multilevel=True, cycles=1).report]
        with mock.patch.object(tuning, "STARTS_AFRESH", ()):
            runs.append(in_memory(KARATE + pairs, multilevel=True, cycles=1).report)
    assert [len(each.cycles) > 1 for each in runs] == [True, False]


@pytest.mark.parametrize(("left", "right", "most"), [(20, 20, 39), (6, 6, 11), (20, 60, 50)])
@pytest.mark.parametrize("seed", range(3))
def test_a_two_sided_block_just_above_the_limit_falls_into_few_parts(left, right, most, seed):
    block = list(nx.complete_bipartite_graph(left, right).edges)
    found = groups(names(in_memory(block, max_size=most, seed=seed)))
    assert len(found) in (2, 3)
    assert all(nx.is_connected(as_networkx(block).subgraph(each)) for each in found)


@pytest.mark.parametrize("options", [{"resolution": 1}, {"max_size": 5}])
def test_weights_too_small_to_compute_with_are_refused(options):
    def run(weight):
        return names(in_memory([(*edge, weight) for edge in KARATE], algorithm="bpa", **options))

    with pytest.raises(InputError, match="Multiply them all"):
        run(1e-305)
    assert run(2.0**-990) == run(1)


def test_so_are_preferences_whose_products_vanish():
    vertices = {"id": range(34), "fame": [1e-200] * 34}
    with pytest.raises(InputError, match="Multiply them all"):
        in_memory(KARATE, vertices=vertices, preference="fame", multilevel=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("heavy", [(40, 41, 1e90), (40, 40, 1e90)], ids=["edge", "loop"])
def test_the_lightest_edges_keep_their_vote_beside_the_heaviest(heavy):
    light = [(*edge, 1e-300) for edge in nx.complete_graph(5).edges]
    found = in_memory([*light, heavy], multilevel=True, self_loops="keep")
    assert groups(names(found)) == [set(range(5)), set(heavy[:2])]


METHODS = [{}, {"resolution": 1}, {"multilevel": True, "subdivide": True, "max_size": 4}]


@pytest.mark.slow
@given(random_edges(), layouts, st.sampled_from(METHODS), st.sampled_from([-40, -1, 3, 70]))
def test_a_power_of_two_on_all_weights_keeps_the_labels(edges, layout, method, power):
    one, other = (
        in_memory([(v, u, w / 7 * 2.0**each) for v, u, w in edges], **layout, **method)
        for each in (0, power)
    )
    assert names(one) == names(other)
