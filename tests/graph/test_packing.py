import pickle

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark import InputError
from bpa_spark.algorithm.sharding import choose_layout
from bpa_spark.graph.compact import decode_gaps, encode_gaps
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import are_plain_integers, as_plain_integers, factorize
from bpa_spark.graph.packing import HalfEdges, pack_shard
from bpa_spark.options import Options

integers = st.lists(st.integers(-(2**63), 2**63 - 1)) | st.lists(st.integers(-50, 200))


@given(integers)
def test_gaps_give_back_any_ascending_integers(values):
    assert decode_gaps(encode_gaps(np.array(sorted(values), np.int64))).tolist() == sorted(values)


@given(integers)
def test_integers_are_numbered_by_rank(values):
    distinct, ranks = factorize(np.array(values, np.int64))
    assert (distinct.tolist(), distinct[ranks].tolist()) == (sorted(set(values)), values)


@given(st.lists(st.text()))
def test_text_is_numbered_by_code_point(values):
    distinct, ranks = factorize(pa.array(values, pa.large_string()))
    assert (distinct.to_pylist(), distinct.take(ranks).to_pylist()) == (sorted(set(values)), values)


@pytest.mark.parametrize(
    "text", ["07", "+7", "-0", " 7", "7.0", "0x7", "1e3", str(2**63), "\u0667"]
)
def test_only_plain_integers_become_integers(text):
    column = pa.array(["-12", text])
    assert as_plain_integers(column) is None
    assert are_plain_integers(column).to_pylist() == [True, False]


@given(st.integers(1, 500), st.integers(1, 9), st.integers(1, 5))
def test_positions_and_numbers_undo_each_other(vertices, partitions, blocks):
    layout = Layout(vertices, partitions, blocks)
    numbers = np.arange(layout.size)
    assert layout.numbers(layout.positions(numbers)).tolist() == numbers.tolist()


def test_regularly_spaced_hubs_do_not_pile_up():
    layout = Layout(1 << 20, 16, 4)
    shards = layout.positions(np.arange(0, 1 << 20, 64)) // layout.shard_size
    assert np.bincount(shards).max() < 1.3 * len(shards) / 64


@pytest.mark.parametrize(
    ("edges", "algorithm", "expected"),
    [
        (20_000_000, "bpa", (1, 1)),
        (4_000_000, None, (1, 1)),
        (5_000_000, None, (2, 4)),
        (25_000_000, "bpa", (8, 4)),
        (10**8, None, (8, 4)),
        (10**9, None, (64, 4)),
        (10**11, None, (8192, 4)),
    ],
)
def test_the_default_layout_follows_the_graphs_size(edges, algorithm, expected):
    layout = choose_layout(min(edges // 20, 10**9), edges, Options(algorithm=algorithm))
    assert (layout.partitions, layout.rounds) == expected


def test_too_many_vertices_are_refused():
    with pytest.raises(InputError, match="limit is 2,000,000,000"):
        choose_layout(2_000_000_001, 1, Options())


def test_the_last_positions_of_the_largest_graph_pack():
    layout = Layout(2_000_000_000, 8192, 4)
    last = layout.size - 1
    ends = HalfEdges(np.array([last << 32 | last - 1, last << 32 | 5, last << 32 | 5]), np.empty(0))
    shard = pack_shard([ends], layout.shards - 1, layout)
    assert (shard.neighbors.tolist(), shard.weights.tolist()) == ([5, last - 1], [2, 1])
    assert shard.offsets[-2:].tolist() == [0, 2]


@pytest.mark.parametrize(
    ("weight", "bytes_an_end"),
    [(1, 0), (255, 1), (256, 4), (0.5, 4), (2**24 + 1, 8), (0.1, 8), (1e-60, 8), (1e90, 8)],
)
def test_weights_take_the_fewest_bytes_that_keep_them_exact(weight, bytes_an_end):
    ends = HalfEdges(np.array([1, 2]), np.array([1.0, weight]))
    shard = pack_shard([ends], 0, Layout(3))
    assert shard.weights.nbytes == 2 * bytes_an_end
    assert shard.weights.tolist() == ([1, weight] if bytes_an_end else [])


def test_a_layout_pickles_alike_before_and_after_use():
    layout = Layout(100_000, 8, 4)
    before = pickle.dumps(layout)
    assert layout.merged.size == layout.size
    assert pickle.dumps(layout) == before
