"""The paper's rule from start to end in one call, as large bins run it."""

from collections import Counter
from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.kernel.schedule import BALANCERS, Stream, schedule_for
from bpa_spark.algorithm.kernel.shortcuts import propagate_in_groups
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard

small_graphs = st.dictionaries(
    st.frozensets(st.integers(0, 7), min_size=2, max_size=2), st.integers(1, 3), max_size=20
)


@given(
    st.lists(small_graphs, min_size=1, max_size=4),
    st.sampled_from(list(BALANCERS)),
    st.integers(1, 20),
    st.integers(0, 9),
)
def test_no_vertex_ends_up_outvoted(groups, algorithm, cached, seed):
    weights = np.zeros((8 * len(groups),) * 2)
    for first, edges in enumerate(groups):
        for (one, other), weight in edges.items():
            weights[8 * first + one, 8 * first + other] = weight
    weights += weights.T
    offsets, neighbors = np.cumsum([0, *(weights > 0).sum(axis=1)]), weights.nonzero()[1]
    shard = Shard(0, 0, offsets, neighbors.astype(np.int32), weights[weights > 0])
    schedule = schedule_for(Layout(len(weights)), Stream(seed, 0).balanced(algorithm, 0.5, 5.0), 0)
    preferences = np.arange(len(weights)) * seed % 3 / 2
    with mock.patch.object(tuning, "CACHED_VERTICES", cached):
        labels = propagate_in_groups(shard, schedule, preferences, (10, 1000))
    assert (labels // 8 == np.arange(len(labels)) // 8).all()
    for vertex, row in enumerate(weights):
        votes = Counter()
        for neighbor in np.flatnonzero(row):
            votes[labels[neighbor]] += row[neighbor] * preferences[neighbor]
        assert votes[labels[vertex]] == max(votes.values(), default=0)
