import csv
import json
import os
import pty
import runpy
import subprocess
import sys
import termios
import tomllib
from contextlib import suppress
from dataclasses import fields

import pyarrow.parquet as pq
import pytest

from bpa_spark import SetupError
from bpa_spark.cli import detect
from bpa_spark.machine import require_java
from tests.graphs import KARATE, ROOT, in_memory, names, two_cliques, write_edges
from tests.integration.processes import QUICK_JAVA
from tests.report.reading import without_plotly


@pytest.fixture
def karate(tmp_path):
    return write_edges(tmp_path / "karate.tsv", KARATE)


def test_a_run_from_file_to_folder_and_again_from_its_own_result(command, karate, tmp_path):
    output, expected = tmp_path / "out", in_memory(KARATE, seed=3)
    status, out, log = command("detect", karate, "--output", output, "--seed", 3, "--verbose")
    assert (status, out) == (0, "")
    assert "balanced iteration 1: " in log
    assert f"{expected.report.communities} communities among 34 vertices and 78 edges" in log
    assert names(output) == names(expected)
    report = json.loads((output / "report.json").read_text())
    assert (report["format_version"], report["modularity"]) == (1, expected.report.modularity)
    assert (report["options"]["partitions"], report["options"]["exchange"]) == (1, "broadcast")
    parts = {"communities", "summary", "digests", "report.html", "report.json", "_files.json"}
    assert set(os.listdir(output)) == parts | {"hierarchy"}

    assert command("detect", karate, "--output", output)[0] == 2
    assert command("detect", karate, "--output", output, "--overwrite", "--initial", output)[0] == 0
    assert names(output) == names(expected)
    assert json.loads((output / "report.json").read_text())["moved"] == 0


@pytest.mark.slow
def test_no_iteration_of_lpa_is_called_balanced(command, karate, tmp_path):
    flags = ["--algorithm", "lpa", "--verbose"]
    status, _, log = command("detect", karate, "--output", tmp_path / "out", *flags)
    assert status == 0
    assert "plain iteration 1: " in log
    assert "balanced" not in log.replace(str(tmp_path), "")
    assert "balanced" not in without_plotly((tmp_path / "out" / "report.html").read_text())


@pytest.mark.slow
def test_ids_in_csv_output_read_back_unchanged(spark, command, tmp_path):
    ids = ["7", "07", " é ", 'a "b"', "c,d", "NA", "#x", "e\nf", "@ann", "g\\"]
    spark.createDataFrame(two_cliques(ids), ["src", "dst"]).write.parquet(str(tmp_path / "edges"))
    detect = ["detect", tmp_path / "edges", "--missing=none", "--output"]
    assert command(*detect, tmp_path / "one", "--output-format", "csv")[0] == 0
    (part,) = (tmp_path / "one" / "communities").glob("*.csv")
    with part.open(newline="", encoding="utf-8") as file:
        written = {row["id"]: row["community"] for row in csv.DictReader(file)}
    assert written == names(in_memory(two_cliques(ids), missing="none"))
    assert command(*detect, tmp_path / "two", "--pinned", tmp_path / "one")[0] == 0
    assert names(tmp_path / "two") == written


@pytest.mark.slow
def test_settings_come_from_a_file_and_communities_go_to_a_table(spark, command, karate, tmp_path):
    config = tmp_path / "job.toml"
    config.write_text(f"edges = '{karate}'\nseed = 1\nalgorithm = 'lpa'\noutput-table = 'found'\n")
    assert command("detect", "--config", config, "--output", tmp_path / "out", "--seed", 2)[0] == 0
    assert dict(spark.table("found").collect()) == names(in_memory(KARATE, seed=2, algorithm="lpa"))
    status, _, log = command("detect", "--config", config, "--output", tmp_path / "other")
    assert status == 2
    assert "The table found exists" in log


def test_the_sample_settings_show_real_options_at_their_defaults():
    lines = (ROOT / "conf" / "detect.toml").read_text().splitlines()
    values = tomllib.loads("\n".join(lines))
    defaults = {each.name: each.default for group in detect.SETTINGS for each in fields(group)}
    assert values == {name: defaults[name] for name in values}
    commented = tomllib.loads(
        "\n".join(line[1:] for line in lines if line[:1] == "#" and line[1:2].isalpha())
    )
    assert {"edges", "resolution"} <= {*values, *commented} <= set(defaults)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--seed", "x"], "invalid int value"),
        (["--max-iter", "3"], "unrecognized arguments"),
        (["--output-format", "xml"], "one of parquet, csv"),
        (["--weight", "w"], "no column 'w' for --weight"),
        (["--preference", "fame"], "column of --vertices"),
        (["--config", "absent.toml"], "Cannot read --config"),
        (["--conf", "x"], "KEY=VALUE"),
        (["--work-dir", "/dev/null/work"], "Cannot write to"),
    ],
)
def test_bad_options_give_one_message_and_no_result(command, karate, tmp_path, flags, message):
    status, _, log = command("detect", karate, "--output", tmp_path / "out", *flags)
    assert status == 2
    assert message in log.splitlines()[-1]
    assert "Propagating" not in log
    assert not list(tmp_path.glob("out/*"))


