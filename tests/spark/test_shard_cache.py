"""Files on the executors' disks: whole or absent, never needed, and never left behind."""

import errno
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from bpa_spark import detect_communities
from bpa_spark.spark import scratch
from bpa_spark.spark import scratch as shard_caches
from bpa_spark.spark.broadcast import BroadcastEngine
from bpa_spark.spark.join import JoinEngine
from bpa_spark.spark.scratch import PREFIX, ShardCache
from tests.graphs import KARATE, SMALL_SHARDS, assert_same, in_memory

CACHE = ShardCache("run", "0")
BRIEF = SMALL_SHARDS | {"max_iterations": 1}
ENGINES = {"broadcast": BroadcastEngine, "join": JoinEngine}


@pytest.fixture
def disk(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_LOCAL_DIRS", f"{tmp_path},/another")
    yield tmp_path
    ShardCache("run").clear()


def test_what_a_task_writes_to_a_mapped_array_stays_its_own(disk):
    CACHE.put("x", (np.arange(5, dtype=np.int8), np.empty(0), np.ones(3), "text"))
    small, empty, ones, text = CACHE.get("x")
    assert (small.tolist(), len(empty), text) == ([0, 1, 2, 3, 4], 0, "text")
    assert ones.flags.aligned
    ones[0] = 7
    assert CACHE.get("x")[2].tolist() == [1, 1, 1]
    assert (disk / f"{PREFIX}run").stat().st_mode & 0o077 == 0


def test_a_file_that_is_replaced_stays_whole_for_its_reader(disk):
    CACHE.put("x", np.zeros(10_000))
    old = CACHE.get("x")
    CACHE.put("x", np.ones(3))
    assert (old.sum(), CACHE.get("x").sum()) == (0, 3)
    assert os.listdir(CACHE.folder) == ["x"]


@pytest.mark.parametrize("size", [0, 5, 1000])
def test_a_file_that_was_cut_short_is_absent(disk, size):
    CACHE.put("x", np.ones(1000))
    os.truncate(CACHE.folder / "x", size)
    assert CACHE.get("x") is None


def test_a_full_disk_leaves_nothing(disk, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shard_caches.pickle, "dump", refuse)
    CACHE.put("x", np.ones(1000))
    assert (CACHE.get("x"), os.listdir(CACHE.folder)) == (None, [])


def test_a_later_run_removes_the_shard_caches_that_nobody_reads(disk):
    for run in ("idle", "read"):
        ShardCache(run, "0").put("x", 1)
    for run in ("idle", "read"):
        os.utime(disk / f"{PREFIX}{run}", (1, 1))
    assert ShardCache("read", "0").get("x") == 1
    CACHE.put("x", 1)
    assert sorted(os.listdir(disk)) == [f"{PREFIX}read", f"{PREFIX}run"]


@pytest.fixture
def cached_shard(spark):
    """Return a function that lists the runs' folders on the session's disk."""
    job = spark.sparkContext.parallelize([0], 1).map(lambda _: os.environ["SPARK_LOCAL_DIRS"])
    root = Path(job.first().partition(",")[0])
    return lambda: list(root.glob(f"{PREFIX}*"))


@pytest.fixture
def frame(spark):
    return spark.createDataFrame(KARATE, ["src", "dst"])


def before_each_round(monkeypatch, exchange, action):
    def round_(*arguments, usual=ENGINES[exchange]._round):
        action()
        return usual(*arguments)

    monkeypatch.setattr(ENGINES[exchange], "_round", round_)


@pytest.mark.core
@pytest.mark.parametrize("exchange", ["broadcast", pytest.param("join", marks=pytest.mark.slow)])
def test_a_run_outlives_the_loss_of_its_shard_caches(frame, cached_shard, monkeypatch, exchange):
    removed = []

    def remove():
        removed.append([shutil.rmtree(folder) for folder in cached_shard()])

    before_each_round(monkeypatch, exchange, remove)
    assert_same(detect_communities(frame, exchange=exchange, **BRIEF), in_memory(KARATE, **BRIEF))
    assert len(removed) > 3 and all(removed), "a lost cache is filled again"
    assert not cached_shard()


@pytest.mark.slow
def test_two_runs_at_once_have_shard_caches_of_their_own(spark, cached_shard, monkeypatch):
    graphs, counts = [KARATE, [(a, b * 7 % 40) for a, b in KARATE]], []
    before_each_round(monkeypatch, "broadcast", lambda: counts.append(len(cached_shard())))

    def run(edges):
        return detect_communities(spark.createDataFrame(edges, ["src", "dst"]), **BRIEF)

    with ThreadPoolExecutor(2) as pool:
        for edges, result in zip(graphs, pool.map(run, graphs), strict=True):
            assert_same(result, in_memory(edges, **BRIEF))
    assert (max(counts), cached_shard()) == (2, [])


def test_a_run_that_fails_leaves_no_shard_caches(frame, cached_shard, monkeypatch):
    def crash():
        assert cached_shard()
        raise subprocess.SubprocessError

    before_each_round(monkeypatch, "broadcast", crash)
    with pytest.raises(subprocess.SubprocessError):
        detect_communities(frame, **BRIEF)
    assert not cached_shard()


@pytest.mark.slow
def test_there_are_none_where_spark_encrypts_its_files(frame, cached_shard, monkeypatch):
    seen = []
    monkeypatch.setattr(scratch, "is_set", lambda _, name: name == "spark.io.encryption.enabled")
    before_each_round(monkeypatch, "broadcast", lambda: seen.append(cached_shard()))
    assert_same(detect_communities(frame, **BRIEF), in_memory(KARATE, **BRIEF))
    assert seen and not any(seen)
