"""`min_size`."""

from collections import Counter
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark import InputError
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
    sharded_levels,
)

METHODS = st.sampled_from(
    [
        {"max_iterations": 3},
        {"multilevel": True, "resolution": 4},
        {"multilevel": True, "subdivide": True, "max_iterations": 1},
        {"objective": "cpm", "resolution": 0.8},
        {"directed": True, "resolution": 3},
    ]
)


@pytest.mark.core
@settings(max_examples=80)
@given(random_edges(), layouts, METHODS, st.integers(2, 7), st.sampled_from([None, 7, 9]))
def test_only_small_communities_merge_and_the_rest_are_counted(edges, layout, method, least, most):
    with sharded_levels(5):
        before, after = (
            in_memory(edges, min_size=each, max_size=most, **layout, **method)
            for each in (None, least)
        )
    graph, found = as_networkx(edges), groups(names(after))
    for named in partitions_of(after):
        assert_connected(graph, named)
    assert max(map(len, found)) <= (most or len(graph))
    for members in found:
        parts = [each for each in groups(names(before)) if each & members]
        assert set().union(*parts) == members
        assert sum(len(each) >= least for each in parts) <= 1
    small = [each for each in found if len(each) < least]
    whole = sum(not nx.cut_size(graph, each) for each in small)
    assert most or whole == len(small)
    counted = f"{whole} that are whole components, and {len(small) - whole} for which"
    assert any(counted in each for each in after.report.warnings) == bool(small)


def test_it_joins_the_neighbour_that_loses_least():
    large, medium, small = range(12), range(20, 25), range(30, 33)
    edges = [pair for each in (large, medium, small) for pair in combinations(each, 2)]
    edges += [(30, 0), (31, 1), (32, 20), (0, 21)]
    scoring = {"objective": "cpm", "resolution": 0.5}
    assert groups(names(in_memory(edges, **scoring))) == [set(large), set(medium), set(small)]
    # Two edges lead to the large one, but its 36 new pairs would cost more than the other's 15.
    merged = in_memory(edges, min_size=4, **scoring)
    assert groups(names(merged)) == [set(large), {*medium, *small}]


def test_a_chain_of_small_ones_does_not_merge_into_one():
    path = [(v, v + 1, 1 + v / 1e4) for v in range(3000)]
    sizes = Counter(names(in_memory(path, objective="cpm", resolution=5, min_size=4)).values())
    assert 4 <= min(sizes.values()) <= max(sizes.values()) <= 16


def test_a_hub_fills_up_to_the_limit_and_no_further():
    star = [(0, leaf) for leaf in range(1, 500)]
    result = in_memory(star, objective="cpm", resolution=0.9, min_size=3, max_size=100)
    assert Counter(Counter(names(result).values()).values()) == {100: 1, 1: 400}


@pytest.mark.parametrize("other", [{"max_size": 2}, {"pinned": {0: 1}}])
def test_what_cannot_combine_is_refused(other):
    with pytest.raises(InputError, match="--min-size"):
        in_memory(KARATE, min_size=3, **other)
