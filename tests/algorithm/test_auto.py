"""`auto`: the groups that it finds, the evidence for them, and its hierarchy."""

import logging
import math
from collections import Counter
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score as nmi

from bpa_spark import InputError, detect_in_memory, evaluate
from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.evidence import judge, members_of
from bpa_spark.algorithm.auto.mending import mended
from bpa_spark.algorithm.objectives.modularity import strengths_of
from bpa_spark.options import Options
from bpa_spark.research.networks import Network, copies_of, lfr, planted_rings, public_networks
from tests.graphs import (
    KARATE,
    as_networkx,
    assert_connected,
    groups,
    in_memory,
    layouts,
    names,
    partitions_of,
    public,
    random_edges,
    sharded_levels,
)

LAYOUTS = pytest.mark.parametrize("layout", [{}, {"partitions": 16}], ids=["one shard", "16 x 4"])
CLIQUES = list(nx.ring_of_cliques(40, 6).edges)


def bcubed(network, **options):
    found = detect_in_memory(*network.edges.T, vertices=network.ids, auto=True, **options)
    return evaluate(tuple(network.edges.T), found, (network.ids, network.truth))["bcubed_f"]


def test_the_evidence_and_the_resolution_follow_their_formulas():
    graph = nx.Graph(KARATE)
    parts = nx.community.greedy_modularity_communities(graph)
    n, m, count = len(graph), len(KARATE), len(parts)
    q = sum(len(graph.subgraph(each).edges) for each in parts) / m
    p = sum((nx.volume(graph, each) / (2 * m)) ** 2 for each in parts)
    a, b = q / p, (1 - q) / (1 - p)
    orders = math.factorial(n) // math.prod(math.factorial(len(each)) for each in parts)
    cost = math.log(orders * math.comb(n - 1, count - 1) * n * (m + 1))
    engine = Network(np.array(KARATE), np.arange(n)).loaded().engine
    roots = [min(each) for vertex in range(n) for each in parts if vertex in each]
    whole, labels = (engine.vector(np.array(each, np.int32)) for each in ([0] * n, roots))
    verdict = judge(engine, whole, labels, members_of(engine, [strengths_of(engine)]))
    gain = m * (q * math.log(a) + (1 - q) * math.log(b))
    assert engine.fetch(verdict.evidence) == pytest.approx(gain - cost)
    assert engine.fetch(verdict.resolution) == pytest.approx((a - b) / math.log(a / b), rel=0.005)


@LAYOUTS
@pytest.mark.parametrize("count", [4, 1000])
def test_cliques_come_out_exactly_however_many_there_are(count, layout):
    found = in_memory(list(nx.ring_of_cliques(count, 6).edges), auto=True, **layout)
    assert groups(names(found)) == [set(range(6 * at, 6 * at + 6)) for at in range(count)]
    assert (found.report.has_structure, found.report.warnings) == (True, [])


@pytest.mark.parametrize("copies", [1, 20, pytest.param(100, marks=pytest.mark.slow)])
def test_planted_rings_among_other_edges(copies):
    assert bcubed(copies_of(planted_rings(200, seed=1), copies)) >= 0.96


def test_only_tied_parts_without_evidence_are_joined_again():
    loose = nx.gnm_random_graph(90, 400, seed=0)
    faint = nx.planted_partition_graph(2, 100, 0.3, 0.1, seed=0)  # tied, but with evidence
    small = nx.complete_graph(10)  # tied, but too small to give any
    graph = nx.disjoint_union_all([loose, faint, small, nx.complete_graph(3)])
    graph.add_edge(0, 300)  # no evidence, but not tied
    engine = Network(np.array(graph.edges), np.arange(303)).loaded().engine
    parts = np.repeat([0, 30, 60, 90, 190, 290, 295, 300], [30, 30, 30, 100, 100, 5, 5, 3])
    members = members_of(engine, [strengths_of(engine)])
    roots = mended(engine, graph.size(), engine.vector(parts.astype(np.int32)), members, Options())
    assert engine.fetch(roots).tolist() == np.where(parts < 90, 0, parts).tolist()


@LAYOUTS
def test_football_keeps_its_conferences_in_a_hundred_leagues(layout):
    football = public_networks(public("graphs", "paper"))["football"]
    one, hundred = (bcubed(copies_of(football, copies), **layout) for copies in (1, 100))
    assert hundred >= one - 0.06 >= 0.8


def test_groups_with_most_of_their_edges_outside():
    network = lfr(0.7, (20, 100), 0, vertices=10_000)
    assert nmi(network.truth, detect_in_memory(*network.edges.T, auto=True).communities) >= 0.99


