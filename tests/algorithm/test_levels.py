"""`subdivide` and `max_size`, and the hierarchy that they give."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score as nmi

from bpa_spark import detect_in_memory
from bpa_spark.research.networks import lfr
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


@pytest.mark.core
@given(random_edges(), layouts, st.integers(1, 8), st.booleans(), st.booleans())
def test_the_levels_nest_down_to_the_limit(edges, layout, most, multilevel, subdivide):
    options = {"algorithm": "bpa", "multilevel": multilevel, "max_iterations": 5, **layout}
    result = in_memory(edges, max_size=most, subdivide=subdivide, **options)
    graph, coarsest = as_networkx(edges), groups(names(in_memory(edges, **options)))
    assert max(Counter(names(result).values()).values()) <= most
    if not subdivide and max(map(len, coarsest)) <= most:
        assert (result.hierarchy, groups(names(result))) == (None, coarsest)
        return
    partitions = partitions_of(result)
    assert groups(partitions[0]) == coarsest
    for figures, named in zip(result.report.levels, partitions, strict=True):
        assert_connected(graph, named)
        assert figures["communities"] == len(groups(named))
        if graph.edges:
            expected = nx.community.modularity(graph, groups(named))
            assert figures["modularity"] == pytest.approx(expected)
    for named, below in zip(partitions[subdivide:], partitions[subdivide + 1 :], strict=False):
        assert all((each in groups(below)) == (len(each) <= most) for each in groups(named))


HARD = {
    "star": nx.star_graph(3000),
    "clique": nx.complete_graph(260),
    "two hubs": nx.complete_bipartite_graph(2, 1500),
    "bipartite": nx.complete_bipartite_graph(120, 130),
    "wheel": nx.wheel_graph(2000),
    "hubs": nx.barabasi_albert_graph(3000, 2, seed=0),
}


@pytest.mark.parametrize("layout", [{}, {"partitions": 16}], ids=["one shard", "16 x 4"])
@pytest.mark.parametrize("most", [1, 10, 100])
@pytest.mark.parametrize("name", HARD)
def test_the_limit_holds_where_modularity_sees_no_parts(name, most, layout):
    result = in_memory(list(HARD[name].edges), multilevel=True, max_size=most, **layout)
    assert max(Counter(names(result).values()).values()) <= most
    assert_connected(HARD[name], partitions_of(result)[-1])


def test_a_clique_is_dealt_into_a_few_parts_and_not_shattered():
    assert in_memory(list(HARD["clique"].edges), max_size=100).report.communities <= 6


def test_subdividing_finds_the_small_groups_that_modularity_merges():
    network = lfr(0.5, (20, 100), 0, vertices=10_000)
    merged, parted = (
        detect_in_memory(*network.edges.T, multilevel=True, subdivide=wish)
        for wish in (False, True)
    )
    assert nmi(network.truth, merged.communities) < 0.97
    assert nmi(network.truth, parted.communities) > 0.99


def test_inherited_names_go_to_the_deepest_level_and_name_the_others():
    edges = [(f"v{one}", f"v{other}") for one, other in KARATE]
    before = in_memory(edges, multilevel=True, max_size=6)
    renamed = (before.ids, np.array([f"group {name}" for name in before.communities]))
    after = in_memory(edges, multilevel=True, max_size=6, initial=renamed)
    assert after.report.moved == 0
    assert all(name.startswith("group") for _, name in partitions_of(after)[0].values())


@pytest.mark.parametrize("multilevel", [False, True])
def test_an_earlier_result_does_not_flatten_the_levels(multilevel):
    grid = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40)).edges)
    before = in_memory(grid, algorithm="bpa", multilevel=multilevel, max_size=8)
    after = in_memory(grid, algorithm="bpa", multilevel=multilevel, max_size=8, initial=before)
    assert (after.report.levels, after.report.moved) == (before.report.levels, 0)


@pytest.mark.parametrize("weight", [1e-290, 1e-200, 1e90])
def test_the_limit_holds_at_any_scale_of_weights(weight):
    star = [(0, leaf, weight) for leaf in range(1, 60)]
    result = in_memory(star, multilevel=True, max_size=2)
    assert max(Counter(names(result).values()).values()) <= 2


def test_the_limit_holds_in_a_part_whose_weights_are_next_to_nothing():
    stars = [(hub, hub + leaf, w) for hub, w in ((0, 1e-320), (100, 1)) for leaf in range(1, 30)]
    assert max(Counter(names(in_memory(stars, max_size=2)).values()).values()) <= 2
