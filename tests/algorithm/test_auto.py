"""The default method: the groups that it finds, the evidence for them, and its two levels."""

import logging
from collections import Counter
from itertools import combinations
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score as nmi

from bpa_spark import InputError, detect_in_memory
from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.methods import default
from bpa_spark.algorithm.methods.evidence import judge, members_of
from bpa_spark.options import Options
from bpa_spark.research.networks import Network, lfr, public_networks
from scripts.benchmarks.hard_groups import HARD, RANDOM_WEIGHTS, Case, noisy_groups, random_graph
from scripts.benchmarks.planted import copies_of
from tests.graphs import (
    KARATE,
    PAPER,
    as_networkx,
    assert_connected,
    groups,
    in_memory,
    layouts,
    names,
    partitions_of,
    public,
    random_edges,
    real_graph,
    sharded_levels,
)
from tests.metrics.by_hand import support

LAYOUTS = pytest.mark.parametrize("layout", [{}, {"partitions": 16}], ids=["one shard", "16 x 4"])
CLIQUES = list(nx.ring_of_cliques(40, 6).edges)


def score(case, **options):
    return case.score(detect_in_memory(*case.edges, **options).communities)


@pytest.mark.parametrize(
    ("given", "method"),
    [
        ({}, "auto"),
        ({"resolution": 2, "subdivide": True, "settle": 0.1, "self_loops": "keep"}, "auto"),
        ({"auto": True, "algorithm": "lpa", "directed": True}, "auto"),
        ({"algorithm": "bpa"}, None),
        ({"algorithm": "bpa", "resolution": 1, "max_size": 9}, None),
        ({"algorithm": "bpa", "multilevel": True}, "multilevel"),
        ({"directed": True}, "multilevel"),
        ({"typical_size": 9}, "multilevel"),
    ],
)
def test_the_flags_choose_one_method(given, method):
    options = Options(**given)
    assert (options.auto, options.multilevel) == (method == "auto", method == "multilevel")
    assert tuning.reseeded(options).auto == options.auto


def test_the_evidence_and_the_resolution_follow_their_formulas():
    graph = nx.Graph(KARATE)
    parts = nx.community.greedy_modularity_communities(graph)
    engine = Network(np.array(KARATE), np.arange(34)).loaded().engine
    roots = [min(each) for vertex in range(34) for each in parts if vertex in each]
    whole, labels = (engine.vector(np.array(each, np.int32)) for each in ([0] * 34, roots))
    verdict = judge(engine, whole, labels, members_of(engine, None))
    resolution, evidence = support(graph, parts)
    assert engine.fetch(verdict.evidence)[0] == pytest.approx(evidence)
    assert engine.fetch(verdict.resolution)[0] == pytest.approx(resolution, rel=0.005)


@LAYOUTS
@pytest.mark.parametrize("count", [4, 1000])
def test_cliques_come_out_exactly_however_many_there_are(count, layout):
    found = in_memory(list(nx.ring_of_cliques(count, 6).edges), **layout)
    assert groups(names(found)) == [set(range(6 * at, 6 * at + 6)) for at in range(count)]
    assert (found.report.has_structure, found.report.warnings) == (True, [])


@LAYOUTS
@pytest.mark.parametrize("name", HARD)
def test_groups_that_mislead_other_methods(name, layout):
    assert score(HARD[name](), **layout) >= (0.87 if HARD[name] is noisy_groups else 0.97)


def test_weak_links_stay_cut_beside_a_graph_that_never_rests():
    case, path = HARD["pairs with weak links"](), np.arange(1000, 4000)
    edges = map(np.concatenate, zip(case.edges, (path, path + 1, np.ones(3000)), strict=True))
    assert case.score(detect_in_memory(*edges).communities[:400]) >= 0.98


@LAYOUTS
def test_football_keeps_its_conferences_in_a_hundred_leagues(layout):
    football = public_networks(public("graphs", "paper"))["football"]
    one, hundred = (score(Case.of(copies_of(football, n)), **layout) for n in (1, 100))
    assert hundred >= one - 0.06 >= 0.8


@pytest.mark.parametrize("name", ["email-eu-core", "astro-ph", "wiki-squirrel"])
def test_real_graphs_that_the_papers_rule_floods(name):
    largest = (detect_in_memory(*real_graph(name), **m).report.largest_share for m in ({}, PAPER))
    assert next(largest) < 1 / 3 < next(largest)


def test_groups_with_most_of_their_edges_outside():
    network = lfr(0.7, (20, 100), 0, vertices=10_000)
    assert nmi(network.truth, detect_in_memory(*network.edges.T).communities) >= 0.98


