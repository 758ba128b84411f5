"""The estimates agree with the runs in docs/performance.md, and with common sense."""

import pytest

from bpa_spark.distributed.timing import estimate
from bpa_spark.graph.layout import Layout
from bpa_spark.options import Options

BILLION = Layout(61_199_217, 64, 4), 1_001_366_340


@pytest.mark.parametrize(
    ("graph", "exchange", "work", "path"),
    [
        ((Layout(6_074_625, 32, 4), 99_391_200), "broadcast", 232, 64),
        ((Layout(6_074_625, 32, 4), 99_391_200), "join", 545, 124),
        (BILLION, "broadcast", 1831, 184),
    ],
)
def test_measured_runs(graph, exchange, work, path):
    job = estimate(*graph, Options(multilevel=True, exchange=exchange))
    assert (job.work, job.critical_path) == pytest.approx((work, path), rel=0.15)


def test_the_measured_run_of_auto():
    job = estimate(*BILLION, Options(auto=True, exchange="broadcast"))
    assert (job.work, job.critical_path) == pytest.approx((4766, 474), rel=0.15)


@pytest.mark.parametrize("method", [{}, {"auto": True}, {"multilevel": True, "consensus": 4}])
def test_cores_beyond_the_useful_ones_save_at_most_a_fifth(method):
    job = estimate(*BILLION, Options(exchange="broadcast", **method))
    assert 8 < job.useful_cores <= 64
    assert job.seconds_on(10**6) >= 0.8 * job.seconds_on(job.useful_cores)
    assert job.seconds_on(1) == pytest.approx(job.work)


def test_one_shard_has_use_for_one_core():
    assert estimate(Layout(10**6), 10**7, Options(exchange="join")).useful_cores == 1
