"""All or nothing on S3, and its passing faults.

A job that is killed leaves the store as it was after the job's last request. So the store is
recorded after each request that changes it, and each record stands for one kill.
"""

import fnmatch
import io
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Barrier, Event

import networkx as nx
import pyarrow.parquet as pq
import pytest
from pyarrow.fs import FileSelector, FileType
from pyspark.sql import SparkSession

from bpa_spark.cli.main import main
from bpa_spark.io.options import Output, TableOutput
from bpa_spark.io.stores import faults, leases
from bpa_spark.io.stores.location import Location
from bpa_spark.io.writing import result
from bpa_spark.io.writing.frames import ResultWriter
from tests.graphs import in_memory, names, write_edges
from tests.integration.processes import JOB, SPARK, running, wait_for
from tests.integration.relay import relay_to
from tests.integration.servers import BUCKET, s3a_properties

pytestmark = pytest.mark.s3
OLD, NEW = (list(nx.ring_of_cliques(size, 3).edges) for size in (3, 4))
NUMBERS = count()


@pytest.fixture(scope="module")
def relay(s3, spark):
    few_retries = {"attempts.maximum": 0, "retry.limit": 1, "retry.throttle.limit": 1}
    with relay_to(s3.port) as started:
        properties = s3a_properties(started.url)
        properties |= {f"spark.hadoop.fs.s3a.{k}": v for k, v in few_retries.items()}
        for name, value in properties.items():
            if name.startswith("spark.hadoop."):
                spark._jsc.hadoopConfiguration().set(name.removeprefix("spark.hadoop."), str(value))
        yield started


class Prefix:
    """A new folder in the bucket. Its state has each file's bytes, and None for a folder."""

    def __init__(self, s3, state=()):
        self._files, self._path = s3.files, f"{BUCKET}/prefix-{next(NUMBERS)}"
        self.uri = f"s3a://{self._path}"
        for name, data in dict(state).items():
            if data is None:
                self._files.create_dir(f"{self._path}/{name}")
            else:
                with self._files.open_output_stream(f"{self._path}/{name}") as stream:
                    stream.write(data)

    def state(self):
        found = self._files.get_file_info(FileSelector(self._path, True, True))
        return {each.path.removeprefix(f"{self._path}/"): self._read(each) for each in found}

    def _read(self, info):
        return self._files.open_input_file(info.path).read() if info.type == FileType.File else None


def files_in(state):
    return {name: data for name, data in state.items() if data is not None}


def kills_during(action, prefix, relay):
    """Return the states that it passes through. Those that differ only in staging count once."""
    states = {}

    def record():
        state = prefix.state()
        states[frozenset(name.partition("_temporary")[0] for name in files_in(state))] = state

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(relay, "on_change", record)
        assert action()[0] == 0
    return list(states.values())


def result_in(state):
    """Return the files that a reader would take for a result, if it is finished."""
    files = {k: v for k, v in files_in(state).items() if not k.startswith("_bpa-spark")}
    return files if "report.json" in files else None


def labels_in(state):
    parts = (v for k, v in result_in(state).items() if k.startswith("communities/part-"))
    rows = (row for part in parts for row in pq.read_table(io.BytesIO(part)).to_pylist())
    return {row["id"]: row["community"] for row in rows}


@pytest.fixture
def detect(command, tmp_path):
    def run(edges, output, *flags):
        path = write_edges(tmp_path / "edges.tsv", edges)
        return command("detect", path, "--output", output, "--overwrite", *flags)

    return run


@pytest.fixture
def no_lease(monkeypatch):
    """Whoever holds a lease here is known to be dead."""
    monkeypatch.setattr(leases, "LEASE_SECONDS", 0)


def test_a_kill_at_each_step_of_publishing(spark, s3, relay, detect, no_lease):
    def start_next_run(prefix):
        ResultWriter(spark, Output(output=prefix.uri, overwrite=True), TableOutput())
        return (0,)

    prefix = Prefix(s3)
    detect(OLD, prefix.uri, "--max-size=2")  # With a hierarchy, which the new result lacks.
    old = result_in(prefix.state())
    states = kills_during(lambda: detect(NEW, prefix.uri), prefix, relay)
    new = result_in(prefix.state())
    assert labels_in(new) == names(in_memory(NEW))
    unfinished = [state for state in states if not result_in(state)]
    assert len(unfinished) > 15
    # The run that tidies up is killed too.
    again = Prefix(s3, unfinished[-1])
    states += kills_during(lambda: start_next_run(again), again, relay)
    print(len(states), "kills")
    for state in states:
        assert result_in(state) in (old, new, None)
        start_next_run(left := Prefix(s3, state))
        assert result_in(left.state()) in (old, new)
    for state in states[::15]:
        assert detect(NEW, (left := Prefix(s3, state)).uri)[0] == 0
        assert files_in(left.state()) == result_in(left.state())


