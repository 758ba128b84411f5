"""What only large graphs meet gives the labels that memory gives."""

import numpy as np
import pandas as pd
import pytest

from bpa_spark import detect_communities, detect_in_memory
from bpa_spark.algorithm import components
from bpa_spark.graph.layout import Layout
from bpa_spark.options import Options
from bpa_spark.spark import join, shards
from bpa_spark.spark.sizing import choose_exchange
from tests.graphs import assert_same


@pytest.mark.long
@pytest.mark.parametrize(
    ("exchange", "most_listed"),
    [("broadcast", 0), ("join", 0), ("join", 10**9)],
    ids=["broadcast", "totals as answers", "totals as a table"],
)
def test_merged_partitions_and_shards_kept_apart(spark, monkeypatch, exchange, most_listed):
    monkeypatch.setattr(shards, "LARGE_SHARD_EDGES", 1)
    monkeypatch.setattr(components, "CONTRACTED_ABOVE", 1)
    monkeypatch.setattr(join, "MOST_LISTED", most_listed)
    random = np.random.default_rng(0)
    src = random.integers(200_000, size=300_000)
    dst = src + random.integers(9, size=len(src))
    edges = {"src": src, "dst": dst, "weight": 1 / (1 + src % 7)}
    options = {
        "algorithm": "bpa",
        "partitions": 4,
        "blocks": 2,
        "resolution": 1,
        "max_iterations": 1,
    }
    options["directed"] = not most_listed
    # A few iterations show it all, and coming to rest takes dozens.
    monkeypatch.setattr("bpa_spark.algorithm.tuning.PLAIN_CAP", 1)
    expected = detect_in_memory(*edges.values(), **options)
    assert Layout(len(expected.ids), 4, 2).merged.partitions == 2
    frame = spark.createDataFrame(pd.DataFrame(edges))
    assert_same(detect_communities(frame, exchange=exchange, **options), expected)


def test_auto_counts_all_that_a_run_would_broadcast(spark, monkeypatch):
    monkeypatch.setattr("bpa_spark.spark.sizing.memory_bytes", lambda: 16 << 30)

    def chosen(vertices, **options):
        layout = Layout(vertices, 256, 4)
        return choose_exchange(spark, layout, 16 * vertices, Options(**options), [])

    assert chosen(60_000_000) == chosen(150_000_000, algorithm="bpa") == "broadcast"
    assert chosen(150_000_000) == chosen(60_000_000, directed=True, consensus=9) == "join"
