import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark.engine.collectives import count_labels_by_mail, gather_by_mail, sum_by_label
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.graph.layout import Layout
from tests.graphs import layouts


@given(st.lists(st.integers(0, 30), min_size=1, max_size=60), layouts)
def test_messages_give_what_whole_arrays_do(drawn, layout):
    engine = MemoryEngine(Layout(len(drawn), **layout), [])
    numbers = engine.layout.numbers(np.arange(engine.layout.size))
    by_number = np.arange(engine.layout.size, dtype=np.int32)
    by_number[: len(drawn)] = np.array(drawn) % len(drawn)
    labels, values = engine.vector(by_number[numbers]), engine.vector(numbers * 1.5)
    for gathered in (engine.gather(values, labels), gather_by_mail(engine, values, labels)):
        assert engine.fetch(gathered).tolist() == (by_number[numbers] * 1.5).tolist()
    held = by_number[: len(drawn)]
    assert count_labels_by_mail(engine, labels) == engine.count_labels(labels) == len(set(held))
    sums = np.bincount(held, np.arange(len(drawn)) * 1.5, engine.layout.size)
    assert engine.fetch(sum_by_label(engine, labels, values)[1]).tolist() == sums[numbers].tolist()