@pytest.mark.parametrize("overwrite", [True, False])
def test_two_jobs_that_publish_together(spark, s3, relay, tmp_path, monkeypatch, overwrite):
    prefix, together = Prefix(s3), Barrier(2, timeout=120)
    waiting, graphs, seen = [together.wait] * 2, [OLD, NEW], []

    def draw_together(*_):
        if waiting:
            waiting.pop()()
        return "page"

    def run(edges):
        path = write_edges(tmp_path / f"{len(edges)}.tsv", edges)
        return main(["detect", str(path), "--output", prefix.uri, *["--overwrite"] * overwrite])

    monkeypatch.setattr(SparkSession, "getActiveSession", lambda: spark)  # Also in other threads.
    monkeypatch.setattr(result, "render_page", draw_together)
    monkeypatch.setattr(relay, "on_change", lambda: seen.append(prefix.state()))
    with ThreadPoolExecutor(2) as pool:
        statuses = list(pool.map(run, graphs))
    assert sorted(statuses) == [0, 0 if overwrite else 2]
    expected = [names(in_memory(each)) for each, s in zip(graphs, statuses, strict=True) if not s]
    for state in [*filter(result_in, seen), prefix.state()]:
        assert labels_in(state) in expected
        assert {"_files.json", *json.loads(state["_files.json"])} == result_in(state).keys()
    assert files_in(prefix.state()) == result_in(prefix.state())


def test_a_kill_at_each_step_of_checkpointing(s3, relay, detect, tmp_path):
    edges, work = list(nx.cycle_graph(300).edges), Prefix(s3)
    expected, resumed_at = names(in_memory(edges, algorithm="bpa", max_iterations=11)), set()

    def run(work):
        return detect(
            edges,
            tmp_path / "out",
            "--algorithm=bpa",
            "--max-iterations=11",
            "--work-dir",
            work.uri,
        )

    states = kills_during(lambda: run(work), work, relay)
    print(len(states), "kills")
    for state in states:
        assert run(left := Prefix(s3, state))[0] == 0
        assert names(tmp_path / "out") == expected
        assert not files_in(left.state())
        resumed_at.add(json.loads((tmp_path / "out" / "report.json").read_text())["resumed_at"])
    assert {None, 10} < resumed_at


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "paused"])
def test_a_real_job_stops_in_the_middle_of_the_swap(
    s3, relay, detect, tmp_path, monkeypatch, no_lease, fate
):
    prefix, has_stopped, log = Prefix(s3), Event(), tmp_path / "log"
    detect(OLD, prefix.uri)
    properties = [f"--conf={name}={value}" for name, value in s3a_properties(relay.url).items()]
    job = [JOB, write_edges(tmp_path / "new.tsv", NEW), "--output", prefix.uri, "--overwrite"]

    def stop_if_half_moved():
        moved = fnmatch.filter(files_in(prefix.state()), "_bpa-spark-old-*/communities/*")
        if moved and not has_stopped.is_set():
            os.killpg(process.pid, fate)
            has_stopped.set()

    monkeypatch.setattr(relay, "on_change", stop_if_half_moved)
    with running(
        SPARK / "spark-submit", "--conf=spark.ui.enabled=false", *properties, *job, log=log
    ) as process:
        wait_for(lambda: has_stopped.is_set() or process.poll() is not None, 300)
        assert has_stopped.is_set(), log.read_text()[-4000:]
        assert result_in(prefix.state()) is None
        assert detect(OLD, prefix.uri)[0] == 0
        assert labels_in(prefix.state()) == names(in_memory(OLD))
        if fate == signal.SIGSTOP:
            os.killpg(process.pid, signal.SIGCONT)
        process.wait(300)
    assert process.returncode == (0 if fate == signal.SIGSTOP else -fate), log.read_text()[-4000:]
    assert labels_in(prefix.state()) == names(in_memory(NEW if fate == signal.SIGSTOP else OLD))
    assert files_in(prefix.state()) == result_in(prefix.state())


@pytest.mark.parametrize(
    ("method", "part"),
    [("HEAD", "/edges"), ("GET", "/edges/part"), ("PUT", "/w/"), ("PUT", "/out/summary")],
)
@pytest.mark.parametrize("recovers", [True, False])
def test_a_503_is_waited_out(spark, s3, relay, command, monkeypatch, method, part, recovers):
    prefix, waits = Prefix(s3), []
    edges = Location.of(spark, prefix.uri) / "edges"
    spark.createDataFrame(NEW, ["src", "dst"]).coalesce(1).write.parquet(edges.uri)
    monkeypatch.setattr(faults, "sleep", waits.append)
    monkeypatch.setattr(
        relay, "refuses", lambda m, path: m == method and part in path and not (recovers and waits)
    )
    folders = ["--output", f"{prefix.uri}/out", "--work-dir", f"{prefix.uri}/w"]
    status, _, log = command("detect", edges.uri, *folders)
    state = {name.removeprefix("out/"): data for name, data in prefix.state().items()}
    if recovers:
        assert (status, len(waits)) == (0, 1), log
        assert labels_in(state) == names(in_memory(NEW))
    else:
        assert (status, result_in(state)) == (1, None), log
        assert "A store is overloaded or out of reach" in log
