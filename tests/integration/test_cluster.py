"""A real standalone cluster: a master and two workers."""

import json
import re
import shutil
import sys
import tarfile

import pytest

from tests.graphs import RING, SMALL_SHARDS, in_memory, names
from tests.integration.processes import JOB, read_until, run, running, wait_for
from tests.integration.servers import kill_executor, shard_caches_of

pytestmark = [pytest.mark.core, pytest.mark.xdist_group("cluster")]


def report(folder):
    return json.loads((folder / "out" / "report.json").read_text())


@pytest.mark.parametrize(
    ("exchange", "iterations"),
    [pytest.param("broadcast", 12, marks=pytest.mark.standalone), ("join", 3)],
)
def test_an_executor_dies_in_mid_iteration(cluster, job, tmp_path, exchange, iterations):
    options = SMALL_SHARDS | {"max_iterations": iterations}
    with running(*job(exchange=exchange, **options)) as process:
        read_until(process, "balanced iteration 2:")
        assert shard_caches_of(cluster) == [1, 1]
        kill_executor(cluster.workers[0])
        log = process.stdout.read()
        assert process.wait() == 0, log[-6000:]
    assert "Lost executor" in log
    wait_for(lambda: shard_caches_of(cluster) == [0, 0], 20)
    assert names(tmp_path / "out") == names(in_memory(RING, **options))


@pytest.mark.parametrize(
    ("moment", "iterations", "resumed_at"),
    [
        pytest.param("Numbered 400 vertices", 3, None, marks=pytest.mark.standalone),
        ("balanced iteration 11:", 12, 10),
        pytest.param("Writing to", 3, "the end", marks=pytest.mark.standalone),
    ],
    ids=["loading", "iterating", "writing"],
)
def test_the_driver_dies(cluster, job, tmp_path, moment, iterations, resumed_at):
    options = SMALL_SHARDS | {"max_iterations": iterations}
    command, expected = job(work_dir=tmp_path / "work", **options), in_memory(RING, **options)
    with running(*command) as process:
        read_until(process, moment)
        if moment == "Writing to":
            wait_for(lambda: any(tmp_path.glob("out/_bpa-spark-new-*/communities")))
    assert not (tmp_path / "out" / "report.json").exists()
    wait_for(lambda: shard_caches_of(cluster) == [0, 0], 30)
    run(*command)
    assert names(tmp_path / "out") == names(expected)
    end = len(expected.report.iterations)
    assert report(tmp_path)["resumed_at"] == (end if resumed_at == "the end" else resumed_at)
    assert not list((tmp_path / "work").iterdir())


@pytest.mark.standalone
def test_a_read_only_install_works_and_a_missing_package_is_named(job, archive, tmp_path):
    with tarfile.open(archive) as file:
        file.extractall(tmp_path / "environment", filter="fully_trusted")
    python = str(tmp_path / "environment" / "bin" / "python")
    packages = (
        tmp_path / "environment" / "lib" / "python{}.{}".format(*sys.version_info) / "site-packages"
    )
    assert not (packages / "pyspark").exists()
    # Permissions do not stop root, but a file in the place of each cache folder does.
    for cache in list((packages / "bpa_spark").rglob("__pycache__")):
        shutil.rmtree(cache)
        cache.touch()
    homeless = [f"--conf=spark.executorEnv.{name}=/dev/null" for name in ("HOME", "XDG_CACHE_HOME")]
    run(*job(submit=homeless), PYSPARK_PYTHON=python)
    assert names(tmp_path / "out") == names(in_memory(RING))
    assert not list(packages.glob("bpa_spark/**/*.nbi"))

    (packages / "numba").rename(tmp_path / "numba")
    log = run(*job("--overwrite"), PYSPARK_PYTHON=python, status=1)
    assert "bpa-spark: An executor's Python lacks the package numba" in log
    assert names(tmp_path / "out") == names(in_memory(RING))


@pytest.mark.standalone
@pytest.mark.parametrize("exchange", ["broadcast", "join"])
def test_dynamic_allocation_from_no_executor_at_all(job, tmp_path, exchange):
    """Executors are given back as soon as Spark allows, unless they hold a cache or a shuffle."""
    dynamic = {"enabled": "true", "shuffleTracking.enabled": "true", "executorIdleTimeout": "1s"}
    submit = [f"--conf=spark.dynamicAllocation.{name}={each}" for name, each in dynamic.items()]
    options = SMALL_SHARDS | {"multilevel": True, "cycles": 1, "max_iterations": 2}
    flags = {name: value for name, value in options.items() if name != "multilevel"}
    log = run(
        *job("--multilevel", submit=[*submit, "--executor-cores=1"], exchange=exchange, **flags)
    )
    assert names(tmp_path / "out") == names(in_memory(RING, **options))
    assert "Starting again" not in log


CHOOSES_AN_EXCHANGE = """
from pyspark.sql import SparkSession
from bpa_spark.spark.sizing import choose_exchange
from bpa_spark.graph.layout import Layout
from bpa_spark.options import Options

spark = SparkSession.builder.getOrCreate()
for edges in (10**8, 10**12):  # The driver needs the same for both, and a task does not.
    print("chose", choose_exchange(spark, Layout(10**7, 8, 4), edges, Options(), []))
"""


@pytest.mark.standalone
def test_the_exchange_goes_by_an_executors_own_memory(job, tmp_path):
    (script := tmp_path / "script.py").write_text(CHOOSES_AN_EXCHANGE)
    log = run(*job()[: job().index(JOB)], script)
    assert re.findall(r"chose (\w+)", log) == ["broadcast", "join"]
