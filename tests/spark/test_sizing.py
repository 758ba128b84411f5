import re

import pytest

from bpa_spark.graph.layout import Layout
from bpa_spark.options import Options
from bpa_spark.spark.sizing import Machine, Needs, fits, python_needs, warn_of_small_overhead
from tests.graphs import ROOT

GIB = 1 << 30
ON_KUBERNETES = {"executor.memory": "3g", "master": "k8s://host"}


@pytest.fixture
def advice(caplog):
    def given(conf, needs):
        caplog.clear()
        warn_of_small_overhead({f"spark.{name}": value for name, value in conf.items()}, needs)
        return dict(re.findall(r"--conf spark\.(\S+)=(\w+)", caplog.text))

    return given


@pytest.mark.parametrize(
    ("conf", "expected"),
    [
        ({"master": "local[2]"}, None),
        ({"master": "spark://host:7077"}, None),
        ({}, "1g"),
        ({"executor.cores": "4", "executor.memoryOverhead": "4095"}, "4g"),
        ({"executor.cores": "4", "task.cpus": "2", "executor.memoryOverhead": "2GB"}, None),
        ({"executor.pyspark.memory": "640m"}, None),
        ({"executor.memory": "3g"}, "1g"),
        ({"executor.memory": "3g", "master": "k8s://host"}, "1g"),
        (ON_KUBERNETES | {"kubernetes.memoryOverheadFactor": "0.4"}, None),
        (ON_KUBERNETES | {"submit.deployMode": "cluster", "driver.memoryOverhead": "9g"}, None),
        ({"executor.memory": "3g", "executor.memoryOverheadFactor": "0.5"}, None),
    ],
)
def test_a_small_overhead_gets_a_value_that_is_enough(advice, conf, expected):
    conf, needs = {"master": "yarn"} | conf, Needs(task=GIB, driver=9 * GIB)
    advised = advice(conf, needs)
    assert advised == ({"executor.memoryOverhead": expected} if expected else {})
    assert not advice(conf | advised, needs)


@pytest.mark.parametrize(
    ("conf", "driver", "worker", "expected"),
    [
        ({"master": "local[2]", "executor.cores": "2"}, 8, None, True),
        ({"master": "local[4]", "executor.cores": "4"}, 8, None, False),
        ({"master": "local[2]", "executor.cores": "2", "driver.memory": "2g"}, 8, None, False),
        ({"executor.cores": "4"}, 4, Machine(4, 9 * GIB), True),
        ({"executor.cores": "4"}, 3, Machine(4, 9 * GIB), False),
        ({"executor.cores": "4"}, 4, Machine(8, 16 * GIB), False),
        ({"master": "yarn"}, 4, Machine(64, 512 * GIB), False),
        ({"master": "yarn", "executor.memoryOverhead": "2g"}, 4, Machine(64, 8 * GIB), True),
    ],
)
def test_broadcast_must_fit_the_driver_and_each_executor(conf, driver, worker, expected):
    conf = {f"spark.{name}": value for name, value in ({"master": "spark://host"} | conf).items()}
    assert (
        fits(Needs(task=2 * GIB, driver=3 * GIB), conf, Machine(2, driver * GIB), worker)
        is expected
    )


def test_the_driver_has_a_limit_in_cluster_mode(advice):
    conf = {"master": "yarn", "submit.deployMode": "cluster"}
    assert advice(conf, Needs(task=1, driver=9 * GIB)) == {"driver.memoryOverhead": "9g"}


@pytest.mark.parametrize(
    ("layout", "edges", "driver", "task"),
    [
        (Layout(3_037_499, 16, 4), 49_695_600, 0.42, 0.55),
        (Layout(12_224_957, 16, 4), 200_024_790, 0.84, 0.6),
        (Layout(61_199_217, 64, 4), 1_001_366_340, 3.83, 2.37),
    ],
)
def test_the_estimates_cover_the_measured_peaks(layout, edges, driver, task):
    """A task's peak is without the files that it maps, which need room too."""
    needs = python_needs(layout, edges, Options(exchange="broadcast"), [])
    assert driver <= needs.driver / GIB <= 1.2 * driver
    assert task <= needs.task / GIB <= task + 1


def test_our_own_properties_suffice_for_a_billion_edges(advice):
    text = (ROOT / "conf" / "cluster.properties").read_text()
    conf = dict(re.findall(r"^spark\.(\S+)\s+(\S+)", text, re.M))
    needs = python_needs(Layout(61_000_000, 64, 4), 10**9, Options(exchange="broadcast"), [])
    assert not advice(conf | {"master": "yarn", "submit.deployMode": "cluster"}, needs)


@pytest.mark.parametrize(("levels", "measured"), [(1, 1.4), (7, 3.5)])
def test_the_drivers_memory_grows_with_the_previous_levels(levels, measured):
    """The peaks are from the benchmark's section update-spark."""
    options = Options(multilevel=True, exchange="broadcast")
    columns = [f"community_{level}" for level in range(levels)]
    needs = python_needs(Layout(6_074_235, 8, 4), 10**8, options, columns)
    assert measured <= needs.driver / GIB <= 1.2 * measured
