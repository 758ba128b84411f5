"""A part of the files is never taken for the whole graph."""

import os

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bpa_spark import InputError


@pytest.mark.parametrize(
    ("mark", "source"),
    [
        ("part-1._COPYING_", "day"),
        ("part-1._COPYING_", "day/part-?"),
        ("_temporary/0/part-1", "day"),
        ("_temporary/0/part-1", "day/part-*"),
        ("hour=2/_temporary/0/part-1", "day"),
        (".spark-staging-7/part-1", "day"),
        ("more.txt.part", "day"),
    ],
)
def test_a_folder_that_is_still_being_written(read, tmp_path, mark, source):
    for name in ("part-0", mark):
        (path := tmp_path / "day" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("1 2\n")
    with pytest.raises(InputError, match="have not all arrived"):
        read(tmp_path / source)
    assert read(tmp_path / "day" / "part-0") == [(1, 2, 1)]


def test_what_a_finished_job_left_over_is_passed_over(read, file, tmp_path):
    for name in ("part-0", "_temporary/part-0", "_SUCCESS"):
        file("1 2\n", name)
    assert read(tmp_path) == [(1, 2, 1)]


@pytest.fixture
def lenient(spark):
    spark.conf.set("spark.sql.files.ignoreCorruptFiles", "true")
    yield
    spark.conf.unset("spark.sql.files.ignoreCorruptFiles")


@pytest.mark.parametrize(("size", "is_table"), [(100, False), (0, False), (100, True)])
def test_a_cut_part_where_the_site_ignores_such(spark, lenient, command, tmp_path, size, is_table):
    for part in range(2):
        pq.write_table(pa.table({"src": [part], "dst": [7]}), tmp_path / f"{part}.parquet")
    if is_table:
        spark.catalog.createTable("with_a_cut_part", str(tmp_path))
    os.truncate(tmp_path / "1.parquet", size)
    status, _, log = command("inspect", "table:with_a_cut_part" if is_table else tmp_path)
    assert (status, "cut short" in log) == (2, True)
