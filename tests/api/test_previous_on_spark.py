"""An update is the same on Spark as in memory, from a result or from its folder."""

import csv
import json
import shutil
from decimal import Decimal
from unittest import mock

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bpa_spark import InputError, detect_communities
from bpa_spark.engine.memory import ArrayVector
from bpa_spark.graph.layout import Layout
from bpa_spark.io.writing import frames as writing
from bpa_spark.io.writing.folder import Swap
from bpa_spark.spark.checkpoints import WorkFolder
from bpa_spark.spark.vectors import FrameEngine
from tests.days import churned, rows_of
from tests.graphs import (
    SMALL_SHARDS,
    assert_same,
    in_memory,
    names,
    sharded_levels,
    two_cliques,
    write_edges,
)

PAIRS = list(nx.powerlaw_cluster_graph(80, 2, 0.7, seed=0).edges)
MONDAY = [(f"v{a}", f"v{b}", 0.7 + (a * b % 7) / 30) for a, b in [*PAIRS, (90, 91), (91, 92)]]
TUESDAY = [*churned(MONDAY[:-2], 0.15, 0, new_ids=["a", "b"]), ("a", "b", 1.0)]
LEVELS = {"multilevel": True, "max_size": 8, "cycles": 1, "self_loops": "drop"}
FLAGS = ["--multilevel", "--max-size=8", "--cycles=1", "--self-loops=drop"]
slow, long = pytest.mark.slow, pytest.mark.long


@pytest.fixture
def frame(spark):
    return lambda edges: spark.createDataFrame(edges, "src string, dst string, weight double")


@pytest.fixture
def detect(command, tmp_path, monkeypatch):
    def run(edges, output, *flags, status=0):
        path = write_edges(tmp_path / "edges.tsv", edges)
        found, _, log = command("detect", path, "--output", tmp_path / output, *flags)
        assert found == status, log
        return log

    return run


def changes_in(folder):
    rows = pq.read_table(folder / "changes").to_pylist()
    return {(row["level"], row["community"]): row for row in rows}


@pytest.mark.core
def test_a_job_updates_its_own_folder(detect, tmp_path):
    detect(MONDAY, "out", *FLAGS)
    monday, out = in_memory(MONDAY, **LEVELS), tmp_path / "out"
    expected = in_memory(TUESDAY, previous=monday, **LEVELS)
    assert rows_of(in_memory(TUESDAY, previous=out, **LEVELS)) == rows_of(expected)
    log = detect(TUESDAY, "out", *FLAGS, "--previous", out, "--overwrite")
    assert names(out) == names(expected)
    assert changes_in(out) == rows_of(expected)
    assert f"{expected.report.changes['events']['same']} same, " in log
    assert json.loads((out / "report.json").read_text())["changes"] == expected.report.changes
    assert "Since the previous result" in (out / "report.html").read_text()
    stored = pq.read_table(out / "digests").sort_by("id")
    assert stored["wear"].to_pylist() == expected._digests["wear"].tolist()


@pytest.fixture(scope="module")
def stored(spark, tmp_path_factory):
    """Monday's result, for tests that only read it."""
    from bpa_spark.cli.main import main

    folder = tmp_path_factory.mktemp("monday")
    edges = write_edges(folder / "edges.tsv", MONDAY)
    assert main(["detect", str(edges), "--output", str(folder / "out"), *FLAGS]) == 0
    return folder / "out"


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"cold": True}, marks=slow),
        pytest.param(SMALL_SHARDS, marks=slow),
        pytest.param({"exchange": "join", **SMALL_SHARDS}, marks=long),
    ],
    ids=["cold", "broadcast", "join"],
)
def test_spark_equals_memory_and_keeps_nothing(spark, frame, stored, options, monkeypatch):
    cached = set(spark.sparkContext._jsc.getPersistentRDDs())
    expected = in_memory(TUESDAY, previous=stored, **LEVELS | options | {"exchange": "auto"})
    if "exchange" in options:  # No vector may come to the driver, or start there.
        monkeypatch.delattr(FrameEngine, "fetch")
        monkeypatch.setattr(ArrayVector, "__init__", None)
    assert_same(detect_communities(frame(TUESDAY), previous=stored, **LEVELS, **options), expected)
    assert set(spark.sparkContext._jsc.getPersistentRDDs()) <= cached


