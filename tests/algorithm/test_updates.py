"""An update leaves alone what did not change, and lets real change through."""

from itertools import combinations, product
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark.algorithm import components
from bpa_spark.api import updating
from tests.days import METHODS, assert_follows, churned, communities_of, rows_of
from tests.graphs import (
    as_networkx,
    assert_at_rest,
    groups,
    in_memory,
    layouts,
    names,
    random_edges,
    real_graph,
    sharded_levels,
)

CLUSTERED = list(nx.powerlaw_cluster_graph(300, 2, 0.6, seed=0).edges)
GRID = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 8)).edges)
PLANTED = list(nx.planted_partition_graph(12, 20, 0.6, 0.004, seed=1).edges)
each_method = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)
# A typical size keeps two groups of that size apart, however closely they are tied.
ANY_SIZE = {name: options for name, options in METHODS.items() if "typical_size" not in options}
each_method_of_any_size = pytest.mark.parametrize("options", ANY_SIZE.values(), ids=ANY_SIZE)
FURTHER = [
    {"algorithm": "bpa", "max_size": 5},
    {"algorithm": "bpa", "subdivide": True},
    {"subdivide": True, "preference": "degree", "self_loops": "keep"},
    {"typical_size": 4, "directed": True, "min_size": 2, "max_size": 6},
    {"auto": True, "max_size": 6, "min_size": 3},
    {"auto": True, "directed": True},
    {"multilevel": True, "subdivide": True, "max_size": 4},
    {"multilevel": True, "min_size": 4, "max_size": 9},
    {"multilevel": True, "preference": "degree", "max_size": 8},
    {"multilevel": True, "consensus": 2},
]
methods = st.sampled_from([*METHODS.values(), *FURTHER])


