import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark.graph.compact import Sparse, compacted, end_to_end, whole
from bpa_spark.graph.numbering import factorize


@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [
        (np.int32, -1, 50),
        (np.int32, -1, 2_000_000_000),
        (np.int32, -(2**31), 2**31 - 1),
        (np.int64, 2**40, 2**40 + 2**31 - 1),
        (np.int64, -(2**63), 2**63 - 1),
    ],
)
@given(data=st.data())
def test_values_are_ranked_however_far_apart(dtype, low, high, data):
    values = np.array(data.draw(st.lists(st.integers(low, high), min_size=1)) * 2, dtype)
    found, expected = factorize(values), np.unique(values, return_inverse=True)
    assert [each.tolist() for each in found] == [each.tolist() for each in expected]


@given(st.lists(st.lists(st.sampled_from([0.0] * 8 + [-0.0, 1.5, np.nan]), min_size=1), min_size=1))
def test_a_sparse_vector_keeps_every_bit(pieces):
    held = end_to_end([compacted(np.array(each)) for each in pieces])
    expected = np.concatenate(pieces)
    assert whole(held).tobytes() == expected.tobytes()
    assert whole(held[1 : len(held)]).tobytes() == expected[1:].tobytes()


def test_mostly_zeros_are_held_sparsely():
    assert isinstance(compacted(np.eye(1, 100)[0]), Sparse)
