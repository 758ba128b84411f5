"""What users stored with a release opens today: settings, results and checkpoints."""

import argparse
import json
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

from bpa_spark import Report, detect_in_memory
from bpa_spark.commands.arguments import add_flags, gather
from bpa_spark.commands.detect import SETTINGS
from bpa_spark.settings import flag
from tests.graphs import names
from tests.released.cases import FIRST, RELEASES, SECOND, STORED, fields_of


@pytest.fixture
def folder(tmp_path):
    """Input, `job.toml`, its `result`, and the `work` of the same job, killed halfway."""
    shutil.unpack_archive(STORED / FIRST / "job.zip", tmp_path)
    return tmp_path


def detect(command, folder, *flags):
    paths = [f"--{role}={folder / role}.tsv" for role in ("initial", "pinned")]
    job = [folder / "edges.tsv", "--config", folder / "job.toml", *paths]
    status, _, log = command("detect", *job, *flags)
    assert status == 0, log


def report_in(result):
    return json.loads((result / "report.json").read_text())


def table_in(folder):
    table = pq.read_table(folder)
    return table.schema.types, sorted(table.to_pylist(), key=repr)


@pytest.mark.slow
def test_a_half_finished_run_resumes_to_the_released_result(command, folder):
    old, new = folder / "result", folder / "new"
    detect(command, folder, "--output", new, "--work-dir", folder / "work")
    before, now = report_in(old), report_in(new)
    assert 0 < now["resumed_at"] < len(before["iterations"])
    assert not list((folder / "work").iterdir())
    assert table_in(new / "communities") == table_in(old / "communities")
    assert table_in(new / "summary") == table_in(old / "summary")
    changed = {".resumed_at: NoneType", ".options.work_dir: NoneType"}
    assert fields_of(before) - fields_of(now) == changed
    assert now["warnings"].pop(0).startswith("Self-loops (28) are left out")
    varying = ("resumed_at", "options", "timings", "versions", "iterations", "overview")
    assert {k: v for k, v in before.items() if k not in varying}.items() <= now.items()
    assert before["overview"].items() <= now["overview"].items()
    assert [i["changed"] for i in now["iterations"]] == [i["changed"] for i in before["iterations"]]


def test_a_result_is_read_and_replaced(command, folder):
    result = folder / "result"
    released = names(result)
    assert Report(**report_in(result)).communities == len(set(released.values()))
    flags = ["--pinned", result, "--output", result, "--overwrite"]
    assert command("detect", folder / "edges.tsv", *flags)[0] == 0
    assert names(result) == released
    assert report_in(result)["options"]["consensus"] is None


@pytest.mark.parametrize("release", RELEASES)
def test_the_sample_settings_still_give_the_defaults(release):
    def settings(*flags):
        parser = argparse.ArgumentParser()
        add_flags(parser, SETTINGS)
        return gather(vars(parser.parse_args(["edges", "--output", "out", *flags])), SETTINGS)

    assert settings("--config", str(STORED / release / "detect.toml")) == settings()


@pytest.fixture
def levels(tmp_path):
    """Input, `job.toml`, its `result` with levels, and the work of the same job, killed twice."""
    shutil.unpack_archive(STORED / SECOND / "job.zip", tmp_path)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("killed", ["work-in-cycle", "work-in-levels"])
def test_a_run_with_cycles_and_levels_resumes_to_the_released_result(command, levels, killed):
    old, new, work = levels / "result", levels / "new", levels / killed
    job = [levels / "edges.tsv", "--config", levels / "job.toml"]
    status, _, log = command("detect", *job, "--output", new, "--work-dir", work)
    assert status == 0, log
    assert "Resuming with the labels of step-" + ("refine" if "cycle" in killed else "limit") in log
    before, now = report_in(old), report_in(new)
    assert not list(work.iterdir())
    for table in ("communities", "summary", "hierarchy"):
        assert table_in(new / table) == table_in(old / table)
    assert fields_of(before) - fields_of(now) == {
        ".resumed_at: NoneType",
        ".options.work_dir: NoneType",
    }
    assert (now["levels"], now["overview"]) == (before["levels"], before["overview"])
    assert [i["changed"] for i in now["iterations"]] == [i["changed"] for i in before["iterations"]]
    scores = [[each["modularity"] for each in report["cycles"]] for report in (before, now)]
    assert scores[1] == pytest.approx(scores[0])


def test_a_result_with_levels_is_read_and_replaced(command, levels):
    result = levels / "result"
    released = names(result)
    assert len(Report(**report_in(result)).levels) > 2
    flags = ["--pinned", result, "--output", result, "--overwrite"]
    assert command("detect", levels / "edges.tsv", *flags)[0] == 0
    assert names(result) == released
    assert not (result / "hierarchy").exists()


@pytest.mark.slow
@pytest.mark.parametrize("release", [FIRST, SECOND])
def test_a_result_is_updated_in_place(command, tmp_path, release):
    shutil.unpack_archive(STORED / release / "job.zip", tmp_path)
    result, edges = tmp_path / "result", np.loadtxt(tmp_path / "edges.tsv").T
    released, options = names(result), report_in(result)["options"]
    kept = ("multilevel", "subdivide", "max_size", "resolution", "preference")
    options = {name: options[name] for name in kept if options.get(name)}
    expected = detect_in_memory(*edges[:2].astype(int), edges[2], previous=result, **options)
    flags = [flag(name) + ("" if each is True else f"={each}") for name, each in options.items()]
    flags += ["--previous", result, "--output", result, "--overwrite"]
    assert command("detect", tmp_path / "edges.tsv", *flags)[0] == 0
    assert names(result) == names(expected)
    # Only pins held the first release's communities 7000 and 7001 together, and an update has none.
    unpinned = {vertex: name for vertex, name in released.items() if name not in (7000, 7001)}
    assert len(unpinned.items() & names(result).items()) > 0.8 * len(unpinned)
    changes = pq.read_table(result / "changes")
    assert all(changes["edges_changed"].to_pylist())
    assert report_in(result)["changes"]["replaced_share"] is None
