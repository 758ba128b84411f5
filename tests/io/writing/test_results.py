"""A result in Python writes the folder that the command does."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pyarrow.parquet as pq
import pytest

from bpa_spark import InputError, detect_communities, detect_in_memory
from tests.days import churned
from tests.graphs import KARATE, ROOT, assert_same, in_memory, names, two_cliques, write_edges
from tests.report.reading import data_of, without_plotly

LEVELS = {"multilevel": True, "max_size": 6, "details": True, "overlap": True}
TUESDAY = churned(KARATE, 0.1, 0, [40, 41])


def contents(folder):
    """Return each table's columns and rows, and the page's data."""
    tables = {each.name: pq.read_table(each) for each in folder.iterdir() if each.is_dir()}
    found = {
        name: (
            {f.name: str(f.type) for f in rows.schema},
            sorted(map(repr, rows.select(sorted(rows.column_names)).to_pylist())),
        )
        for name, rows in tables.items()
    }
    return found, data_of((folder / "report.html").read_text()) | {"tables": None}


def files_in(folder):
    return {str(each): each.read_bytes() for each in folder.rglob("*") if each.is_file()}


@pytest.mark.core
def test_both_kinds_of_result_write_the_commands_folder(spark, command, tmp_path):
    monday, job = tmp_path / "monday", tmp_path / "job"
    in_memory(KARATE, **LEVELS).write(monday)
    flags = "--multilevel", "--max-size=6", "--details", "--overlap", "--previous", monday
    assert (
        command("detect", write_edges(tmp_path / "e.tsv", TUESDAY), "--output", job, *flags)[0] == 0
    )
    expected = in_memory(TUESDAY, previous=monday, **LEVELS)
    expected.write(tmp_path / "memory")
    assert contents(tmp_path / "memory") == contents(job)

    edges = spark.createDataFrame([tuple(map(int, e)) for e in TUESDAY], "src long, dst long")
    found = detect_communities(edges, previous=monday, **LEVELS)
    with pytest.raises(InputError, match="already holds"):
        found.write(monday)
    found.write(monday, overwrite=True)
    assert contents(monday) == contents(job)
    assert_same(found, expected)
    assert f"among {len(expected.ids)} vertices" in found._repr_html_()

    in_memory(KARATE, algorithm="bpa").write(job, overwrite=True)
    assert {each.name for each in job.iterdir() if each.is_dir()} == {
        "communities",
        "summary",
        "digests",
    }


@pytest.mark.parametrize(
    ("edges", "options"),
    [
        ([(f"é{a}", f"é{b}") for a, b in KARATE], {"consensus": 2}),
        ([(a + 2**63, b + 2**63) for a, b in KARATE], {}),
        (KARATE, {"bipartite": True, "directed": True, "max_size": 6}),
        ([], {}),
    ],
    ids=["text", "unsigned", "two sides", "empty"],
)
def test_an_update_from_the_folder_is_one_from_the_result(tmp_path, edges, options):
    result = pickle.loads(pickle.dumps(in_memory(edges, **options)))
    for today in (edges[3:], edges):
        result.write(tmp_path, overwrite=True)
        from_folder, result = (in_memory(today, previous=e, **options) for e in (tmp_path, result))
        assert (from_folder.changes, from_folder.moves) == (result.changes, result.moves)
        assert np.array_equal(from_folder.communities, result.communities)


def test_a_refusal_or_a_failure_changes_nothing(tmp_path):
    in_memory(KARATE).write(tmp_path)
    before, other = files_in(tmp_path), in_memory(two_cliques())
    with pytest.raises(InputError, match="already holds"):
        other.write(tmp_path)
    with pytest.raises(InputError, match="no edges"):
        in_memory([]).write(tmp_path, overwrite=True)
    with pytest.raises(InputError, match="local disk"):
        other.write("s3://bucket/result")
    with pytest.raises(InputError, match="Cannot write"):
        other.write(tmp_path / "report.json" / "below")
    with pytest.raises(InputError, match="nothing for a page"):
        replace(other, _excerpt=None).write(tmp_path, overwrite=True)
    with (
        mock.patch.object(pq, "write_table", side_effect=OSError("disk full")),
        pytest.raises(InputError, match="disk full"),
    ):
        other.write(tmp_path, overwrite=True)
    assert files_in(tmp_path) == before
    (tmp_path / "summary" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not written by bpa-spark"):
        other.write(tmp_path, overwrite=True)


def test_it_needs_no_java(tmp_path):
    program = f"import bpa_spark; bpa_spark.detect_in_memory([1], [2]).write({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, env={"PATH": ""}, check=True)
    assert names(tmp_path) == {1: 1, 2: 1}
    assert json.loads((tmp_path / "report.json").read_text())["communities"] == 1


def test_a_page_without_ids_keeps_the_warnings_about_options(tmp_path):
    days = ([(f"secret{a}", f"secret{b}") for a, b in each] for each in (KARATE, TUESDAY))
    result = in_memory(next(days))
    in_memory(next(days), previous=result, seed=3).write(tmp_path, hide_ids=True)
    page = without_plotly((tmp_path / "report.html").read_text())
    assert "--seed was 0 and is 3" in page
    assert data_of(page)["changes"]["rows"]
    assert "secret" not in page and str(tmp_path) not in page


def test_a_notebook_shows_the_summary():
    result = detect_in_memory(*zip(*two_cliques(), strict=True))
    result.report.warnings.append("<script>")
    assert "2 communities among 10 vertices and 21 edges" in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
