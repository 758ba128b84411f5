"""`typical_size`: one number chooses among the grains that a graph has."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark import InputError
from tests.days import churned
from tests.graphs import (
    KARATE,
    as_networkx,
    assert_connected,
    groups,
    in_memory,
    layouts,
    names,
    partitions_of,
    random_edges,
)


def leagues(count):
    """Each has 48 vertices, in 8 cliques."""
    league = nx.ring_of_cliques(8, 6)
    league.add_edges_from((v, (v + 14 + v % 3 * 6) % 48) for v in range(0, 48, 2))
    graph = nx.disjoint_union_all(count * [league])
    return [*graph.edges, *((v, (v + 49) % len(graph)) for v in range(0, len(graph), 48))]


def median_size(result):
    sizes = Counter(result.communities.tolist())
    return sorted(sizes[name] for name in result.communities.tolist())[(len(result.ids) - 1) // 2]


@pytest.mark.parametrize("layout", [{}, {"partitions": 16}], ids=["one shard", "16 x 4"])
@pytest.mark.parametrize("count", [3, 300])
@pytest.mark.parametrize("size", [6, 48])
def test_the_size_chooses_the_grain_in_a_graph_of_any_size(size, count, layout):
    result = in_memory(leagues(count), typical_size=size, **layout)
    assert groups(names(result)) == [set(range(v, v + size)) for v in range(0, 48 * count, size)]
    assert (result.report.grain["size"], result.report.warnings) == (size, [])


@pytest.mark.parametrize("size", [5, 30, 400])
def test_a_graph_without_a_grain_gets_about_the_size(size):
    grid = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(70, 70)).edges)
    assert in_memory(grid, typical_size=size).report.grain["size"] == pytest.approx(size, rel=0.25)


def test_neither_isolated_vertices_nor_the_unit_of_weight_matter():
    expected = groups(names(in_memory(leagues(3), typical_size=48)))
    edges = [(*edge, 1e-7) for edge in leagues(3)]
    assert groups(names(in_memory(edges, vertices=range(600), typical_size=48)))[:3] == expected


def test_a_size_that_the_graph_cannot_give_is_told():
    report = in_memory(KARATE, typical_size=500).report
    assert report.grain["size"] == 34
    assert report.warnings == [report.warnings[0]]
    assert "has 34 vertices, not the 500 of --typical-size" in report.warnings[0]


def test_two_sided_groups():
    edges = [(v, u) for v in range(60) for u in range(60) if v // 6 == u // 6 or u == (v + 6) % 60]
    for directed in (False, True):
        found = in_memory(edges, typical_size=12, bipartite=True, directed=directed)
        assert len(set(zip(found.ids // 6, found.communities, strict=True))) == 10
        assert found.report.communities == 10


def test_an_update_keeps_the_rate_and_refuses_another_size():
    before = in_memory(leagues(20), typical_size=6)
    today = churned(leagues(20), 0.02, 0)
    now = in_memory(today, typical_size=6, previous=before)
    assert (now.report.changes["is_update"], now.report.grain) == (True, before.report.grain)
    assert np.mean(now.communities == before.communities) > 0.95
    with pytest.raises(InputError, match="--typical-size was 6 and is 48"):
        in_memory(today, typical_size=48, previous=before)


def test_a_start_and_pins_are_kept():
    start = {vertex: f"team {vertex // 6}" for vertex in range(144)}
    assert names(in_memory(leagues(3), typical_size=6, initial=start)) == start
    found = names(in_memory(leagues(3), typical_size=48, pinned={0: "a", 1: "b", 100: "a"}))
    assert [found[vertex] for vertex in (0, 1, 100, 101)] == ["a", "b", "a", "a"]


EXTRAS = {
    "max_size": st.integers(3, 9),
    "min_size": st.integers(2, 3),
    "consensus": st.just(2),
    "directed": st.just(True),
    "self_loops": st.just("keep"),
}


@pytest.mark.core
@settings(max_examples=40)
@given(random_edges(), layouts, st.integers(2, 30), st.fixed_dictionaries({}, optional=EXTRAS))
def test_the_promises_hold(edges, layout, size, extras):
    options = {"typical_size": size, **layout, **extras}
    result, graph = in_memory(edges, **options), as_networkx(edges)
    assert names(result) == names(in_memory(edges[::-1], **options))
    assert result.ids.tolist() == sorted(graph)
    assert max(Counter(names(result).values()).values()) <= extras.get("max_size", len(graph))
    for named in partitions_of(result):
        assert_connected(graph, named)
    if graph.edges and not list(nx.isolates(graph)):
        assert result.report.grain["size"] == median_size(result)


@pytest.mark.parametrize(
    "other",
    [{"resolution": 1}, {"objective": "modularity"}, {"cycles": 3}, {"preference": "degree"}],
    ids=str,
)
def test_what_cannot_combine_is_refused_by_name(other):
    with pytest.raises(InputError, match="--typical-size.*--" + next(iter(other))):
        in_memory(KARATE, typical_size=5, **other)
