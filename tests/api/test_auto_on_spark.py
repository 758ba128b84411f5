"""The default, the other objectives and a least size are the same on Spark as in memory."""

import json
from unittest import mock

import networkx as nx
import pytest

from bpa_spark import detect_communities
from bpa_spark.algorithm import tuning
from bpa_spark.engine.memory import ArrayVector
from bpa_spark.spark.checkpoints import WorkFolder
from bpa_spark.spark.vectors import FrameEngine
from scripts.benchmarks.planted import one_way_groups
from tests.graphs import (
    KARATE,
    SMALL_SHARDS,
    assert_same,
    in_memory,
    names,
    sharded_levels,
    write_edges,
)

# A club too small for evidence, and cliques. These weights round.
PAIRS = [*KARATE, *((one + 40, other + 40) for one, other in nx.ring_of_cliques(6, 7).edges)]
EDGES = [(f"v{one}", f"v{other}", 0.7 + (one * other % 7) / 30) for one, other in PAIRS]
BRIEF = {"max_iterations": 1, **SMALL_SHARDS}
slow, long = pytest.mark.slow, pytest.mark.long


@pytest.fixture
def frame(spark):
    return spark.createDataFrame(EDGES, "src string, dst string, weight double")


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"auto": True, "directed": True, "min_size": 5, "max_size": 12}, marks=slow),
        pytest.param({"objective": "cpm", "resolution": 0.3, "min_size": 3}, marks=slow),
        pytest.param({"directed": True, "cycles": 1, **BRIEF}, marks=slow),
        pytest.param({"auto": True, "consensus": 2, "min_size": 4, **BRIEF}, marks=long),
        pytest.param({"directed": True, "cycles": 1, "exchange": "join", **BRIEF}, marks=long),
        pytest.param({"typical_size": 7, "directed": True, "max_size": 12}, marks=slow),
        pytest.param({"typical_size": 7, "exchange": "join", **BRIEF}, marks=long),
    ],
    ids=[
        "auto",
        "cpm",
        "directed by broadcast",
        "auto by broadcast",
        "directed by join",
        "size",
        "size by join",
    ],
)
def test_spark_equals_memory_and_keeps_nothing(spark, frame, options):
    cached = set(spark.sparkContext._jsc.getPersistentRDDs())
    expected = in_memory(EDGES, **options | {"exchange": "auto"})
    assert_same(detect_communities(frame, **options), expected)
    assert set(spark.sparkContext._jsc.getPersistentRDDs()) <= cached


@long
@pytest.mark.parametrize("exchange", ["broadcast", "join"])
def test_several_bins_and_a_community_too_large_for_one(frame, exchange, monkeypatch):
    options = {"auto": True, "directed": True, "min_size": 3, **BRIEF}
    with mock.patch.object(tuning, "BIN_EDGES", 15), sharded_levels(1000):
        expected = in_memory(EDGES, **options)
        if exchange == "join":  # No vector may come to the driver, or start there.
            monkeypatch.delattr(FrameEngine, "fetch")
            monkeypatch.setattr(ArrayVector, "__init__", None)
        assert_same(detect_communities(frame, exchange=exchange, **options), expected)


@long
@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"min_size": 8}, ["cycle", "broad", "bins", "merge"]),
        ({"typical_size": 7}, ["try-1", "try-2"]),
    ],
    ids=["default", "size"],
)
def test_a_killed_run_resumes(frame, tmp_path, options, steps):
    save = WorkFolder.save

    def save_and_crash(self, name, labels, records):
        save(self, name, labels, records)
        if steps and name.startswith(steps[0]):
            raise KeyboardInterrupt(steps.pop(0))

    with mock.patch.object(WorkFolder, "save", save_and_crash):
        while steps:
            with pytest.raises(KeyboardInterrupt):
                detect_communities(frame, work_dir=tmp_path, **options)
        result = detect_communities(frame, work_dir=tmp_path, **options)
    assert result.report.resumed_at
    assert names(result) == names(in_memory(EDGES, **options))
    assert not list(tmp_path.iterdir())


@long
def test_a_run_resumes_amid_the_iterations_in_a_large_group(frame, tmp_path, monkeypatch):
    save, made = WorkFolder.save, []

    def save_and_crash(self, name, vectors, records):
        save(self, name, vectors, records)
        if not name.startswith("auto"):
            return
        made.append(len(records))
        if len(made) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(tuning, "BIN_EDGES", 5)
    monkeypatch.setattr("bpa_spark.algorithm.journal.CHECKPOINT_EVERY", 2)
    monkeypatch.setattr(WorkFolder, "save", save_and_crash)
    options = {"auto": True, "max_iterations": 10, **SMALL_SHARDS}
    with pytest.raises(KeyboardInterrupt):
        detect_communities(frame, work_dir=tmp_path, **options)
    resumed = detect_communities(frame, work_dir=tmp_path, **options)
    assert names(resumed) == names(in_memory(EDGES, **options))
    assert made[:2] == [2, 3], "the phase goes on to its third and last iteration"
    assert not list(tmp_path.iterdir())


@slow
def test_the_commands_take_the_flags(command, tmp_path):
    edges, options = write_edges(tmp_path / "edges.tsv", PAIRS), {"auto": True, "directed": True}
    status, _, log = command("detect", edges, "--auto", "--directed", "--output", tmp_path / "out")
    assert status == 0, log
    assert names(tmp_path / "out") == names(in_memory(PAIRS, **options))
    arcs = one_way_groups(seed=0).edges.tolist()
    edges = write_edges(tmp_path / "arcs.tsv", arcs)
    printed = json.loads(command("stability", edges, "--directed", "--runs", 2)[1])
    assert printed["communities"]["max"] == 2 < in_memory(arcs, multilevel=True).report.communities
