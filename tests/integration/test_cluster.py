"""A real standalone cluster: a master and two workers."""

import json
import sys
import tarfile
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import networkx as nx
import psutil
import pytest

from tests.graphs import ROOT, in_memory, names, write_edges
from tests.integration.processes import JOB, SPARK, free_port, read_until, run, running, wait_for

pytestmark = [pytest.mark.integration, pytest.mark.xdist_group("cluster")]
EDGES = list(nx.cycle_graph(400).edges)
SHARDED = {"partitions": 2, "blocks": 2}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("cluster"), free_port()
    url, deploy = f"spark://127.0.0.1:{port}", "org.apache.spark.deploy"
    with ExitStack() as stack:

        def start(name, ready, kind, *arguments):
            log, local = folder / f"{name}.log", ["--host", "127.0.0.1", "--webui-port", 0]
            options = {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false", "log": log}
            command = [SPARK / "spark-class", f"{deploy}.{kind}", *local, *arguments]
            process = stack.enter_context(
                running(*command, SPARK_LOCAL_DIRS=str(folder), **options)
            )
            wait_for(lambda: ready in log.read_text())
            return psutil.Process(process.pid)

        start("master", "ALIVE", "master.Master", "--port", port)
        workers = [
            start(
                name,
                "Successfully registered",
                "worker.Worker",
                "-c",
                1,
                "-m",
                "2g",
                "-d",
                folder / name,
                url,
            )
            for name in ("one", "two")
        ]
        yield SimpleNamespace(url=url, workers=workers)


@pytest.fixture
def job(cluster, tmp_path):
    edges = write_edges(tmp_path / "edges.tsv", EDGES)

    def command(*flags, submit=(), **options):
        flags += tuple(f"--{name.replace('_', '-')}={value}" for name, value in options.items())
        spark = ["--master", cluster.url, "--conf", "spark.ui.enabled=false", *submit]
        return [SPARK / "spark-submit", *spark, JOB, edges, "--output", tmp_path / "out", *flags]

    return command


def report(folder):
    return json.loads((folder / "out" / "report.json").read_text())


def kill_executor(worker):
    # Spark's start script may leave the worker a dead child as well.
    (executor,) = [child for child in worker.children() if child.name() == "java"]
    for doomed in [executor, *executor.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):  # Python's workers may follow it by themselves.
            doomed.kill()


@pytest.mark.parametrize(("exchange", "iterations"), [("broadcast", 12), ("join", 3)])
def test_an_executor_dies_in_mid_iteration(cluster, job, tmp_path, exchange, iterations):
    options = SHARDED | {"max_iterations": iterations}
    with running(*job(exchange=exchange, **options)) as process:
        read_until(process, "balanced iteration 2:")
        kill_executor(cluster.workers[0])
        log = process.stdout.read()
        assert process.wait() == 0, log[-6000:]
    assert "Lost executor" in log
    assert names(tmp_path / "out") == names(in_memory(EDGES, **options))


@pytest.mark.parametrize(
    ("moment", "iterations", "resumed_at"),
    [
        ("Numbered 400 vertices", 3, None),
        ("balanced iteration 11:", 12, 10),
        ("Writing to", 3, "the end"),
    ],
    ids=["loading", "iterating", "writing"],
)
def test_the_driver_dies(job, tmp_path, moment, iterations, resumed_at):
    options = SHARDED | {"max_iterations": iterations}
    command, expected = job(work_dir=tmp_path / "work", **options), in_memory(EDGES, **options)
    with running(*command) as process:
        read_until(process, moment)
        if moment == "Writing to":
            wait_for((tmp_path / "out" / "_bpa-spark-new" / "communities").exists)
    assert not (tmp_path / "out" / "report.json").exists()
    run(*command)
    assert names(tmp_path / "out") == names(expected)
    end = len(expected.report.iterations)
    assert report(tmp_path)["resumed_at"] == (end if resumed_at == "the end" else resumed_at)
    assert not list((tmp_path / "work").iterdir())


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("archive") / "environment.tar.gz"
    run(ROOT / "scripts" / "package", path)
    return path


def test_executors_need_only_the_archive(job, archive, tmp_path):
    shipped = job(submit=["--archives", f"{archive}#environment"])
    run(*shipped, PYSPARK_PYTHON="./environment/bin/python")
    assert names(tmp_path / "out") == names(in_memory(EDGES))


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
        cache.rename(cache.with_name("moved")).with_name("__pycache__").touch()
    homeless = [f"--conf=spark.executorEnv.{name}=/dev/null" for name in ("HOME", "XDG_CACHE_HOME")]
    run(*job(submit=homeless), PYSPARK_PYTHON=python)
    assert names(tmp_path / "out") == names(in_memory(EDGES))
    assert not list(packages.glob("bpa_spark/**/*.nbi"))

    (packages / "numba").rename(tmp_path / "numba")
    log = run(*job("--overwrite"), PYSPARK_PYTHON=python, status=1)
    assert "bpa-spark: An executor's Python lacks the package numba" in log
    assert names(tmp_path / "out") == names(in_memory(EDGES))
