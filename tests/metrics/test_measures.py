"""Each measure equals NetworkX's or scikit-learn's."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import entropy
from sklearn.metrics import mutual_info_score, normalized_mutual_info_score

from bpa_spark.api.loading import load_in_memory
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.vertices import by_position
from bpa_spark.io.reading.arrays import tables_from_arrays
from bpa_spark.metrics.agreement import agreement
from bpa_spark.metrics.quality import measure
from bpa_spark.metrics.runs import compare_runs
from bpa_spark.options import Options
from tests.graphs import as_networkx, groups, layouts, random_edges


def partitions(size):
    drawn = st.lists(st.integers(0, 5), min_size=size, max_size=size)
    return drawn.map(lambda labels: np.array([labels.index(each) for each in labels], np.int32))


def variation(one, other):
    bits = entropy(np.bincount(one)) + entropy(np.bincount(other))
    return (bits - 2 * mutual_info_score(one, other)) / math.log(len(one))


def compared(found, truth, **layout):
    layout = Layout(len(found), *layout.values())
    vectors = by_position({"found": np.int32(found), "truth": np.int32(truth)}, layout)
    engine = MemoryEngine(layout, [])
    return agreement(engine, *map(engine.vector, vectors.values()))


@given(random_edges(), layouts, st.data())
def test_modularity_and_conductance(edges, layout, data):
    graph, options = as_networkx(edges), Options(**layout)
    assume(graph.number_of_edges())
    tables = tables_from_arrays(*zip(*edges, strict=True), None, {}, options)[0]
    engine, labels = load_in_memory(tables, options).engine, data.draw(partitions(len(graph)))
    placed = by_position({"labels": labels}, engine.layout)["labels"]
    summary, figures, _ = measure(engine, engine.vector(placed))
    summary = {name: engine.fetch(vector) for name, vector in summary._asdict().items()}
    members = groups(dict(zip(sorted(graph), labels, strict=True)))
    cuts = [nx.cut_size(graph, each, weight="weight") for each in members]
    expected = [
        nx.conductance(graph, each, weight="weight") if cut else float(len(members) == 1)
        for each, cut in zip(members, cuts, strict=True)
    ]
    at = engine.layout.positions(np.unique(labels))
    assert summary["cut"][at].tolist() == cuts
    assert summary["size"][at].tolist() == list(map(len, members))
    assert summary["internal_weight"][at].tolist() == [
        graph.subgraph(m).size("weight") for m in members
    ]
    assert summary["conductance"][at] == pytest.approx(expected)
    assert figures["mean_conductance"] == pytest.approx(np.mean(expected))
    assert figures["modularity"] == pytest.approx(
        nx.community.modularity(graph, members), abs=1e-12
    )


@given(st.integers(2, 40).flatmap(lambda n: st.tuples(partitions(n), partitions(n))), layouts)
def test_nmi_and_voi(pair, layout):
    figures = compared(*pair, **layout)
    assert figures["nmi"] == pytest.approx(normalized_mutual_info_score(*pair), abs=1e-9)
    assert figures["voi"] == pytest.approx(variation(*pair), abs=1e-9)


@given(st.integers(2, 40).flatmap(lambda n: st.tuples(partitions(n), partitions(n))), layouts)
def test_fraction_correct(pair, layout):
    found, truth = pair
    largest = [np.bincount(found[truth == group]) for group in np.unique(truth)]
    homes = [overlaps.argmax() for overlaps in largest]
    correct = sum(overlaps.max() for overlaps in largest if homes.count(overlaps.argmax()) == 1)
    assert compared(found, truth, **layout)["fraction_correct"] == correct / len(found)


def test_partitions_are_compared_where_both_have_labels():
    figures = compared([0, 0, 2, 2, -1, 2, 2], [0, 0, 2, 2, 2, -1, -1])
    assert (figures["nmi"], figures["only_in_communities"], figures["only_in_truth"]) == (1, 2, 1)


@given(st.lists(partitions(5), min_size=2, max_size=6))
def test_pairwise_voi_counts_equal_runs_too(runs):
    figures = compare_runs(runs)
    assert figures["distinct_partitions"] == len(set(map(tuple, runs)))
    expected = np.mean([variation(*pair) for pair in combinations(runs, 2)])
    assert figures["pairwise_voi"] == pytest.approx(expected, abs=1e-9)
