"""The constant Potts model and direction, judged by other libraries than ours."""

import random
from itertools import product

import igraph
import leidenalg
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score as nmi

from bpa_spark import InputError, detect_in_memory, evaluate
from bpa_spark.algorithm.kernel.schedule import Stream, schedule_for
from bpa_spark.algorithm.labels import first_labels
from bpa_spark.algorithm.objectives import leans_of, objective_for, quality
from bpa_spark.algorithm.propagation import Freedom, Rule, iterate
from bpa_spark.api.loading import load_in_memory
from bpa_spark.io.reading.arrays import tables_from_arrays
from bpa_spark.options import Options
from scripts.benchmarks.planted import one_way_groups
from tests.graphs import (
    KARATE,
    as_networkx,
    assert_connected,
    groups,
    in_memory,
    layouts,
    names,
    public,
    random_edges,
    real_graph,
)

LAYOUTS = pytest.mark.parametrize("layout", [{}, {"partitions": 16}], ids=["one shard", "16 x 4"])
SCORINGS = st.sampled_from(
    [
        {"objective": "cpm", "resolution": 0.1},
        {"objective": "cpm", "resolution": 1.5},
        {"directed": True, "resolution": 1},
        {"directed": True, "resolution": 3, "self_loops": "keep"},
    ]
)


@settings(max_examples=40)
@given(random_edges(15), SCORINGS)
def test_sweeps_end_where_no_single_move_raises_the_quality(edges, scoring):
    options, columns = Options(**scoring), tuple(zip(*edges, (1, 4, 1.0), strict=True))
    graph = load_in_memory(tables_from_arrays(*columns, None, {}, options)[0], options)
    engine, traits, ids = graph.engine, graph.columns.traits, graph.engine.fetch(graph.columns.ids)
    if options.directed:
        traits = traits._replace(leans=leans_of(engine, graph.columns.out_weights, traits.loops))
    objective, labels = objective_for(engine, traits, options), first_labels(engine)
    for count in range(50):
        schedule = schedule_for(engine.layout, Stream(0, 0), count)
        labels = iterate(engine, labels, schedule, Rule(objective, Freedom()))[0]
    found, best = engine.fetch(labels), quality(engine, objective, labels)
    assert best == pytest.approx(evaluate(columns, (ids, found), **scoring)["quality"], abs=1e-6)
    (shard,) = engine.shards
    for vertex in range(len(ids)):
        for label in set(found[shard.neighbors[shard.offsets[vertex] : shard.offsets[vertex + 1]]]):
            moved = np.where(np.arange(len(ids)) == vertex, label, found)
            assert quality(engine, objective, engine.vector(moved)) <= best + 1e-9


@settings(max_examples=50)
@given(
    random_edges(),
    layouts,
    SCORINGS | st.sampled_from([{"auto": True}, {"multilevel": True, "max_size": 5}]),
    st.sampled_from([0.1, 1e-305, 7e80]),
)
def test_communities_are_connected_and_the_same_in_any_unit(edges, layout, scoring, unit):
    named = names(in_memory(edges, **layout, **scoring))
    assert_connected(as_networkx(edges), named)
    if "objective" in scoring:
        scoring = scoring | {"resolution": scoring["resolution"] * unit}
    scaled = [(one, other, weight * unit) for one, other, weight in edges]
    assert names(in_memory(scaled, **layout, **scoring)) == named


@pytest.mark.parametrize("count", [3, 500])
def test_a_density_means_the_same_at_any_size(count):
    found = in_memory(list(nx.ring_of_cliques(count, 4).edges), objective="cpm", resolution=0.3)
    assert groups(names(found)) == [set(range(4 * at, 4 * at + 4)) for at in range(count)]


@LAYOUTS
@pytest.mark.parametrize("resolution", [0.01, 0.3])
@pytest.mark.parametrize("name", ["email-eu-core", "pgp"])
def test_cpm_reaches_igraphs_value(name, resolution, layout):
    ends = np.unique(real_graph(name), return_inverse=True)[1].reshape(2, -1)
    scoring = {"objective": "cpm", "resolution": resolution}
    random.seed(0)
    theirs = igraph.Graph(edges=ends.T).community_leiden("CPM", None, resolution, n_iterations=2)
    best = evaluate(tuple(ends), dict(enumerate(theirs.membership)), **scoring)["quality"]
    assert detect_in_memory(*ends, **scoring, **layout).report.quality >= 0.99 * best


def test_a_warm_start_under_cpm_keeps_its_names():
    grid = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40)).edges)
    scoring = {"objective": "cpm", "resolution": 0.05}
    before = in_memory(grid, **scoring)
    after = in_memory([e for at, e in enumerate(grid) if at % 100], initial=before, **scoring)
    assert after.report.moved <= 0.05 * 40 * 40


@LAYOUTS
def test_direction_reaches_leidenalgs_value(layout):
    rows = np.loadtxt(public("formats", "snap-wiki-Vote.txt"), np.int64)
    ends = np.unique(rows, return_inverse=True)[1].reshape(-1, 2)
    graph = igraph.Graph(edges=ends, directed=True)
    best = leidenalg.find_partition(graph, leidenalg.ModularityVertexPartition, seed=0).quality()
    assert detect_in_memory(*ends.T, directed=True, **layout).report.quality >= 0.995 * best


@pytest.mark.parametrize("method", ["multilevel", "auto"])
def test_groups_that_only_direction_shows(method):
    network = one_way_groups(seed=0)
    without, with_ = (
        nmi(
            network.truth,
            detect_in_memory(*network.edges.T, directed=d, **{method: True}).communities,
        )
        for d in (False, True)
    )
    assert without < 0.2 < 0.8 < with_


def test_barbers_modularity_is_the_best_there_is_on_a_small_graph():
    edges = np.nonzero(np.random.default_rng(3).random((4, 4)) < 0.5)
    matrix = np.zeros((4, 4))
    matrix[edges] = 1
    gains = (matrix - np.outer(matrix.sum(1), matrix.sum(0)) / matrix.sum()) / matrix.sum()
    sides = [np.array(each) for each in product(range(4), repeat=4)]
    best = max(gains[left[:, None] == right].sum() for left in sides for right in sides)
    report = detect_in_memory(*edges, bipartite=True, directed=True).report
    assert (report.objective, report.quality) == ("barber", pytest.approx(best))


def test_naming_modularity_is_multilevel():
    one, other = (
        in_memory(KARATE, **o) for o in ({"objective": "modularity"}, {"multilevel": True})
    )
    assert names(one) == names(other)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({}, "needs a --resolution"),
        ({"resolution": 0.1, "directed": True}, "Leave out --directed"),
        ({"resolution": 0.1, "preference": "degree"}, "Leave out --preference"),
    ],
)
def test_what_cpm_cannot_combine_with_is_refused(options, remedy):
    with pytest.raises(InputError, match=remedy):
        in_memory(KARATE, objective="cpm", **options)
