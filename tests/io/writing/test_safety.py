"""A job destroys nothing that it did not make, and its files harm and show nothing."""

import os
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.graphs import names, two_cliques, write_edges


@pytest.fixture
def detect(command, tmp_path):
    def run(*flags, edges=None):
        edges = edges or write_edges(tmp_path / "edges.tsv", two_cliques())
        status, _, log = command(
            "detect", edges, "--output", tmp_path / "out", "--overwrite", *flags
        )
        return status, log

    return run


def test_a_table_of_the_users_is_never_replaced(spark, detect):
    spark.createDataFrame([(each, 30) for each in range(10)], ["id", "age"]).write.saveAsTable(
        "users"
    )
    for flags in (["--vertices", "table:users"], []):
        status, log = detect("--output-table", "users", *flags)
        assert (status, "Propagating" in log) == (2, False)
    assert spark.table("users").columns == ["id", "age"]


@pytest.mark.core
def test_a_table_is_adopted_as_the_message_says_but_is_never_also_an_input(spark, detect, tmp_path):
    spark.createDataFrame([(0, 7)], ["id", "community"]).write.saveAsTable("earlier")
    spark.sql(re.search("ALTER TABLE .*", detect("--output-table", "earlier")[1])[0])
    spark.sql("create temporary view seen as select * from earlier")
    for source in ("table:default.EARLIER", "table:seen", spark.table("earlier").inputFiles()[-1]):
        status, log = detect("--output-table", "earlier", "--initial", source)
        assert (status, "is an input" in log) == (2, True), log
    for _ in range(2):
        assert detect("--output-table", "earlier")[0] == 0
    (empty := tmp_path / "empty.csv").write_text("src,dst\n")
    status, log = detect("--output-table", "earlier", "--output", tmp_path / "new", edges=empty)
    assert (status, "choose another --output-table" in log) == (2, True)
    assert spark.table("earlier").count() == 10


@pytest.mark.core
def test_a_result_outlasts_an_empty_day_and_a_job_on_its_own_parts(detect, tmp_path):
    assert detect("--details")[0] == 0
    out, before = tmp_path / "out", names(tmp_path / "out")
    (empty := tmp_path / "empty.csv").write_text("src,dst\n")
    for flags in ([], ["--previous", out], ["--previous", out, "--cold"]):
        assert detect(*flags, edges=empty)[0] == 2
    status, log = detect(edges=out / "links")
    assert (status, "a part of the result" in log) == (2, True)
    assert names(out) == before


@pytest.mark.core
@pytest.mark.parametrize("umask", [0o077, pytest.param(0o002, marks=pytest.mark.slow)])
def test_local_files_follow_the_umask(spark, detect, tmp_path, monkeypatch, umask):
    monkeypatch.setattr("bpa_spark.spark.checkpoints.WorkFolder.clear", lambda _: None)
    spark.sql(f"create database of_{umask} location '{tmp_path}/db'")
    usual = os.umask(umask)
    try:
        assert (
            detect("--work-dir", tmp_path / "work", "--output-table", f"of_{umask}.found")[0] == 0
        )
    finally:
        os.umask(usual)
    for folder in (tmp_path / "out", tmp_path / "work", tmp_path / "db" / "found"):
        modes = {
            (each.is_dir(), each.stat().st_mode & 0o777) for each in [folder, *folder.rglob("*")]
        }
        assert modes == {(True, 0o777 & ~umask), (False, 0o666 & ~umask)}, folder


def test_csv_takes_no_id_that_a_spreadsheet_would_run(detect, tmp_path):
    formulas = ["=1+1", "@SUM(A1)", "+cmd|' /C x'!A0", "-2+3", "\t=A1"]
    harmless = ["@ann", "+4420", "-1", "+1 (555) 010-99", "a=b"]
    pq.write_table(
        pa.table({"src": formulas, "dst": harmless}), edges := tmp_path / "edges.parquet"
    )
    status, log = detect("--output-format", "csv", "--missing", "none", edges=edges)
    assert (status, "Column 'dst'" in log) == (2, False)
    assert re.search("Column 'src' .* formulas: 5 found.*parquet", log)


@pytest.mark.parametrize(
    ("content", "flags"),
    [("id,community\n1,=A1\n", "--pinned"), ('*Vertices 2\n1 "=A1"\n*Edges\n1 2\n', "--names")],
)
def test_csv_takes_no_such_name_either(detect, tmp_path, content, flags):
    (path := tmp_path / "given").write_text(content)
    given = {"--pinned": ([flags, path], None), "--names": ([flags], path)}[flags]
    status, log = detect("--output-format", "csv", *given[0], edges=given[1])
    assert (status, "as formulas" in log) == (2, True)


def test_the_log_shows_no_id(detect, tmp_path):
    ids = [f"secret{each}" for each in range(10)]
    rows = [("From secret0",), ("src", "dst"), *two_cliques(ids)]
    status, log = detect(edges=write_edges(tmp_path / "people.tsv", rows))
    assert (status, "secret" in log) == (0, False)
