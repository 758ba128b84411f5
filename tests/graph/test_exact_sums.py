import math

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from bpa_spark.graph.sums import exact_parts, exact_sums

TERMS = st.floats(0, 1e90) | st.floats(0, 1) | st.integers(-110, 3).map(lambda power: 2.0**power)


@given(st.lists(st.tuples(st.integers(0, 3), TERMS), max_size=60), st.integers(0, 60))
@example([(0, 1.0), (0, 2.0**-53), (0, 2.0**-110)], 1)  # Just above a tie.
def test_sums_are_correctly_rounded_however_they_are_cut(rows, cut):
    groups, terms = np.array([g for g, _ in rows], np.int32), np.array([t for _, t in rows])
    expected = [math.fsum(terms[groups == group]) for group in range(4)]
    pieces = [exact_parts(groups[span], terms[span]) for span in (slice(cut, None), slice(cut))]
    assert exact_sums(groups, terms, 4).tolist() == expected
    assert exact_sums(*map(np.concatenate, zip(*pieces, strict=True)), 4).tolist() == expected


def test_many_terms_become_a_few():
    random = np.random.default_rng(0)
    groups, _ = exact_parts(random.integers(10, size=100_000), random.lognormal(size=100_000))
    assert np.bincount(groups).max() <= 8
