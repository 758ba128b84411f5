"""--apart and --one-per hold under every method, on every level, and in an update."""

from collections import Counter
from itertools import combinations

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark import InputError
from bpa_spark.algorithm import tuning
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
    two_cliques,
)

METHODS = [
    {},
    {"algorithm": "bpa"},
    {"algorithm": "lpa", "resolution": 0.5},
    {"multilevel": True},
    {"multilevel": True, "subdivide": True},
    {"multilevel": True, "consensus": 2},
    {"objective": "cpm", "resolution": 0.1},
    {"directed": True},
    {"typical_size": 6},
    {"scores": "probability"},
    {"scores": "probability", "threshold": 0.3, "max_size": 4},
    {"max_size": 5},
    {"min_size": 4},
    {"multilevel": True, "min_size": 2, "max_size": 6},
]


@st.composite
def constraints(draw, edges):
    ids = sorted({end for edge in edges for end in edge[:2]})
    candidates = [edge[:2] for edge in edges if edge[0] != edge[1]] + list(combinations(ids[:6], 2))
    apart = draw(st.lists(st.sampled_from(candidates), max_size=12)) if candidates else []
    value = st.sampled_from([None, "", *"abcdefgh"][: draw(st.sampled_from([2, 4, 10]))])
    vertices = {"id": ids, "source": [draw(value) for _ in ids]}
    return {"apart": apart, "vertices": vertices, "one_per": "source"}


def assert_held(result, given):
    values = dict(zip(*given["vertices"].values(), strict=True))
    for named in partitions_of(result):
        assert not [pair for pair in given["apart"] if named[pair[0]] == named[pair[1]]]
        held = Counter((name, values[vertex]) for vertex, name in named.items() if values[vertex])
        assert max(held.values(), default=1) == 1


@pytest.mark.core
@settings(max_examples=80)
@given(st.sampled_from(METHODS), random_edges(24), layouts, st.data())
def test_no_constraint_is_ever_broken(method, edges, layout, data):
    check_a_run_and_its_update(method, edges, layout, data)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS, ids=str)
@settings(max_examples=30)
@given(random_edges(24), layouts, st.data())
def test_nor_on_many_graphs_for_each_method(method, edges, layout, data):
    check_a_run_and_its_update(method, edges, layout, data)


def check_a_run_and_its_update(method, edges, layout, data):
    edges = [(one, other, weight / 3) for one, other, weight in edges]
    given = data.draw(constraints(edges))
    result = in_memory(edges, **method, **layout, **given)
    assert_held(result, given)
    assert_connected(as_networkx(edges, names(result)), names(result))
    assert max(map(len, groups(names(result)))) <= method.get("max_size", len(result.ids))
    edges.append((edges[0][0], edges[-1][1], 1.0))
    given = data.draw(constraints(edges))
    assert_held(in_memory(edges, previous=result, **method, **layout, **given), given)


@pytest.mark.core
@settings(max_examples=60)
@given(random_edges(24), st.sampled_from([METHODS[at] for at in (0, 1, 3, 9)]), st.data())
def test_pins_hold_too_or_are_refused(edges, method, data):
    edges = [(one, other, weight / 3) for one, other, weight in edges]
    given = data.draw(constraints(edges))
    values = dict(zip(*given["vertices"].values(), strict=True))
    pinned = data.draw(
        st.dictionaries(st.sampled_from([*values]), st.integers(100, 102), min_size=1)
    )
    together = [(a, b) for a, b in combinations(pinned, 2) if pinned[a] == pinned[b]]
    if any(
        {(a, b), (b, a)} & {*given["apart"]} or values[a] == (values[b] or 0) for a, b in together
    ):
        with pytest.raises(InputError, match=r"--pinned puts -?\d+ and -?\d+ in one community"):
            in_memory(edges, pinned=pinned, **method, **given)
        return
    result = in_memory(edges, pinned=pinned, **method, **given)
    assert_held(result, given)
    assert pinned.items() <= names(result).items()