@pytest.mark.core
@mock.patch.object(updating, "MOST_LOST", 1)
@settings(max_examples=60)
@given(st.lists(random_edges(), min_size=3, max_size=3), st.data(), methods, layouts)
def test_each_day_follows_from_the_last(graphs, data, options, layout):
    edges, *others = graphs
    before = in_memory(edges, **options, **layout)
    for other in others:
        kept, added = (data.draw(st.integers(0, len(each))) for each in (edges, other))
        today, is_cold = edges[kept // 2 :] + other[:added], data.draw(st.integers(0, 4)) == 4
        now = in_memory(today, previous=before, cold=is_cold, **options, **layout)
        assert_follows(before, now, edges, today, options.get("max_size", np.inf))
        if options == {"algorithm": "bpa"}:
            assert_at_rest(as_networkx(today), names(now))
        again = in_memory(today, previous=now, **options, **layout)
        assert communities_of(again) == communities_of(now)
        before, edges = now, today


@each_method
def test_a_small_graph_that_is_treated_as_a_large_one(options):
    before, today = in_memory(CLUSTERED, **options), churned(CLUSTERED, 0.1, 0, [-3, -2])
    with sharded_levels(50), mock.patch.object(components, "CONTRACTED_ABOVE", 10):
        now = in_memory(today, previous=before, partitions=3, blocks=2, **options)
    assert_follows(before, now, CLUSTERED, today, options.get("max_size", np.inf))


@each_method
def test_a_new_edge_whose_ids_sort_first_moves_nobody(options):
    for edges in (GRID, CLUSTERED):
        before = in_memory(edges, **options)
        now = in_memory([(-2, -3), *edges], previous=before, **options)
        new = {key: each for key, each in communities_of(now).items() if -3 in each}
        assert communities_of(now) == communities_of(before) | new
        assert all(each == {-2, -3} for each in new.values())
        changed = [row for row in rows_of(now).values() if row["edges_changed"]]
        assert [(row["community"], row["event"]) for row in changed] == [
            (name, "born") for name in range(-1001, -1001 - len(new), -1)
        ]


def events_of(result, members):
    """Return the events of the communities that are exactly these members."""
    rows = rows_of(result)
    return [rows[key] for key, each in communities_of(result).items() if each == set(members)]


@each_method
@pytest.mark.parametrize("is_new", [True, False], ids=["new vertices", "old vertices"])
def test_a_ring_is_born(options, is_new):
    graph = nx.planted_partition_graph(16, 20, 0.35, 0.002, seed=1)
    quietest = [min(group, key=graph.degree) for group in graph.graph["partition"]]
    sparse, ring = list(graph.edges), range(1000, 1012) if is_new else quietest
    today = [*sparse, *combinations(ring, 2), *((ring[at], 20 * at + 3) for at in range(4))]
    now = in_memory(today, previous=in_memory(sparse, **options), **options)
    assert {row["event"] for row in events_of(now, ring)} == {"born"}


@each_method
def test_a_ring_that_gains_one_member_a_day_is_born(options):
    edges = list(nx.ring_of_cliques(3, 40).edges)
    result, ring = in_memory(edges, **options), range(1000, 1010)
    for member in ring:
        edges += [(other, member) for other in range(ring[0], member) or [5]]
        result = in_memory(edges, previous=result, **options)
    assert events_of(result, ring)


@each_method_of_any_size
@pytest.mark.parametrize("days", [1, 10])
def test_groups_that_grow_together_merge(options, days):
    pairs = np.random.default_rng(0).permutation(list(product(range(20), range(20, 40))))[:240]
    result, edges, rows = in_memory(PLANTED, **options), PLANTED, []
    halves = [
        events[0]
        for events in (
            [k for k, v in communities_of(result).items() if v == set(half)]
            for half in (range(20), range(20, 40))
        )
    ]
    for more in np.array_split(pairs, days):
        edges = edges + list(map(tuple, more.tolist()))
        result = in_memory(edges, previous=result, **options)
        rows += events_of(result, range(40))
    assert rows[0]["event"] == "merged"
    assert rows[0]["previous"] == [name for _, name in halves]
    assert events_of(result, range(40))


@each_method_of_any_size
@pytest.mark.parametrize("days", [1, 10])
def test_a_group_that_falls_apart_splits(options, days):
    pairs = np.random.default_rng(0).permutation(list(product(range(20), range(20, 40))))[:240]
    between = list(map(tuple, pairs.tolist()))
    result = in_memory(PLANTED + between, **options)
    (whole,) = {name for (_, name), each in communities_of(result).items() if each == {*range(40)}}
    rows = []
    for day in range(1, days + 1):
        left = max(3, len(between) * (days - day) // days)
        result = in_memory(PLANTED + between[:left], previous=result, **options)
        rows += [row for row in result.changes.to_pylist() if row["event"] == "split"]
    assert [row["previous"] for row in rows if row["level"] == 0] == [[whole]] * 2
    assert all(events_of(result, half) for half in (range(20), range(20, 40)))


@each_method
def test_another_unit_of_weight_changes_the_edges_and_no_community(options):
    before = in_memory([(*edge, 1.0) for edge in PLANTED], **options)
    now = in_memory([(*edge, 1.7) for edge in PLANTED], previous=before, **options)
    assert {(row["event"], row["edges_changed"]) for row in rows_of(now).values()} == {
        ("same", True)
    }


def test_a_vertex_follows_its_weights():
    cliques = [(*pair, 9) for ids in (range(6), range(6, 12)) for pair in combinations(ids, 2)]
    before = in_memory([*cliques, (0, 20, 5), (6, 20, 1)], multilevel=True)
    slight = in_memory([*cliques, (0, 20, 5), (6, 20, 6)], multilevel=True, previous=before)
    clear = in_memory([*cliques, (0, 20, 1), (6, 20, 9)], multilevel=True, previous=slight)
    assert [names(each)[20] for each in (before, slight, clear)] == [0, 0, 6]


def test_the_papers_rule_stays_at_rest():
    result, edges = in_memory(CLUSTERED, algorithm="bpa"), CLUSTERED
    for day in range(20):
        result = in_memory(edges := churned(edges, 0.1, day), previous=result, algorithm="bpa")
        assert_at_rest(as_networkx(edges), names(result))


@each_method
def test_a_cold_run_finds_what_it_would_alone_and_keeps_names(options):
    today = churned(PLANTED, 0.02, 0, new_ids=[-1])
    before = in_memory(PLANTED, **options)
    now = in_memory(today, previous=before, cold=True, **options)
    assert groups(names(now)) == groups(names(in_memory(today, **options)))
    assert_follows(before, now, PLANTED, today)
    assert not now.report.changes["is_update"]


def test_drift_adds_up_to_a_warning_and_a_cold_run_ends_it():
    result, edges, drifts = in_memory(PLANTED, multilevel=True), PLANTED, []
    for day in range(6):
        edges = churned(edges, 0.1, day)
        result = in_memory(edges, previous=result, multilevel=True, self_loops="drop")
        drifts.append(result.report.changes["drift"])
        assert any("--cold" in each for each in result.report.warnings) == (drifts[-1] > 0.5)
    assert drifts == pytest.approx(0.1 * np.arange(1, 7), rel=0.15)
    assert result.report.changes["updates"] == 6
    cold = in_memory(edges, previous=result, multilevel=True, self_loops="drop", cold=True).report
    assert (cold.changes["drift"], cold.changes["updates"], cold.warnings) == (0, 0, [])


@pytest.mark.parametrize("days", [(PLANTED, PLANTED[::4]), (PLANTED[::4], PLANTED)])
def test_edges_that_only_come_or_only_go_count_in_full(days):
    report = in_memory(days[1], previous=in_memory(days[0]), cold=True).report
    assert report.changes["replaced_share"] == pytest.approx(0.75, abs=0.05)


@pytest.mark.slow
def test_ten_days_of_a_real_graph():
    edges = list(zip(*(each.tolist() for each in real_graph("pgp")), strict=True))
    options = {"multilevel": True, "max_size": 100}
    result, kept = in_memory(edges, **options), []
    for day in range(10):
        result = in_memory(edges := churned(edges, 0.001, day), previous=result, **options)
        kept += [row["event"] == "same" for row in result.changes.to_pylist() if row["size"] > 1]
    assert np.mean(kept) >= 0.97
    cold = in_memory(edges, **options).report
    assert result.report.levels[0]["modularity"] >= 0.985 * cold.levels[0]["modularity"]
