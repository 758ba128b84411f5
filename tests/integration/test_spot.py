"""Executors that are killed, doubled or retired, as on spot machines."""

import re
import signal

import psutil
import pytest

from tests.graphs import RING, SMALL_SHARDS, in_memory, names
from tests.integration.processes import JOB, read_until, running, wait_for
from tests.integration.servers import executor_of, kill_executor, shard_caches_of

pytestmark = pytest.mark.standalone
PROGRESS = re.compile(r"\d\d:\d\d:\d\d (.*level 0 .*iteration \d+):")


@pytest.mark.parametrize("exchange", ["broadcast", "join"])
def test_ten_kills(cluster, job, tmp_path, exchange):
    command = job("--multilevel", exchange=exchange, work_dir=tmp_path / "work", **SMALL_SHARDS)
    reached, log = set(), ""
    with running(*command) as process:
        for line in process.stdout:
            log += line
            if (step := PROGRESS.match(line)) and step[1] not in reached and len(reached) < 10:
                reached.add(step[1])
                kill_executor(cluster.workers[len(reached) % 2])
        assert process.wait() == 0, log[-6000:]
    (tmp_path / "job.log").write_text(log)
    assert len(set(re.findall(r"Lost executor (\d+)", log))) == 10
    assert log.count("rows of edges") == 1, "the input was read again"
    assert names(tmp_path / "out") == names(in_memory(RING, multilevel=True, **SMALL_SHARDS))


def retire(executor, notice_seconds=10):
    """Give notice, and then take the machine away.

    Spark alone may wait for ever: a block that speculation cached on both executors has no third
    one to migrate to.
    """
    executor.send_signal(signal.SIGPWR)
    for lingering in psutil.wait_procs([executor], timeout=notice_seconds)[1]:
        lingering.kill()


@pytest.mark.parametrize("exchange", ["broadcast", "join"])
def test_speculation_and_decommissioning(cluster, job, tmp_path, exchange):
    (events := tmp_path / "events").mkdir()
    eager = {"quantile": 0.01, "multiplier": 1, "interval": "10ms", "minTaskRuntime": "1ms"}
    properties = {f"speculation.{name}": value for name, value in eager.items()} | {
        "speculation": "true",
        "speculation.efficiency.enabled": "false",
        "decommission.enabled": "true",
        "storage.decommission.enabled": "true",
        # At the default of 30 s, the job can end before the executor has left.
        "storage.decommission.replicationReattemptInterval": "1s",
        "eventLog.enabled": "true",
        "eventLog.compress": "false",
        "eventLog.dir": events,
    }
    submit = [f"--conf=spark.{name}={value}" for name, value in properties.items()]
    options = SMALL_SHARDS | {"exchange": exchange, "work_dir": tmp_path / "work"}
    with running(*job("--multilevel", submit=submit, **options)) as process:
        read_until(process, "iteration 2:")
        retire(executor_of(cluster.workers[0]))
        log = process.stdout.read()
        assert process.wait() == 0, log[-6000:]
    history = "".join(file.read_text() for file in events.rglob("events_*"))
    assert '"Speculative":true' in history
    wait_for(lambda: shard_caches_of(cluster) == [0, 0], 20)
    assert re.search(r'"Removed Reason":"[^"]*ecommission', history)
    assert names(tmp_path / "out") == names(in_memory(RING, multilevel=True, **SMALL_SHARDS))


KEEPS_ITS_RESULT = """
import pathlib, sys, time
import bpa_spark
from pyspark.sql import SparkSession

folder = pathlib.Path(sys.argv[1])
spark = SparkSession.builder.getOrCreate()
edges = spark.read.csv(str(folder / "edges.tsv"), "src long, dst long", sep="\\t")
options = dict(algorithm="bpa", partitions=2, blocks=2, max_iterations=2, exchange="join")
result = bpa_spark.detect_communities(edges, work_dir=folder / "work", **options)
print("returned", flush=True)
while not (folder / "killed").exists():
    time.sleep(0.1)
result.communities.write.parquet(str(folder / "out" / "communities"))
"""


def test_a_result_in_python_outlives_all_executors(cluster, job, tmp_path):
    (script := tmp_path / "script.py").write_text(KEEPS_ITS_RESULT)
    with running(*job()[: job().index(JOB)], script, tmp_path) as process:
        read_until(process, "returned")
        for worker in cluster.workers:
            kill_executor(worker)
        (tmp_path / "killed").touch()
        log = process.stdout.read()
        assert process.wait() == 0, log[-6000:]
    assert names(tmp_path / "out") == names(in_memory(RING, max_iterations=2, **SMALL_SHARDS))
    assert not list((tmp_path / "work").iterdir())
