import gc

import pytest
from pyspark import SparkContext

from bpa_spark import detect_communities
from tests.graphs import KARATE, SMALL_SHARDS


@pytest.mark.slow
def test_only_the_workers_of_the_commands_own_session_are_changed(spark, monkeypatch):
    def frozen_after_a_run():
        edges = spark.createDataFrame(KARATE, ["src", "dst"])
        detect_communities(edges, max_iterations=1, **SMALL_SHARDS).communities.collect()
        return max(context.parallelize(range(8), 8).map(lambda _: gc.get_freeze_count()).collect())

    context = spark.sparkContext
    assert frozen_after_a_run() > 10_000, "the tests' session is the command's"
    of_a_user = {k: v for k, v in context.environment.items() if not k.startswith("BPA_")}
    seen = []
    monkeypatch.setattr(context, "environment", of_a_user)

    def note(self, name, value):
        seen.append(name)
        vars(self)[name] = value

    monkeypatch.setattr(SparkContext, "__setattr__", note, raising=False)
    assert frozen_after_a_run() < 10_000
    assert "environment" not in seen
