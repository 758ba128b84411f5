import igraph
import leidenalg
import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from bpa_spark import evaluate
from bpa_spark.api.loading import load_in_memory
from bpa_spark.io.options import Columns
from bpa_spark.io.reading.objects import edges_from
from bpa_spark.metrics.quality import quality_of
from bpa_spark.options import Options
from tests.graphs import KARATE, SMALL_SHARDS, groups, in_memory, layouts, random_edges

EDGES = tuple(zip(*KARATE, strict=True))


@given(random_edges(), layouts, st.booleans(), st.sampled_from(["keep", "drop"]), st.floats(0, 3))
def test_modularity_is_that_of_networkx(edges, layout, directed, self_loops, resolution):
    ids = sorted({end for edge in edges for end in edge[:2]})
    expected = nx.empty_graph(ids, nx.MultiDiGraph if directed else nx.MultiGraph)
    expected.add_weighted_edges_from(e for e in edges if e[0] != e[1] or self_loops == "keep")
    assume(expected.size("weight"))
    options = Options(directed=directed, self_loops=self_loops, **layout)
    rows = edges_from(tuple(zip(*edges, strict=True)), Columns())
    engine, _, columns, *_ = load_in_memory({"edges": rows}, options)
    labels = engine.compute(lambda part: part.numbers % 3)
    loops, out_weights = columns.traits.loops, columns.out_weights
    parts = groups({vertex: number % 3 for number, vertex in enumerate(ids)})
    assert quality_of(engine, labels, loops, out_weights, options, resolution) == pytest.approx(
        nx.community.modularity(expected, parts, resolution=resolution), abs=1e-12
    )


def test_cpm_is_that_of_leidenalg_and_a_constant_above_igraphs():
    graph, weights = igraph.Graph(KARATE), np.random.default_rng(0).random(78).tolist()
    found = graph.community_leiden("CPM", weights, resolution=0.1)
    labels = dict(enumerate(found.membership))
    figures = evaluate((*EDGES, weights), labels, objective="cpm", resolution=0.1)
    theirs = leidenalg.CPMVertexPartition(graph, found.membership, weights, None, 0.1)
    assert figures["objective"] == "cpm"
    assert figures["quality"] == pytest.approx(theirs.quality() / 2 / sum(weights))
    assert figures["quality"] == pytest.approx(found.quality + 0.1 * 34 / 2 / sum(weights))
    assert figures["modularity"] == pytest.approx(graph.modularity(found.membership, weights))


def test_barbers_modularity():
    matrix = np.random.default_rng(0).random((6, 9))
    left, right = np.arange(6) % 3, np.arange(9) // 3
    expected = np.outer(matrix.sum(1), matrix.sum(0)) / matrix.sum()
    barber = (matrix - 1.5 * expected)[left[:, None] == right].sum() / matrix.sum()
    labels = [*range(6), *range(9)], [*left, *right], ["left"] * 6 + ["right"] * 9
    edges = *np.nonzero(matrix), matrix.ravel()
    figures = evaluate(edges, labels, labels, bipartite=True, directed=True, resolution=1.5)
    assert (figures["objective"], figures["quality"]) == ("barber", pytest.approx(barber))
    assert figures["compared"] == 15


@pytest.mark.parametrize(
    ("search", "scoring", "name"),
    [
        ({}, {}, "modularity"),
        ({"auto": True}, {}, "modularity"),
        ({"multilevel": True}, {"resolution": 2}, "modularity"),
        ({}, {"objective": "cpm", "resolution": 0.1}, "cpm"),
        (SMALL_SHARDS, {"directed": True}, "directed"),
        ({}, {"directed": True, "bipartite": True}, "barber"),
    ],
)
def test_a_report_has_the_value_of_its_objective(search, scoring, name):
    result = in_memory(KARATE, **search, **scoring)
    figures, report = evaluate(EDGES, result, **scoring), result.report
    assert report.objective == figures["objective"] == name
    assert report.quality == pytest.approx(figures["quality"])
    assert (report.quality == report.modularity) == (not scoring)
