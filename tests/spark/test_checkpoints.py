import logging
import shutil
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import networkx as nx
import pytest

from bpa_spark import detect_communities
from bpa_spark.api import frames
from bpa_spark.io.stores import location
from bpa_spark.options import FURTHER_TABLES, Options
from bpa_spark.spark import checkpoint_files, checkpoints, loading
from bpa_spark.spark.checkpoints import WorkFolder
from tests.graphs import KARATE, assert_same, in_memory, names
from tests.spark.test_checkpoint_files import zero

EDGES = list(nx.cycle_graph(300).edges)
OPTIONS = {
    "algorithm": "bpa",
    "max_iterations": 12,
    "resolution": 1,
    "consensus": 2,
    "preference": "degree",
}


PAUSE = "labels-0-0-10"  # ten iterations into the first phase


class Crash(Exception):
    pass


def run(spark, work_dir, edges=EDGES, **options):
    frame = spark.createDataFrame(edges, ["src", "dst"])
    return detect_communities(frame, work_dir=work_dir, **OPTIONS | options)


def crash(spark, work_dir, at=PAUSE, **options):
    save = WorkFolder.save

    def save_and_crash(self, name, vectors, records):
        save(self, name, vectors, records)
        if name == at:
            raise Crash

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Crash):
        patch.setattr(WorkFolder, "save", save_and_crash)
        run(spark, work_dir, **options)


@pytest.fixture(scope="module")
def crashed(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("crashed")
    crash(spark, folder)
    return folder


@pytest.fixture
def work(crashed, tmp_path):
    return shutil.copytree(crashed, tmp_path / "work [1] 100%")


def test_a_run_resumes_and_removes_only_its_own_files(spark, work):
    (own,) = work.iterdir()
    foreign = {work / "notes.txt", own / "notes.txt"}
    for path in foreign:
        path.write_text("keep")
    result = run(spark, work, EDGES[::-1])
    assert result.report.resumed_at == 10
    assert names(result) == names(in_memory(EDGES, **OPTIONS))
    assert set(work.rglob("*")) == {own, *foreign}


def test_a_resume_sends_no_edge_through_python(spark, work, monkeypatch):
    monkeypatch.delattr(loading, "scan")
    assert names(run(spark, work)) == names(in_memory(EDGES, **OPTIONS))


@pytest.mark.slow
@pytest.mark.parametrize("note", ["", "[]", '{"checksum": 1}'])
def test_a_damaged_note_of_the_input_costs_only_a_scan(spark, work, note):
    next(work.glob("*/input.json")).write_text(note)
    assert run(spark, work).report.resumed_at == 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"edges": [*EDGES[1:], (0, 2)]}], ids=["options", "input"]
)
def test_a_checkpoint_of_another_run_is_neither_used_nor_removed(spark, work, change):
    before = set(work.rglob("*"))
    assert run(spark, work, **change).report.resumed_at is None
    assert set(work.rglob("*")) == before


def test_the_fingerprint_changes_with_the_version_and_with_any_source(tmp_path, monkeypatch):
    def digest():
        checkpoints._digest_of_code.cache_clear()
        return checkpoints._digest(Options(), {})

    caches = shutil.ignore_patterns("__pycache__")  # Other tests are writing there.
    package = shutil.copytree(checkpoints._PACKAGE, tmp_path / "bpa_spark", ignore=caches)
    ours = digest()
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "_PACKAGE", package)
        assert digest() == ours, "the place of the install plays no part"
        with (package / "algorithm" / "tuning.py").open("a") as source:
            source.write("FINER = 4\n")
        assert digest() != ours
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "__version__", "99.0.0")
        assert digest() != ours


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["no marker", "cut short", "zeroed"])
def test_a_damaged_checkpoint_is_not_used(spark, work, damage, caplog):
    (marker,) = work.glob(f"*/step-{PAUSE}.*.json")
    if damage == "no marker":
        marker.unlink()
    elif damage == "cut short":
        next(work.glob(f"*/step-{PAUSE}.*/*/part-*")).write_bytes(b"PAR1")
    else:
        zero(next(work.glob(f"*/step-{PAUSE}.*/*/part-*")), 1000)
    with caplog.at_level(logging.INFO, "bpa_spark"):
        crash(spark, work)
    assert "Taking the shards" in caplog.text
    assert "Resuming" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shards", "vertices"])