@LAYOUTS
@pytest.mark.parametrize("model", ["random", "preferential"])
def test_a_graph_without_structure_stays_whole_and_everything_says_so(model, layout, caplog):
    is_random = model == "random"
    graph = (
        nx.gnm_random_graph(3000, 9000, 1) if is_random else nx.barabasi_albert_graph(3000, 3, 1)
    )
    with caplog.at_level(logging.WARNING, "bpa_spark"):
        report = in_memory(list(graph.edges), auto=True, **layout).report
    assert report.largest_share >= 0.95
    assert report.has_structure is False
    for text in (caplog.text, *report.warnings):
        assert "no community structure" in text


@pytest.mark.parametrize("seed", range(3))
def test_two_faint_groups_are_not_taken_for_none(seed):
    graph = nx.planted_partition_graph(2, 500, 0.06, 0.028, seed=seed)
    found = in_memory(list(graph.edges), auto=True, seed=seed)
    assert nmi(found.ids // 500, found.communities) > 0.8


def test_a_size_limit_does_not_pass_for_structure():
    report = in_memory(list(nx.gnm_random_graph(300, 1500, 1).edges), auto=True, max_size=20).report
    assert (report.has_structure, report.levels[0]["communities"]) == (False, 1)


EXTRAS = {
    "max_size": st.integers(3, 9),
    "consensus": st.just(2),
    "directed": st.just(True),
    "min_size": st.integers(2, 3),
}


@pytest.mark.slow
@settings(max_examples=60)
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
    with mock.patch.object(tuning, "BIN_EDGES", bin_edges), sharded_levels(one_shard_edges):
        result, again = (in_memory(e, auto=True, **layout, **extras) for e in (edges, edges[::-1]))
    graph = as_networkx(edges)
    assert names(result) == names(again)
    assert result.ids.tolist() == sorted(graph)
    assert all(names(result)[min(members)] == min(members) for members in groups(names(result)))
    assert max(Counter(names(result).values()).values()) <= extras.get("max_size", len(graph))
    for named in partitions_of(result):
        assert_connected(graph, named)


def test_the_levels_are_the_hierarchy_and_each_one_splits():
    nested = nx.disjoint_union_all([nx.ring_of_cliques(5, 4)] * 30)
    nested.add_edges_from((v, v + 2 + 4 * s) for v in range(0, 600, 20) for s in range(1, 4))
    nested.add_edges_from((v, (v + 20) % 600) for v in range(0, 600, 20))
    with mock.patch.object(tuning, "STILL_MOVING", math.inf):
        result = in_memory(list(nested.edges), auto=True)
    counts = [each["communities"] for each in result.report.levels]
    assert len(partitions_of(result)) == len(counts) > 1
    assert counts == sorted(set(counts))
    parents = Counter((r["level"], r["parent"]) for r in result.hierarchy.to_pylist() if r["level"])
    children = Counter((r["level"], r["community"]) for r in result.hierarchy.to_pylist())
    for row in result.hierarchy.to_pylist():
        if row["level"]:
            assert children[row["level"], row["community"]] < parents[row["level"], row["parent"]]


def test_weights_alone_can_make_the_groups():
    edges = [(v, u, 20 if v // 10 == u // 10 else 1) for v in range(30) for u in range(v)]
    assert groups(names(in_memory(edges, auto=True))) == [
        set(range(v, v + 10)) for v in (0, 10, 20)
    ]


@pytest.mark.parametrize("directed", [False, True])
def test_two_sided_groups(directed):
    edges = [(v, u) for v in range(60) for u in range(60) if v // 6 == u // 6 or u == (v + 6) % 60]
    found = in_memory(edges, auto=True, bipartite=True, directed=directed)
    assert nmi(found.ids // 6, found.communities) == 1


def test_a_consensus_is_steadier():
    graph = list(nx.powerlaw_cluster_graph(400, 3, 0.9, seed=0).edges)

    def likeness(**options):
        runs = [in_memory(graph, auto=True, seed=seed, **options) for seed in range(4)]
        return np.mean([nmi(runs[at - 1].communities, runs[at].communities) for at in range(4)])

    assert likeness(consensus=8) > likeness()


@pytest.mark.parametrize("edges", [[], [(1, 1)], [(1, 2)]], ids=["empty", "loop", "edge"])
def test_the_smallest_graphs(edges):
    result = in_memory(edges, auto=True, directed=True, min_size=2, consensus=2)
    assert names(result) == {vertex: 1 for edge in edges for vertex in edge}


@pytest.mark.parametrize(
    "other",
    [
        {"resolution": 1},
        {"objective": "modularity"},
        {"subdivide": True},
        {"preference": "degree"},
        {"cycles": 3},
        {"settle": 0.01},
        {"self_loops": "keep"},
        {"pinned": {0: 1}},
    ],
    ids=lambda other: next(iter(other)),
)
def test_what_cannot_combine_is_refused_by_name(other):
    with pytest.raises(InputError, match="--auto.*--" + next(iter(other)).replace("_", "-")):
        in_memory(KARATE, auto=True, **other)