@pytest.mark.parametrize("seed", range(3))
def test_two_faint_groups_are_not_taken_for_none(seed):
    graph = nx.planted_partition_graph(2, 500, 0.06, 0.028, seed=seed)
    found = in_memory(list(graph.edges), seed=seed)
    assert found.report.has_structure
    assert nmi(found.ids // 500, found.communities) > 0.7


@LAYOUTS
@pytest.mark.parametrize("degree", [6, 20])
@pytest.mark.parametrize("weights", RANDOM_WEIGHTS)
def test_a_random_graph_stays_whole_and_everything_says_so(weights, degree, layout, caplog):
    with caplog.at_level(logging.WARNING, "bpa_spark"):
        report = detect_in_memory(*random_graph(2000, degree, weights).edges, **layout).report
    assert report.largest_share >= 0.95
    assert report.has_structure is False
    for text in (caplog.text, " ".join(report.warnings)):
        assert "no community structure:" in text


@pytest.mark.parametrize("weights", ["log-normal weights", "Pareto weights"])
def test_a_ring_stands_out_of_random_transfers(weights):
    ring = np.array([(one, other, 300) for one, other in combinations(range(8), 2)]).T
    src, dst, weight = map(np.append, random_graph(10_000, 6, weights).edges, ring)
    result = detect_in_memory(src, dst, weight)
    (found,) = (each for each in groups(names(result)) if 0 in each)
    assert {*range(8)} <= found and len(found) < 100
    assert result.report.largest_share >= 0.95


def test_hubs_are_no_structure():
    report = in_memory(list(nx.barabasi_albert_graph(3000, 3, 1).edges)).report
    assert (report.largest_share >= 0.95, report.has_structure) == (True, False)


@pytest.mark.parametrize(
    ("graph", "has_structure"),
    [
        (nx.gnm_random_graph(2000, 1500, 0), False),
        (nx.disjoint_union_all(20 * [nx.complete_graph(5)]), True),
    ],
    ids=["sparse and random", "cliques"],
)
def test_a_graph_with_nothing_but_its_components(graph, has_structure):
    result = in_memory(list(graph.edges))
    parts = [each for each in nx.connected_components(graph) if len(each) > 1]
    assert groups(partitions_of(result)[0]) == sorted(parts, key=min)
    assert result.report.has_structure is has_structure
    assert "no community structure but its components" in result.report.warnings[0]


def test_stars_stay_apart_although_they_have_no_evidence():
    spokes = [(leaf, leaf // 20 * 20) for leaf in range(400) if leaf % 20]
    hubs = [(hub, hub + 20) for hub in range(0, 380, 20)]
    assert in_memory([*spokes, *hubs]).report.communities == 20


def test_a_size_limit_does_not_pass_for_structure():
    report = in_memory(list(nx.gnm_random_graph(300, 1500, 1).edges), max_size=20).report
    assert (report.has_structure, report.levels[0]["communities"]) == (False, 1)


EXTRAS = {
    "max_size": st.integers(3, 9),
    "consensus": st.just(2),
    "directed": st.just(True),
    "min_size": st.integers(2, 3),
    "resolution": st.sampled_from([0.5, 3]),
    "subdivide": st.just(True),
    "preference": st.just("degree"),
    "self_loops": st.just("keep"),
    "settle": st.just(0.1),
}


@pytest.mark.core
@settings(max_examples=40)
@given(
    random_edges(),
    layouts,
    st.fixed_dictionaries({}, optional=EXTRAS),
    st.sampled_from([10, 200, 2_000_000]),
    st.integers(0, 30),
)
def test_the_promises_hold_in_bins_of_any_size(edges, layout, extras, bin_edges, one_shard_edges):
    # Cliques that hang on the random part, since that alone has no structure.
    edges = [*edges, *((3 * one - 20, 3 * other + 70, 1 / 7) for one, other in KARATE[:5])]
    edges += [(3 * one + 70, 3 * other + 70, 3 / 7) for one, other in CLIQUES[:96]]
    options = {"auto": True, "max_iterations": 5, **layout, **extras}
    with mock.patch.object(tuning, "BIN_EDGES", bin_edges), sharded_levels(one_shard_edges):
        result, again = (in_memory(each, **options) for each in (edges, edges[::-1]))
    graph = as_networkx(edges)
    assert names(result) == names(again)
    assert result.ids.tolist() == sorted(graph)
    assert all(names(result)[min(members)] == min(members) for members in groups(names(result)))
    assert max(Counter(names(result).values()).values()) <= extras.get("max_size", len(graph))
    for named in partitions_of(result):
        assert_connected(graph, named)


def test_level_0_has_the_broad_groups():
    broad, deepest = (groups(each) for each in partitions_of(in_memory(CLIQUES)))
    assert deepest == [set(range(v, v + 6)) for v in range(0, 240, 6)]
    assert 10 <= len(broad) <= 32
    assert nx.community.modularity(nx.Graph(CLIQUES), broad) > nx.community.modularity(
        nx.Graph(CLIQUES), deepest
    )


def test_a_large_graph_gets_fewer_iterations_and_cycles(monkeypatch):
    monkeypatch.setattr(tuning, "BIN_EDGES", 20)
    report = in_memory(list(nx.path_graph(3000).edges), max_iterations=50).report
    inside = [each for each in report.iterations if each.get("stage") and "level" not in each]
    assert sum(each["phase"] == "balanced" for each in inside) == 15
    assert {each["cycle"] for each in report.cycles} == {1}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_the_loop_for_large_bins_does_as_well_as_the_kernel(name, monkeypatch):
    def mean_score():
        return np.mean([score(case, seed=seed) for seed in range(3)])

    def as_if_large(engine, journal, groups):
        with mock.patch.object(default, "briefly", None):
            return in_each_group(engine, journal, groups._replace(edges=tuning.LARGE + 1))

    case, in_each_group = HARD[name](), default.in_each_group
    by_the_kernel = mean_score()
    monkeypatch.setattr(default, "in_each_group", spy := mock.Mock(wraps=as_if_large))
    assert mean_score() >= by_the_kernel - 0.02
    assert spy.called


def test_a_resolution_sets_the_broad_groups():
    counts = [in_memory(CLIQUES, resolution=r).report.levels[0]["communities"] for r in (0.1, 1, 5)]
    assert counts[0] < counts[1] < counts[2] == 40


def test_subdivide_puts_every_vertex_on_level_1():
    edges = list(nx.ring_of_cliques(4, 6).edges)
    assert in_memory(edges).hierarchy is None
    assert in_memory(edges, subdivide=True).hierarchy["level"].to_pylist() == 24 * [0, 1]


def test_weights_alone_can_make_the_groups():
    edges = [(v, u, 20 if v // 10 == u // 10 else 1) for v in range(30) for u in range(v)]
    assert groups(names(in_memory(edges))) == [set(range(v, v + 10)) for v in (0, 10, 20)]


@pytest.mark.parametrize("directed", [False, True])
def test_two_sided_groups(directed):
    edges = [(v, u) for v in range(60) for u in range(60) if v // 6 == u // 6 or u == (v + 6) % 60]
    found = in_memory(edges, auto=True, bipartite=True, directed=directed)
    assert nmi(found.ids // 6, found.communities) == 1


def test_a_consensus_is_steadier():
    graph = list(nx.powerlaw_cluster_graph(400, 3, 0.9, seed=0).edges)

    def likeness(**options):
        runs = [in_memory(graph, seed=seed, **options) for seed in range(4)]
        return np.mean([nmi(runs[at - 1].communities, runs[at].communities) for at in range(4)])

    assert likeness(consensus=8) > likeness()


def test_a_start_keeps_what_is_sound_and_splits_a_flood():
    start = {v: f"pair {v // 12}" if v < 24 else "flood" for v in range(240)}
    pairs = [(v, u) for first in (0, 12) for v, u in combinations(range(first, first + 12), 2)]
    found = names(in_memory([*CLIQUES, *pairs[::2]], initial=start))
    assert all(found[vertex] == start[vertex] for vertex in range(24))
    assert groups(found)[2:] == [set(range(v, v + 6)) for v in range(24, 240, 6)]


def test_a_start_corrects_a_vertex_that_is_clearly_misplaced():
    start = {vertex: vertex // 6 for vertex in range(240)}
    assert names(in_memory(CLIQUES, initial=start | {0: 39, 6: 0})) == start


def test_a_component_without_pins_does_not_flood():
    case = noisy_groups()
    edges = np.column_stack([case.edges, [[-2], [-1]]])
    found = detect_in_memory(*edges, pinned={-2: -7})
    assert found.communities[:2].tolist() == [-7, -7]
    assert case.score(found.communities[2:]) >= 0.87


@pytest.mark.parametrize("edges", [[], [(1, 1)], [(1, 2)]], ids=["empty", "loop", "edge"])
@pytest.mark.parametrize("method", [{"auto": True}, {"typical_size": 2}], ids=["default", "size"])
def test_the_smallest_graphs(edges, method):
    result = in_memory(edges, directed=True, min_size=2, consensus=2, **method)
    assert names(result) == {vertex: 1 for edge in edges for vertex in edge}


@pytest.mark.parametrize("other", [{"objective": "modularity"}, {"typical_size": 5}], ids=str)
def test_what_cannot_combine_is_refused_by_name(other):
    with pytest.raises(InputError, match="--auto.*--" + next(iter(other)).replace("_", "-")):
        in_memory(KARATE, auto=True, **other)
