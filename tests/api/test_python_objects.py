"""`detect_in_memory` takes the graph as Python's users hold it."""

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from bpa_spark import InputError, detect_in_memory
from tests.graphs import figures, in_memory, names

GRAPH = nx.karate_club_graph()
GRAPH.add_node(34)
EDGES = list(GRAPH.edges(data="weight"))
FRAME = pd.DataFrame(EDGES, columns=["source", "target", "weight"])


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array, sparse.lil_array])
def test_a_symmetric_matrix_has_each_edge_once_and_keeps_empty_rows(kind):
    found = detect_in_memory(kind(nx.to_scipy_sparse_array(GRAPH)), objective="cpm", resolution=1)
    expected = in_memory(EDGES, vertices=range(35), objective="cpm", resolution=1)
    assert (names(found), figures(found.report)) == (names(expected), figures(expected.report))


def test_an_oblong_matrix_has_two_sides():
    matrix = sparse.csr_array([[1, 1, 0], [0, 0, 0]])
    with pytest.raises(InputError, match="bipartite=True"):
        detect_in_memory(matrix)
    result = detect_in_memory(matrix, bipartite=True)
    assert (result.sides.tolist(), result.report.edges) == (2 * ["left"] + 3 * ["right"], 2)


@pytest.mark.parametrize("table", [FRAME, pa.table(FRAME), FRAME.to_dict("list")], ids=type)
def test_a_table_of_edges(table):
    assert names(detect_in_memory(table)) == names(in_memory(EDGES))
    assert names(detect_in_memory(table, weight="none")) == names(in_memory(list(GRAPH.edges)))


@pytest.mark.parametrize("given", [EDGES, np.array(EDGES), GRAPH], ids=type)
def test_what_else_comes_alone_is_refused(given):
    with pytest.raises(InputError, match="Give src and dst as two arrays"):
        detect_in_memory(given)


@pytest.mark.parametrize("columns", [["a", "b.c", "n"], [2, 1, 0]])
def test_columns_are_named_by_keywords(columns):
    frame = pd.DataFrame(EDGES, columns=columns)
    with pytest.raises(InputError, match="src= and dst="):
        detect_in_memory(frame)
    told = dict(zip(["src", "dst", "weight"], columns, strict=True))
    assert names(detect_in_memory(frame, **told)) == names(in_memory(EDGES))


def test_two_kinds_in_arrays_stop_the_run():
    pairs = pd.DataFrame({"user": [1, 2, 3], "item": [2, 3, 1]})
    users, items = np.random.default_rng(0).integers(1, [[90], [160]], (2, 3000))
    for ends in ([pairs], [pairs.user, pairs.item], [users, items]):
        with pytest.raises(InputError, match="Add --bipartite"):
            detect_in_memory(*ends)
        two, one = (detect_in_memory(*ends, bipartite=told).ids for told in (True, False))
        assert len(two) > len(one)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([sparse.coo_array(([1], ([0], [1])), (3 * 10**9,) * 2)], {}, "3,000,000,000 vertices"),
        ([[1], [2], None, range(3 * 10**9)], {}, "3,000,000,000 vertices"),
        ([[1, 2], [2, 3]], {"partitions": 65_536, "blocks": 256}, "Leave out --partitions"),
    ],
)
def test_what_is_far_too_large_is_refused_before_it_takes_memory(arguments, options, message):
    with pytest.raises(InputError, match=message):
        detect_in_memory(*arguments, **options)


def test_numpys_truth_is_a_flag():
    assert in_memory(EDGES, multilevel=np.True_).report.options["multilevel"] is True


@pytest.mark.parametrize("name", ["resolution", "max_size", "min_size", "max_iterations", "seed"])
def test_a_number_beyond_all_floats_is_refused(name):
    with pytest.raises(InputError, match=name):
        in_memory(EDGES, **{name: 10**400})


@pytest.mark.parametrize("name", ["max_size", "min_size", "max_iterations"])
def test_a_number_beyond_64_bits_means_no_limit(name):
    assert names(in_memory(EDGES, **{name: 10**30})) == names(in_memory(EDGES, **{name: 10**6}))
