"""A name follows its members across levels, and never returns once it has died."""

from itertools import combinations, pairwise
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark import InputError
from bpa_spark.api import updating
from bpa_spark.graph import layout
from tests.days import METHODS, Chain, assert_follows, churned, communities_of, rows_of
from tests.graphs import in_memory, layouts, names, real_graph, two_cliques

DEEP = [{}, {"multilevel": True, "max_size": 4}, {"multilevel": True, "subdivide": True}]


def clique(ids):
    return list(combinations(ids, 2))


def chain_of(days, **options):
    """Return each day's result, after checking it against the earlier ones."""
    results = [in_memory(days[0], **options)]
    chain = Chain(results[0])
    for before, today in pairwise(days):
        results.append(in_memory(today, previous=results[-1], **options))
        assert_follows(*results[-2:], before, today)
        chain.add(results[-1])
    return results


@pytest.mark.core
@mock.patch.object(updating, "MOST_LOST", 1)
@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from([*DEEP, *DEEP, *METHODS.values()]),
    layouts,
    st.booleans(),
)
def test_names_last_while_vertices_come_and_go(seed, options, shape, is_text):
    lots, graph = np.random.default_rng(seed), nx.powerlaw_cluster_graph(60, 2, 0.8, seed=seed)
    edges, days = list(graph.edges), []
    for day in range(6):
        absent = set(lots.choice(70, 10))
        edges = churned(edges, 0.06, seed + day, range(60, 70))
        spell = "v{}".format if is_text else lambda v: int(v) - 5
        days.append([tuple(map(spell, edge)) for edge in edges if not absent & set(edge)])
    # Even so few vertices then lie in several partitions, which must send each other messages.
    with mock.patch.object(layout, "MERGED_PER_ROOT", 0.3):
        chain_of(days, missing="none", **options, **shape)


def test_a_group_keeps_its_name_on_another_level():
    apart = [*clique(range(8)), *clique(range(10, 18))]
    apart += [edge for at in range(20, 200, 10) for edge in clique(range(at, at + 8))]
    close = apart + [(v, v + 10) for v in range(8)] + [(v, 17 - v) for v in range(8)]
    options = {"multilevel": True, "max_size": 8, "cold": True}
    first = in_memory(apart, multilevel=True, max_size=8)
    down = in_memory(close, previous=first, **options)
    up = in_memory(apart, previous=down, **options)
    for result, level in ((down, 1), (up, 0)):
        rows = [rows_of(result)[level, name] for name in (0, 10)]
        assert [(row["event"], row["previous_level"]) for row in rows] == [("same", 1 - level)] * 2
        assert (names(result), len(result.moves)) == (names(first), 0)


def test_a_parent_does_not_bring_back_the_name_of_a_part_that_died():
    parts = [*clique(range(4)), *clique(range(10, 20)), *((v, 10 + v) for v in range(4))]
    parts += [*clique(range(20, 30)), *((v, v + 10) for v in range(10, 20))]
    others = clique(range(100, 160))
    options = {"multilevel": True, "cold": True}
    first = in_memory(parts + others, multilevel=True, max_size=10)
    assert communities_of(first)[1, 0] == {0, 1, 2, 3} < communities_of(first)[0, 0]
    rest = [edge for edge in parts if min(edge) >= 10] + others
    second = in_memory(rest, previous=first, max_size=10, **options)
    assert [rows_of(second)[level, 0]["event"] for level in (0, 1)] == ["changed", "died"]
    third = in_memory(rest, previous=second, **options)
    assert len({names(third)[v] for v in range(10, 30)}) == 1
    assert 0 not in names(third).values()


@pytest.mark.parametrize("spell", [int, str])
def test_strangers_never_get_a_dead_name(spell):
    steady = list(nx.connected_caveman_graph(10, 5).edges)

    def update(previous, ids):
        edges = [tuple(map(spell, edge)) for edge in steady + clique(ids)]
        return in_memory(edges, previous=previous)

    result = update(None, range(100, 103))
    seen = {names(result)[spell(100)]}
    for _ in range(3):
        latest = min(map(int, seen))
        for ids in (range(100, 103), range(latest - 2, latest + 1)):
            result = update(update(result, []), ids)
            name = names(result)[spell(ids[0])]
            assert name not in seen and name not in names(result)
            seen.add(name)


def test_ids_that_leave_no_room_for_names_are_refused():
    crowded = clique(range(-9 * 10**18 - 2, -9 * 10**18 + 1)) + clique([-9 * 10**18 + 1, 1, 2])
    with pytest.raises(InputError, match="no numbers free"):
        in_memory(crowded + clique([7, 8, 9]), previous=in_memory(crowded))
    extremes = clique([-(2**63), 0, 2**63 - 1])
    before = in_memory(extremes, missing="none")
    assert (
        names(in_memory(extremes + clique([7, 8, 9]), previous=before, missing="none"))[7] == -1001
    )


def test_one_text_id_makes_the_names_text_for_that_day_only():
    stray = [*((str(one), str(other)) for one, other in two_cliques()), ("0", "#REF"), ("11", "12")]
    text = in_memory(stray, previous=in_memory(two_cliques()))
    assert set(names(text).values()) == {"0", "5", "-1001"}
    after = in_memory([*two_cliques(), (11, 12)], previous=text)
    assert set(names(after).values()) == {0, 5, -1001}
    assert after.moves.to_pylist() == [{"id": "#REF", "previous": 0, "community": None}]


def test_a_death_tells_where_the_members_are():
    steady = [edge for at in range(100, 200, 10) for edge in clique(range(at, at + 6))]
    before = steady + clique(range(8)) + clique(range(10, 13)) + clique(range(20, 24))
    _, now = chain_of([before, steady + clique([*range(8), 10, 11])], multilevel=True)
    told = ("event", "previous_size", "joined", "left", "gone", "went_to")
    assert {name: [rows_of(now)[0, name][each] for each in told] for name in (0, 10, 20)} == {
        0: ["merged", 8, 2, 0, 0, []],
        10: ["died", 3, 0, 3, 1, [0]],
        20: ["died", 4, 0, 4, 4, []],
    }


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"multilevel": True, "max_size": 10}], ids=str)
def test_names_last_on_a_real_graph(options):
    edges = list(zip(*(each.tolist() for each in real_graph("pgp")), strict=True))
    chain = Chain(result := in_memory(edges, **options))
    for day in range(10):
        result = in_memory(edges := churned(edges, 0.01, day), previous=result, **options)
        chain.add(result)
