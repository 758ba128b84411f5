import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from scripts.benchmarks.details import Circles, scores
from tests.graphs import KARATE, in_memory


def test_vertices_in_two_circles_are_found_in_both():
    alone, both, _ = np.mean(
        [scores(*Circles(20, 50, 0.5, 1 / 3).drawn(s), auto=True) for s in range(3)], 0
    )
    assert alone < 0.85
    assert both > 0.98


@pytest.mark.parametrize("shape", [(8, 20, 0.7), (20, 60, 0.3)])
def test_stray_edges_make_no_memberships(shape):
    assert scores(*Circles(*shape, in_two=0).drawn(0), auto=True)[2] <= 0.02


def test_on_one_level_both_tables_have_the_same_confidence():
    result = in_memory(KARATE, consensus=5, details=True)
    assert result.members["confidence"].to_pylist() == result.confidence.tolist()
    assert "confidence" not in in_memory(KARATE, details=True).members.column_names


def test_with_levels_members_doubt_those_misplaced_on_the_deepest():
    graph = nx.planted_partition_graph(60, 12, 0.5, 0.004, seed=1)
    options = {"multilevel": True, "resolution": 0.3, "subdivide": True, "consensus": 8}
    result = in_memory(list(graph.edges), details=True, **options)
    groups, named = result.ids // 12, result.communities
    usual = {name: np.bincount(groups[named == name]).argmax() for name in set(named)}
    is_misplaced = groups != [usual[name] for name in named]
    deepest, coarsest = result.members["confidence"].to_numpy(), result.confidence
    assert roc_auc_score(is_misplaced, -deepest) > roc_auc_score(is_misplaced, -coarsest)
    assert (deepest[is_misplaced] == 1).mean() < 0.1
