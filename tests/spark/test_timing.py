"""The estimates agree with measured jobs, and with common sense."""

import pytest

from bpa_spark.graph.layout import Layout
from bpa_spark.options import Options
from bpa_spark.spark.sizing import estimate

SMALL = Layout(1_518_824, 16, 4), 24_847_800
MEDIUM = Layout(3_037_499, 16, 4), 49_695_600
BILLION = Layout(61_199_217, 64, 4), 1_001_366_340


@pytest.mark.parametrize("method", [{}, {"auto": True}, {"multilevel": True, "consensus": 4}])
def test_cores_beyond_the_useful_ones_save_at_most_a_fifth(method):
    job = estimate(*BILLION, Options(exchange="broadcast", **method))
    assert 8 < job.useful_cores <= 64
    assert job.seconds_on(10**6) >= 0.8 * job.seconds_on(job.useful_cores)
    assert job.seconds_on(1) == pytest.approx(job.work)


@pytest.mark.parametrize(
    ("graph", "options", "work", "path"),
    [
        (SMALL, {"algorithm": "bpa"}, 81, 44),
        (SMALL, {"multilevel": True}, 63, 36),
        (MEDIUM, {}, 154, 47),
        (MEDIUM, {"exchange": "join"}, 331, 92),
        (BILLION, {}, 3432, 337),
    ],
)
def test_the_jobs_of_the_manual(graph, options, work, path):
    job = estimate(*graph, Options(**{"exchange": "broadcast"} | options))
    assert job.work == pytest.approx(work, rel=0.15)
    assert job.critical_path == pytest.approx(path, rel=0.25)


def test_one_shard_has_use_for_one_core():
    assert estimate(Layout(10**6), 10**7, Options(exchange="join")).useful_cores == 1