@long
@pytest.mark.parametrize(
    "options",
    [
        {"auto": True, "directed": True, "min_size": 3},
        {"subdivide": True, "preference": "degree", "max_iterations": 3},
    ],
    ids=["auto", "subdivide"],
)
def test_from_result_to_result(frame, options):
    on_spark = expected = None
    for edges in (MONDAY, TUESDAY, MONDAY):
        on_spark = detect_communities(frame(edges), previous=on_spark, **options)
        assert_same(on_spark, expected := in_memory(edges, previous=expected, **options))


@long
def test_a_graph_of_atoms_in_several_shards(frame):
    options = {"multilevel": True, "cycles": 1, "max_iterations": 1}
    before = detect_communities(frame(MONDAY), **options)
    monday = in_memory(MONDAY, **options)
    with sharded_levels(60):
        expected = in_memory(TUESDAY, previous=monday, **options, **SMALL_SHARDS)
        found = detect_communities(frame(TUESDAY), previous=before, **options, **SMALL_SHARDS)
    assert_same(found, expected)


@slow
def test_a_killed_update_resumes(frame, stored, tmp_path):
    save, options = WorkFolder.save, {"previous": stored, **LEVELS}

    def save_and_crash(self, name, labels, records):
        save(self, name, labels, records)
        if name == "update-1":
            raise KeyboardInterrupt

    with (
        mock.patch.object(WorkFolder, "save", save_and_crash),
        pytest.raises(KeyboardInterrupt),
    ):
        detect_communities(frame(TUESDAY), work_dir=tmp_path, **options)
    found, expected = (
        detect_communities(frame(TUESDAY), work_dir=tmp_path, **options),
        in_memory(TUESDAY, **options),
    )
    assert found.report.resumed_at > 0
    assert names(found) == names(expected)
    assert found.report.changes == expected.report.changes
    assert not list(tmp_path.iterdir())


@slow
def test_a_kill_in_the_swap_loses_neither_day(detect, stored, tmp_path, monkeypatch):
    def move_and_die(self, source, target, parts):
        move(self, source, target, parts[:3])
        monkeypatch.setattr(Swap, "recover", mock.Mock(side_effect=OSError))
        raise SystemExit

    out, move = shutil.copytree(stored, tmp_path / "out"), Swap._move
    job = [TUESDAY, "out", *FLAGS, "--previous", out, "--overwrite"]
    write = writing.ResultWriter.write

    def write_to_die(self, *arguments):
        monkeypatch.setattr(
            Swap, "_move", lambda s, a, b, parts: parts and move_and_die(s, a, b, parts)
        )
        return write(self, *arguments)

    monkeypatch.setattr(writing.ResultWriter, "write", write_to_die)
    with pytest.raises(SystemExit):
        detect(*job)
    assert not (out / "report.json").exists()
    monkeypatch.undo()
    detect(*job)
    assert changes_in(out) == rows_of(in_memory(TUESDAY, previous=stored, **LEVELS))


