import gc
import os

import pyarrow as pa
import pytest

from bpa_spark import detect_communities
from bpa_spark.storage.sessions import map_batches
from tests.graphs import KARATE, SMALL_SHARDS


@pytest.mark.slow
def test_a_users_functions_run_in_workers_that_we_never_changed(spark):
    def state(batches):
        list(batches)
        yield pa.record_batch([[os.getpid()], [gc.get_freeze_count()]], ["pid", "frozen"])

    edges = spark.createDataFrame(KARATE, ["src", "dst"])
    detect_communities(edges, max_iterations=1, **SMALL_SHARDS).communities.collect()
    tasks, schema = spark.range(0, 8, 1, 8), "pid long, frozen long"
    ours, theirs = map_batches(tasks, state, schema).collect(), tasks.mapInArrow(state, schema)
    assert max(row.frozen for row in ours) > 10_000
    for row in theirs.collect():
        assert row.frozen < 10_000 and row.pid not in {each.pid for each in ours}
