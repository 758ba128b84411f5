"""What users stored with any release opens today: settings and results.

Each `job.zip` has `edges.tsv`, `job.toml` and their `result`. That of the third release is an
update of a day with 20 more edges, and is there as `result-csv` too. Beside it lie a `sweep`, and
the `work` of the job without a previous result, killed after its first cycle. The pages are empty.
The third's `defaults.zip` has `edges.tsv` and its results with no flag and with --auto.
"""

import argparse
import json
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

from bpa_spark import Report, detect_in_memory
from bpa_spark.cli.arguments import add_flags, gather
from bpa_spark.cli.detect import SETTINGS
from bpa_spark.settings import flag
from tests.days import rows_of
from tests.graphs import names, partitions_of
from tests.released.cases import FIRST, RELEASES, SECOND, STORED, THIRD, fields_of

SLOW = pytest.mark.slow
EACH_RELEASE = pytest.mark.parametrize(
    "release", [pytest.param(FIRST, marks=SLOW), pytest.param(SECOND, marks=SLOW), THIRD]
)


@pytest.fixture
def release():
    return THIRD


@pytest.fixture
def folder(tmp_path, release):
    shutil.unpack_archive(STORED / release / "job.zip", tmp_path)
    return tmp_path


@pytest.fixture
def detect(command, folder):
    def run(*flags):
        status, _, log = command("detect", folder / "edges.tsv", *flags)
        assert status == 0, log

    return run


def report_in(result):
    return json.loads((result / "report.json").read_text())


def method_of(result):
    options = report_in(result)["options"]
    kept = ("multilevel", "subdivide", "max_size", "resolution", "preference", "self_loops")
    return {"algorithm": "bpa"} | {name: options[name] for name in kept if options.get(name)}


def edges_in(folder):
    src, dst, weights = np.loadtxt(folder / "edges.tsv").T
    return src.astype(int), dst.astype(int), weights


def columns_in(result):
    tables = [each for each in result.iterdir() if each.is_dir()]
    return {(t.name, f.name, f.type) for t in tables for f in pq.read_table(t).schema}


@pytest.mark.parametrize("release", RELEASES)
def test_the_sample_settings_still_give_the_method_that_they_name(release):
    def settings(*flags):
        parser = argparse.ArgumentParser(
            add_help=False,
        )
        add_flags(parser, SETTINGS)
        return gather(vars(parser.parse_args(["edges", "--output", "out", *flags])), SETTINGS)

    sample = ["--config", str(STORED / release / "detect.toml")]
    for flags in (["--no-bipartite"], ["--no-bipartite", "--auto"]):
        assert settings(*sample, *flags) == settings("--algorithm=bpa", *flags)


@pytest.mark.core
@EACH_RELEASE
def test_the_same_job_writes_all_the_same_columns_and_fields(detect, folder, release):
    old, new = folder / "result", folder / "new"
    given = {
        FIRST: ["--initial", folder / "initial.tsv", "--pinned", folder / "pinned.tsv"],
        SECOND: [],
        THIRD: ["--previous", old],
    }
    detect("--config", folder / "job.toml", "--output", new, *given[release])
    assert not columns_in(old) - columns_in(new)
    assert not fields_of(report_in(old)) - fields_of(report_in(new))
    assert names(new).keys() == names(old).keys()


@pytest.mark.core
@EACH_RELEASE
def test_a_result_is_read_and_replaced(detect, folder):
    result = folder / "result"
    released = names(result)
    assert Report(**report_in(result)).communities == len(set(released.values()))
    detect("--pinned", result, "--output", result, "--overwrite")
    assert names(result) == released
    assert {each.name for each in result.iterdir() if each.is_dir()} == {
        "communities",
        "summary",
        "digests",
    }


@pytest.mark.parametrize("name", ["result", "result-csv"])
def test_stored_digests_tell_which_edges_changed(folder, name):
    (src, dst, weights), released = edges_in(folder), names(folder / "result")
    given = {"previous": folder / name, **method_of(folder / name)}
    still = detect_in_memory(src, dst, weights, **given)
    assert names(still) == released
    assert {(row["event"], row["edges_changed"]) for row in rows_of(still).values()} == {
        ("same", False)
    }
    assert still.report.changes["updates"] == report_in(folder / name)["changes"]["updates"] + 1

    inner = next(
        at for at, v in enumerate(src) if v != dst[at] and released[v] == released[dst[at]]
    )
    weights[inner] += 1
    later = detect_in_memory(src, dst, weights, **given)
    holders = {
        (row["level"], row["community"])
        for row in later.hierarchy.to_pylist()
        if row["id"] == src[inner]
    }
    assert {key for key, row in rows_of(later).items() if row["edges_changed"]} == holders


@SLOW
@pytest.mark.parametrize("release", RELEASES)
def test_a_result_is_updated_in_place(detect, folder, release):
    result = folder / "result"
    released, options = names(result), method_of(result)
    expected = detect_in_memory(*edges_in(folder), previous=result, **options)
    flags = [flag(name) + ("" if each is True else f"={each}") for name, each in options.items()]
    detect(*flags, "--previous", result, "--output", result, "--overwrite")
    assert names(result) == names(expected)
    # Only pins held the first release's communities 7000 and 7001 together, and an update has none.
    unpinned = {vertex: name for vertex, name in released.items() if name not in (7000, 7001)}
    assert len(unpinned.items() & names(result).items()) > 0.8 * len(unpinned)
    has_digests = release == THIRD
    assert set(pq.read_table(result / "changes")["edges_changed"].to_pylist()) == {not has_digests}
    assert report_in(result)["changes"]["replaced_share"] == (0 if has_digests else None)


@pytest.mark.parametrize(("name", "method"), [("plain", {}), ("auto", {"auto": True})])
def test_the_former_defaults_are_updated_under_the_same_flags(tmp_path, name, method):
    """20 planted groups, which the paper's rule flooded, and 40 cliques with ids from 1000."""
    shutil.unpack_archive(STORED / THIRD / "defaults.zip", tmp_path)
    edges, released = np.loadtxt(tmp_path / "edges.tsv", int).T, names(tmp_path / name)
    now = detect_in_memory(*edges, previous=tmp_path / name, **method)
    assert (now.report.changes["is_update"], now.report.warnings) == (True, [])
    sound = {vertex: each for vertex, each in released.items() if name == "auto" or vertex >= 1000}
    assert sound.items() <= names(now).items()
    assert report_in(tmp_path / "plain")["largest_share"] > 0.7 > 0.06 > now.report.largest_share
    assert len(partitions_of(now)) == 2
    assert names(detect_in_memory(*edges, previous=now, **method)) == names(now)


@SLOW
def test_a_sweep_is_replaced_by_one_with_all_its_fields(command, folder):
    def found():
        return json.loads((folder / "sweep" / "sweep.json").read_text())

    released, flags = found(), ["--config", folder / "sweep.toml", "--overwrite"]
    assert command("sweep", folder / "cliques.tsv", "--output", folder / "sweep", *flags)[0] == 0
    assert found()["version"] != released["version"]
    assert not fields_of(released) - fields_of(found())


@pytest.mark.core
def test_checkpoints_of_another_release_are_passed_over(detect, folder):
    work, new = folder / "work", folder / "new"
    before = set(work.rglob("*"))
    detect("--config", folder / "job.toml", "--output", new, "--work-dir", work)
    assert report_in(new)["resumed_at"] is None
    assert names(new) == names(detect_in_memory(*edges_in(folder), **method_of(new)))
    assert set(work.rglob("*")) == before