def test_a_damaged_file_is_bad_input(command, tmp_path):
    subprocess.run(
        ["gzip", write_edges(tmp_path / "e.tsv", enumerate(range(1, 200_000)))], check=True
    )
    os.truncate(tmp_path / "e.tsv.gz", 400_000)
    status, _, log = command("detect", tmp_path / "e.tsv.gz", "--output", tmp_path / "out")
    assert status == 2
    assert "cut short" in log


@pytest.mark.parametrize(
    ("version", "message"), [(None, "There is no Java"), ("1.7.0", "is Java 7")]
)
def test_a_missing_or_unsuitable_java_gets_a_plain_message(tmp_path, version, message):
    if version:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / "java").write_text(
            f"#!/bin/sh\necho 'java version \"{version}\"' >&2\n"
        )
        (tmp_path / "bin" / "java").chmod(0o755)
    arguments = [sys.executable, "-m", "bpa_spark", "generate", "--output", tmp_path / "out"]
    environment = os.environ | {"JAVA_HOME": str(tmp_path)}
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert message in done.stderr


def test_a_java_that_will_not_start_gives_its_own_reason(monkeypatch):
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", "-XX:+NoSuchOption")
    with pytest.raises(SetupError, match="Unrecognized VM option"):
        require_java("4.0.0")


@pytest.mark.slow
def test_on_a_terminal_it_starts_a_quiet_spark_and_shows_a_bar(karate, tmp_path):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    arguments = [sys.executable, "-m", "bpa_spark", "detect", karate, "--output", tmp_path / "out"]
    environment = os.environ | {"JAVA_TOOL_OPTIONS": QUICK_JAVA}
    process, shown = subprocess.Popen(arguments, stderr=theirs, env=environment), b""
    os.close(theirs)
    with suppress(OSError):
        while piece := os.read(ours, 4096):
            shown += piece
    assert process.wait() == 0
    assert b"balanced phase: " in shown
    assert b"WARN" not in shown
    assert b"iteration 1:" not in shown


@pytest.mark.slow
def test_levels_are_written_evaluated_and_replaced(command, tmp_path):
    edges, out = write_edges(tmp_path / "edges.tsv", KARATE), tmp_path / "out"
    flags = ["--multilevel", "--max-size", 6]
    status, _, log = command("detect", edges, "--output", out, *flags)
    expected = in_memory(KARATE, multilevel=True, max_size=6)
    assert (status, f"{len(expected.report.levels)} levels" in log) == (0, True)
    written = pq.read_table(out / "hierarchy").sort_by(
        [("id", "ascending"), ("level", "ascending")]
    )
    assert written.to_pylist() == expected.hierarchy.to_pylist()
    assert json.loads((out / "report.json").read_text())["levels"] == expected.report.levels
    evaluated = json.loads(command("evaluate", edges, "--communities", out)[1])
    assert evaluated["modularity"] == pytest.approx(expected.report.modularity)
    repeated = json.loads(command("stability", edges, "--runs", 3, *flags)[1])
    scores = [in_memory(KARATE, multilevel=True, max_size=6, seed=s).report for s in range(3)]
    assert repeated["modularity"]["max"] == max(each.modularity for each in scores)
    assert command("detect", edges, "--output", out, "--overwrite", "--multilevel")[0] == 0
    assert not (out / "hierarchy").exists()


def test_the_job_does_not_exit_when_all_went_well(spark, tmp_path, monkeypatch):
    """Databricks takes even an exit with status 0 for a failure."""
    edges = write_edges(tmp_path / "edges.tsv", two_cliques())
    monkeypatch.setattr(sys, "argv", ["job", str(edges), "--output", str(tmp_path / "out")])
    job = str(ROOT / "jobs" / "detect_communities.py")
    runpy.run_path(job, run_name="__main__")
    assert (tmp_path / "out" / "report.json").exists()
    with pytest.raises(SystemExit, match="2"):
        runpy.run_path(job, run_name="__main__")