def test_a_contradiction_names_two_vertices_and_the_constraint():
    pinned, vertices = {"a": 1, "c": 1}, {"id": [*"abc"], "kind": [7, 8, 7]}
    edges = [("a", "b"), ("b", "c")]
    with pytest.raises(InputError, match="'a' and 'c' in one community, but --apart parts them"):
        in_memory(edges, pinned=pinned, apart=[("c", "a")])
    with pytest.raises(InputError, match=r"'a' and 'c' .* one value of --one-per kind"):
        in_memory(edges, pinned=pinned, vertices=vertices, one_per="kind")
    with pytest.raises(InputError, match=r"from itself: 1 found, for example 'b'"):
        in_memory(edges, apart=[("b", "b")])


def test_only_a_broken_community_changes():
    free = names(in_memory(KARATE, multilevel=True))
    one, other = sorted(groups(free)[0])[:2]
    found = groups(names(in_memory(KARATE, multilevel=True, apart=[(one, other), (other, one)])))
    assert [each for each in groups(free) if each not in found] == groups(free)[:1]
    assert len(found) == len(groups(free)) + 1
    assert names(in_memory(KARATE, multilevel=True, apart=[(0, 33)])) == free


def test_the_lightest_edge_is_cut_and_among_equals_the_bridge():
    whole = {"multilevel": True, "resolution": 0.01}
    path = [(0, 1, 5), (1, 2, 2), (2, 3, 4)]
    assert groups(names(in_memory(path, apart=[(0, 3)], **whole))) == [{0, 1}, {2, 3}]
    assert len(groups(names(in_memory(two_cliques(), **whole)))) == 1
    found = in_memory(
        two_cliques(), apart=pd.DataFrame({"by": [3], "id_a": [0], "id_b": [9]}), **whole
    )
    assert groups(names(found)) == [{*range(5)}, {*range(5, 10)}]
    unequal = [*combinations(range(4), 2), *combinations(range(4, 14), 2), (3, 4)]
    found = in_memory(unequal, apart=[(0, 9)], **whole)
    assert groups(names(found)) == [{*range(4)}, {*range(4, 14)}]


def test_they_hold_where_a_task_has_no_room_for_all_edges(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_REPAIRED_EDGES", 100)
    edges, vertices = list(combinations(range(40), 2)), {"id": range(40), "source": [None] * 40}
    given = {"apart": [(0, 1), (5, 30)], "vertices": vertices, "one_per": "source"}
    result = in_memory(edges, partitions=2, blocks=2, **given)
    assert_held(result, given)
    assert result.report.communities <= 4


@pytest.mark.parametrize("method", [METHODS[at] for at in (0, 1, 3, 8)], ids=str)
def test_an_update_without_changes_moves_nobody(method):
    apart = [(0, 1), (32, 33), (5, 6)]
    first = in_memory(KARATE, apart=apart, **method)
    assert partitions_of(in_memory(KARATE, apart=apart, previous=first, **method)) == partitions_of(
        first
    )


def test_ids_that_the_graph_lacks():
    assert "1 ids of --apart" in in_memory(KARATE, apart=[(0, 99)]).report.warnings[0]
    with pytest.raises(InputError, match="No id of --apart is in the graph"):
        in_memory(KARATE, apart=[("a", "b")])
    with pytest.raises(InputError, match=r"--one-per takes columns .* Add --vertices"):
        in_memory(KARATE, one_per="source")


def test_pairs_of_a_bipartite_graph_have_sides():
    edges, pair = [(1, 1), (2, 1), (1, 2)], {"src": [1], "dst": [2]}
    with pytest.raises(InputError, match="'src_side', 'dst_side'"):
        in_memory(edges, bipartite=True, apart=pair)
    found = in_memory(
        edges, bipartite=True, apart=pair | {"src_side": ["left"], "dst_side": ["left"]}
    )
    assert in_memory(edges, bipartite=True).report.communities == 1
    assert found.communities[:2].tolist() == ["left:1", "left:2"]