def test_a_damaged_graph_is_loaded_again(spark, work, name, caplog):
    zero(next(work.glob(f"*/{name}.*/*/part-*")), 100)
    result = run(spark, work)
    assert "Ignoring the checkpoint" in caplog.text
    assert result.report.resumed_at == 10
    assert names(result) == names(in_memory(EDGES, **OPTIONS))


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [(0, 0, 0), pytest.param((0, 1, 2), marks=pytest.mark.long)])
def test_calls_that_start_together_all_run(spark, tmp_path, monkeypatch, seeds):
    options, together = {"consensus": None, "resolution": 0}, Barrier(len(seeds), timeout=60)
    is_shared = location._is_shared

    def probe_together(probe):
        together.wait()
        return is_shared(probe)

    monkeypatch.setattr(location, "_is_shared", probe_together)
    with ThreadPoolExecutor(len(seeds)) as pool:
        results = list(pool.map(lambda seed: run(spark, tmp_path, seed=seed, **options), seeds))
    for seed, result in zip(seeds, results, strict=True):
        assert names(result) == names(in_memory(EDGES, **OPTIONS | options, seed=seed))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_run_goes_on_when_its_twin_removes_what_it_is_resuming_from(
    spark, work, monkeypatch, caplog
):
    read_vectors = WorkFolder._read_vectors

    def after_the_twin_ends(self, *arguments):
        self.clear()
        return read_vectors(self, *arguments)

    monkeypatch.setattr(WorkFolder, "_read_vectors", after_the_twin_ends)
    assert names(run(spark, work)) == names(in_memory(EDGES, **OPTIONS))
    assert "A checkpoint in use was removed" in caplog.text


@pytest.mark.slow
def test_a_sharded_run_resumes_by_the_other_exchange(spark, tmp_path):
    options = {
        "partitions": 2,
        "blocks": 2,
        "max_iterations": 9,
        "resolution": 0,
        "consensus": None,
    }
    edges = list(nx.caveman_graph(6, 2).edges)
    crash(spark, tmp_path, at="labels-0-0", edges=edges, exchange="broadcast", **options)
    result = run(spark, tmp_path, edges, exchange="join", **options)
    assert result.report.resumed_at
    assert names(result) == names(in_memory(edges, **OPTIONS | options))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_consensus_of_cycles_in_one_shard_keeps_checkpoints(spark, tmp_path):
    options = {"multilevel": True, "cycles": 1}
    assert names(run(spark, tmp_path, **options)) == names(in_memory(EDGES, **OPTIONS | options))


@pytest.mark.slow
@pytest.mark.parametrize("layout", [{}, {"partitions": 3, "exchange": "join"}], ids=["one", "join"])
def test_on_a_cluster_every_table_is_kept_in_the_work_dir(spark, tmp_path, monkeypatch, layout):
    for module in (frames, checkpoints, checkpoint_files):
        monkeypatch.setattr(module, "has_executors", lambda _: True)
    in_memory(KARATE[:-9]).write(tmp_path / "previous")
    options = {"previous": tmp_path / "previous", "details": True, "overlap": True, **layout}
    edges = spark.createDataFrame(KARATE, ["src", "dst"])
    result = detect_communities(edges, work_dir=tmp_path / "work", **options)
    expected = in_memory(KARATE, **options)
    assert_same(result, expected)
    for table in ("summary", *FURTHER_TABLES):
        frame = getattr(result, table)
        assert frame.count() == len(getattr(expected, table))
        assert {"/work/result-" in file for file in frame.inputFiles()} == {True}