@slow
@pytest.mark.parametrize("spell", [int, lambda v: f' "{v:03},\\'], ids=["integers", "awkward text"])
def test_a_result_in_csv(spark, command, tmp_path, spell):
    days = two_cliques(), [*two_cliques()[4:], (11, 12)]
    one, other = ([tuple(map(spell, edge)) for edge in day] for day in days)
    for name, edges, flags in (
        ("one", one, []),
        ("other", other, ["--previous", tmp_path / "one"]),
    ):
        path = tmp_path / f"{name}.parquet"
        pq.write_table(pa.table(list(zip(*edges, strict=True)), ["src", "dst"]), path)
        job = ["detect", path, "--output", tmp_path / name, "--output-format=csv", "--max-size=3"]
        assert command(*job, *flags)[0] == 0
    expected = rows_of(in_memory(other, previous=in_memory(one, max_size=3), max_size=3))
    assert rows_of(in_memory(other, previous=tmp_path / "one", max_size=3)) == expected
    files = (tmp_path / "other" / "changes").glob("*.csv")
    rows = [row for file in files for row in csv.DictReader(file.read_text().splitlines())]
    found = {
        (int(r["level"]), r["community"]): (r["event"], json.loads(r["previous"])) for r in rows
    }
    assert found == {(k[0], str(k[1])): (v["event"], v["previous"]) for k, v in expected.items()}


@slow
def test_a_day_with_a_text_id(spark):
    stray = [*((str(one), str(other)) for one, other in two_cliques()), ("0", "x")]
    days = [(stray, "src string, dst string"), ([*two_cliques(), (11, 12)], "src int, dst int")]
    for options in ({}, {"bipartite": True}):
        found = expected = None
        for edges, schema in days:
            found = detect_communities(
                spark.createDataFrame(edges, schema), previous=found, **options
            )
            expected = in_memory(edges, previous=expected, **options)
        assert {tuple(row) for row in found.moves.collect()} == {
            tuple(row.values()) for row in expected.moves.to_pylist()
        }
        assert "x" in expected.moves["id"].to_pylist()
        assert dict(found.communities.dtypes)["community"] == ("string" if options else "bigint")


@slow
@pytest.mark.parametrize("exchange", ["broadcast", pytest.param("join", marks=long)])
def test_names_are_matched_between_partitions(spark, exchange):
    options = {"max_iterations": 2, "exchange": exchange, **SMALL_SHARDS}
    monday = [edge for at in range(0, 2000, 10) for edge in two_cliques(range(at, at + 10))]
    tuesday = [tuple(map(int, edge)) for edge in churned(monday[40:], 0.1, 0)]
    days = (monday, range(161_000)), (tuesday, range(160_900))  # Most are isolated.
    assert Layout(161_000, 2, 2).merged.partitions == 2
    found = expected = None
    for edges, ids in days:
        tables = (
            spark.createDataFrame(edges, "src long, dst long"),
            spark.range(ids.start, ids.stop),
        )
        found = detect_communities(*tables, previous=found, **options)
        expected = in_memory(
            edges, vertices=ids, previous=expected, **options | {"exchange": "auto"}
        )
    assert_same(found, expected)


@slow
def test_decimal_ids_on_two_sides(spark):
    def frame(pairs):
        rows = [(Decimal(2**64 - 1 - one), Decimal(other)) for one, other in pairs]
        return spark.createDataFrame(rows, "src decimal(20,0), dst decimal(20,0)")

    star = [(0, v) for v in range(4)]
    for options in ({}, {"bipartite": True}):
        before = detect_communities(frame([*star, (5, 5)]), **options)
        now = detect_communities(frame([*star, (7, 7)]), previous=before, **options)
        assert sorted(row.event for row in now.changes.collect()) == ["born", "died", "same"]


@pytest.mark.core
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("report.json", "has no report.json"),
        ("digests", "Cannot read .*digests of the previous result"),
        pytest.param("hierarchy/part*", "Cannot read .*hierarchy", marks=slow),
    ],
)
def test_a_damaged_folder_is_refused(frame, stored, tmp_path, damage, message):
    folder = shutil.copytree(stored, tmp_path / "copy")
    for path in folder.glob(damage):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    with pytest.raises(InputError, match=message):
        detect_communities(frame(TUESDAY), previous=folder, **LEVELS)
    with pytest.raises(InputError):
        in_memory(TUESDAY, previous=folder, **LEVELS)
