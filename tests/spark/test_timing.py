"""The estimates of time agree with common sense."""

import pytest

from bpa_spark.graph.layout import Layout
from bpa_spark.options import Options
from bpa_spark.spark.sizing import estimate

BILLION = Layout(61_199_217, 64, 4), 1_001_366_340


@pytest.mark.parametrize("method", [{}, {"auto": True}, {"multilevel": True, "consensus": 4}])
def test_cores_beyond_the_useful_ones_save_at_most_a_fifth(method):
    job = estimate(*BILLION, Options(exchange="broadcast", **method))
    assert 8 < job.useful_cores <= 64
    assert job.seconds_on(10**6) >= 0.8 * job.seconds_on(job.useful_cores)
    assert job.seconds_on(1) == pytest.approx(job.work)


def test_one_shard_has_use_for_one_core():
    assert estimate(Layout(10**6), 10**7, Options(exchange="join")).useful_cores == 1
