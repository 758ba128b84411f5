from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark.engine.collectives import (
    adopt_by_messages,
    count_labels_by_messages,
    gather_by_messages,
    least_by_messages,
    sum_by_messages,
)
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.engine.rounds import ClusterWeights
from bpa_spark.graph.layout import Layout
from tests.graphs import layouts


@given(st.lists(st.integers(0, 30), min_size=1, max_size=60), layouts)
def test_messages_give_what_whole_arrays_do(drawn, layout):
    engine = MemoryEngine(Layout(len(drawn), *layout.values()), [])
    numbers = engine.layout.numbers(np.arange(engine.layout.size))
    by_number = np.arange(engine.layout.size, dtype=np.int32)
    by_number[: len(drawn)] = np.array(drawn) % len(drawn)
    labels, values = engine.vector(by_number[numbers]), engine.vector(numbers * 1.5)
    for gathered in (engine.gather(values, labels), gather_by_messages(engine, values, labels)):
        assert engine.fetch(gathered).tolist() == (by_number[numbers] * 1.5).tolist()
    held = by_number[: len(drawn)]
    assert count_labels_by_messages(engine, labels) == engine.count_labels(labels) == len(set(held))
    sums = np.bincount(held, np.arange(len(drawn)) * 1.5, engine.layout.size)
    for summed in (engine.sum_by_label(labels, values), sum_by_messages(engine, labels, values)):
        assert engine.fetch(summed[1]).tolist() == sums[numbers].tolist()
    least = engine.fetch(engine.least_by_label(labels, values))
    assert least.tolist() == engine.fetch(least_by_messages(engine, labels, values)).tolist()
    assert least[engine.layout.positions(held[:1])] == 0


@given(st.integers(1, 50), layouts, st.integers(1, 50), layouts)
def test_a_vector_keeps_its_values_in_another_layout(before, old, after, new):
    source, target = (
        MemoryEngine(Layout(before, *old.values()), []),
        MemoryEngine(Layout(after, *new.values()), []),
    )
    vector = source.compute(lambda part: part.numbers + 1)
    numbers = target.layout.numbers(np.arange(target.layout.size))
    expected = np.where(numbers < min(before, after), numbers + 1, 0).tolist()
    if source.layout != target.layout:
        assert target.fetch(target.adopt(vector)).tolist() == expected
    assert target.fetch(adopt_by_messages(target, source, vector)).tolist() == expected


@given(st.lists(st.integers(0, 5), min_size=1, max_size=60), layouts, st.floats(0.01, 1))
def test_sums_that_round_do_not_depend_on_how_partitions_are_merged(drawn, layout, per_root):
    with mock.patch("bpa_spark.graph.layout.MERGED_PER_ROOT", per_root):
        engine = MemoryEngine(Layout(len(drawn), *layout.values()), [])
        labels = engine.compute(lambda part: np.resize(drawn, part.size) % len(drawn))
        values = engine.compute(lambda part: 1 / (part.numbers + 3))
        whole, sent = engine.sum_by_label(labels, values), sum_by_messages(engine, labels, values)
    assert engine.fetch(whole[1]).tolist() == engine.fetch(sent[1]).tolist()


@given(st.lists(st.dictionaries(st.integers(0, 11), st.integers(0, 11))), st.booleans())
def test_cluster_weights_follow_the_moves(rounds, is_exact):
    cluster_weights = ClusterWeights(Layout(12, 3, 2), np.arange(12, dtype=np.int32))
    strengths, expected = np.arange(12) / 4, list(range(12))
    for moves in rounds:
        cluster_weights.move(np.array([*moves], np.int32), np.array([*moves.values()], np.int32))
        expected = [moves.get(at, label) for at, label in enumerate(expected)]
        (totals,) = cluster_weights.totals([strengths], is_exact)
        assert totals.tolist() == np.bincount(expected, strengths, 12).tolist()
    assert cluster_weights.labels.tolist() == expected


@given(st.integers(0, 30), st.integers(0, 30), st.sampled_from([(1, 1), (2, 2), (3, 4)]))
def test_each_number_keeps_its_value_among_more_or_fewer_vertices(before, now, shards):
    one, other = (MemoryEngine(Layout(each, *shards), []) for each in (before, now))
    adopted = other.fetch(other.adopt(one.compute(lambda part: part.numbers + 1)))
    numbers = other.layout.numbers(np.arange(other.layout.size))
    kept = numbers < min(before, now) if before != now else True
    assert adopted.tolist() == np.where(kept, numbers + 1, 0).tolist()
