"""Multilevel runs and their levels are the same on Spark as in memory, and resume there."""

import re

import networkx as nx
import pytest

from bpa_spark import InputError, detect_communities
from bpa_spark.engine.memory import ArrayVector
from bpa_spark.spark.checkpoints import WorkFolder
from bpa_spark.spark.vectors import FrameEngine
from tests.graphs import (
    KARATE,
    ROOT,
    SMALL_SHARDS,
    assert_same,
    in_memory,
    names,
    sharded_levels,
)

# These weights round, so their sums agree only if the order does.
EDGES = [(f"v{one}", f"v{other}", 0.1 + (one * other % 7) / 3) for one, other in KARATE]
BRIEF = {"multilevel": True, "cycles": 1, "max_iterations": 1, **SMALL_SHARDS}
long = pytest.mark.long


class Crash(Exception):
    pass


@pytest.fixture
def frame(spark):
    return spark.createDataFrame(EDGES, "src string, dst string, weight double")


@pytest.mark.core
@pytest.mark.parametrize(
    "options",
    [
        {
            "multilevel": True,
            "consensus": 3,
            "preference": "degree",
            "subdivide": True,
            "max_size": 4,
        },
        {"max_size": 4},
        BRIEF | {"cycles": 2},
        pytest.param(BRIEF | {"consensus": 2, "subdivide": True, "max_size": 5}, marks=long),
    ],
    ids=["one shard", "the paper's rule with a limit", "broadcast", "broadcast with options"],
)
def test_spark_equals_memory_and_keeps_nothing(spark, frame, options):
    cached = set(spark.sparkContext._jsc.getPersistentRDDs())
    assert_same(detect_communities(frame, **options), in_memory(EDGES, **options))
    assert set(spark.sparkContext._jsc.getPersistentRDDs()) <= cached


@long
@pytest.mark.parametrize(
    "layout",
    [{}, *(BRIEF | {"exchange": each} for each in ("broadcast", "join"))],
    ids=["one shard", "broadcast", "join"],
)
def test_a_crowd_without_edges_is_set_aside(spark, frame, layout):
    ids, options = [f"v{number}" for number in range(300)], {"multilevel": True, "max_size": 8}
    vertices = spark.createDataFrame([(each,) for each in ids], ["id"])
    expected = in_memory(EDGES, vertices=ids, **options | layout)
    assert expected.report.cycles[0]["vertices"] == 34
    assert_same(detect_communities(frame, vertices, **options | layout), expected)


def test_a_refusal_in_a_task_reaches_the_caller_as_one(frame):
    with pytest.raises(InputError, match=r"^The weights.*Multiply them all"):
        detect_communities(
            frame.selectExpr("src", "dst", "1e-305d weight"), algorithm="bpa", resolution=1
        )


def test_pins_and_a_warm_start(spark, frame):
    given = {"initial": {"v0": "a", "v1": "a", "v33": "b"}, "pinned": {"v2": "p", "v3": "q"}}
    frames = {k: spark.createDataFrame([*v.items()], ["id", "community"]) for k, v in given.items()}
    result = detect_communities(frame, multilevel=True, **frames)
    assert_same(result, in_memory(EDGES, multilevel=True, **given))


@pytest.mark.core
@pytest.mark.parametrize("exchange", ["broadcast", "join"])
def test_contracted_graphs_in_several_shards(frame, exchange, monkeypatch):
    options = BRIEF | {"preference": "degree", "max_size": 12}
    if exchange == "join":  # No vector may come to the driver, or start there.
        monkeypatch.delattr(FrameEngine, "fetch")
    with sharded_levels(8):
        expected = in_memory(EDGES, **options)
        if exchange == "join":
            monkeypatch.setattr(ArrayVector, "__init__", None)
        assert expected.report.cycles[1]["edges"] > 8
        assert len(expected.report.levels) > 1
        assert_same(detect_communities(frame, exchange=exchange, **options), expected)


@long
@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"multilevel": True, "max_size": 4}, ["cycle-0-1-0", "limit-0"]),
        (BRIEF, ["move-.*-0", "refine-.*-1", "recurse-.*-0"]),
    ],
    ids=["one shard", "broadcast"],
)
def test_a_run_that_is_killed_again_and_again_resumes(frame, tmp_path, options, steps):
    save, saved = WorkFolder.save, []

    def save_and_crash(self, name, labels, records):
        save(self, name, labels, records)
        saved.append(name)
        if steps and re.fullmatch(steps[0], name):
            raise Crash(steps.pop(0))

    steps = list(steps)
    with sharded_levels(12 if "partitions" in options else 1000):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(WorkFolder, "save", save_and_crash)
            while steps:
                with pytest.raises(Crash):
                    detect_communities(frame, work_dir=tmp_path, **options)
            result = detect_communities(frame, work_dir=tmp_path, **options)
        expected = in_memory(EDGES, **options)
    assert names(result) == names(expected)
    assert len(result.report.iterations) == len(expected.report.iterations)
    assert len(saved) == len(set(saved)), "a step was made twice"
    assert not list(tmp_path.iterdir())


def test_the_manuals_worked_example(spark):
    manual = (ROOT / "docs" / "python.md").read_text().partition("## A worked example")[2]
    code, printed = re.findall(r"```\w*\n(.*?)```", manual, re.DOTALL)[:2]
    variables = {}
    exec(code.replace(".show()", ""), variables)
    assert variables["members"]._jdf.showString(20, 20, False).strip() == printed.strip()
    graph = nx.les_miserables_graph()
    assert names(variables["result"]).keys() == set(graph)
