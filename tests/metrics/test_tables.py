import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark import InputError, detect_in_memory
from bpa_spark.graph import layout
from tests.graphs import (
    KARATE,
    SMALL_SHARDS,
    in_memory,
    layouts,
    random_edges,
    real_graph,
    two_cliques,
)
from tests.metrics import by_hand

ALL = {"details": True, "overlap": True}
METHODS = [{}, {"multilevel": True, "max_size": 4}, {"subdivide": True}, {"auto": True}]
MISERABLES = [
    *nx.les_miserables_graph().edges(data="weight"),
    ("Valjean", "Valjean", 7),
    ("a hermit", "a hermit", 1),
]


@settings(max_examples=40)
@given(random_edges(), st.sampled_from(METHODS), layouts, st.booleans())
def test_each_table_on_any_graph(edges, method, shape, keeps_loops):
    loops = "keep" if keeps_loops and "auto" not in method else "drop"
    result = in_memory(edges, self_loops=loops, **method, **shape, **ALL)
    by_hand.assert_right(result, by_hand.graph_of(edges, loops == "keep"))


@pytest.mark.parametrize("method", [{"auto": True}, {"max_size": 8, "self_loops": "keep"}])
def test_with_weights_loops_and_text_ids_in_many_partitions(method, monkeypatch):
    monkeypatch.setattr(layout, "MERGED_PER_ROOT", 1)
    result = in_memory(MISERABLES, partitions=4, **method, **ALL)
    by_hand.assert_right(result, by_hand.graph_of(MISERABLES, "self_loops" in method))
    assert len(result.memberships) > len(result.ids)


@pytest.mark.slow
@pytest.mark.parametrize("method", [{"auto": True}, {"max_size": 50, "self_loops": "keep"}])
def test_on_a_larger_real_graph(method):
    src, dst = real_graph("pgp")[:2]
    weights = np.random.default_rng(0).integers(1, 9, len(src)) / 4
    edges = [(f"key {a}", f"key {b}", w) for a, b, w in zip(src, dst, weights, strict=True)]
    edges += [(one, one, weight) for one, _, weight in edges[::50]]
    result = in_memory(edges, **SMALL_SHARDS, **method, **ALL)
    by_hand.assert_right(result, by_hand.graph_of(edges, "self_loops" in method))


def test_after_an_update_the_tables_have_the_inherited_names():
    edges = list(nx.connected_caveman_graph(12, 5).edges)
    before = in_memory(edges, multilevel=True, max_size=5)
    edges += [(-3, 57), (-3, 58), (-3, 59)]
    result = in_memory(edges, previous=before, multilevel=True, max_size=5, **ALL)
    by_hand.assert_right(result, by_hand.graph_of(edges))


def test_only_the_summary_is_there_unasked():
    result = in_memory(two_cliques())
    assert (result.members, result.links, result.tree, result.memberships) == (None,) * 4
    figures = {"size": 5, "internal_weight": 10, "cut": 1, "conductance": 1 / 21}
    assert result.summary.to_pylist() == [{"community": name, **figures} for name in (0, 5)]


@pytest.mark.parametrize("vertices", [[], [3, 4]])
def test_without_edges(vertices):
    result = detect_in_memory([], [], vertices=vertices, auto=True, **ALL)
    assert result.members["share"].to_pylist() == [1] * len(vertices)
    assert result.tree["central"].to_pylist() == [[each] for each in vertices]
    assert (len(result.links), len(result.memberships)) == (0, len(vertices))


@pytest.mark.parametrize("kind, first", [(np.int16, 0), (np.uint64, 2**64 - 10)])
def test_ids_keep_their_type(kind, first):
    src, dst = np.array(two_cliques(range(first, first + 10)), kind).T
    result = detect_in_memory(src, dst, **ALL)
    assert result.members["id"].type == result.links["src"].type == pa.from_numpy_dtype(kind)
    assert result.members["id"].to_pylist() == result.ids.tolist()
    assert result.tree["central"][1].as_py() == list(range(first + 5, first + 10))


def test_two_sides_keep_their_ids_apart():
    edges = [(left, right) for at in (1, 5) for left in (at, at + 1) for right in (at, at + 1)]
    result = in_memory(edges, bipartite=True, multilevel=True, **ALL)
    for table in (result.members, result.memberships):
        assert table["id"].to_pylist() == result.ids.tolist()
        assert table["side"].to_pylist() == result.sides.tolist()
    assert result.tree["central"][0].as_py() == ["left:1", "left:2", "right:1", "right:2"]


def test_a_mistyped_option_is_named():
    with pytest.raises(InputError, match="Did you mean details"):
        in_memory(KARATE, detail=True)
