"""All or nothing."""

import pytest

from bpa_spark import InputError
from bpa_spark.io.stores.location import Location, writable_folder
from bpa_spark.io.writing import result
from bpa_spark.io.writing.folder import OutputFolder
from tests.graphs import in_memory, names, two_cliques, write_edges

PARTS = ("data", "done.json")


def write(spark, path, text, overwrite=True):
    """Only the old output has the part `extra`."""
    parts = ("extra", *PARTS) if text == "old" else PARTS

    def write_parts(staging):
        for name in finished(text):
            (staging / name).write(text)

    OutputFolder(Location.of(spark, str(path)), parts, overwrite, ["extra"]).publish(write_parts)


def contents(path):
    files = (each for each in path.rglob("*") if each.is_file() and each.name != "_files.json")
    return {str(each.relative_to(path)): each.read_text() for each in files}


def finished(text):
    extra = {"extra/old.txt": text} if text == "old" else {}
    return {f"data/{text}.txt": text, **extra, "done.json": text}


def test_an_output_is_replaced_only_when_asked_and_other_files_stay(spark, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write(spark, tmp_path, "old", overwrite=False)
    with pytest.raises(InputError, match="--overwrite"):
        write(spark, tmp_path, "new", overwrite=False)
    write(spark, tmp_path, "new")
    assert contents(tmp_path) == finished("new") | {"notes.txt": "mine"}


@pytest.mark.parametrize("has_output", [True, False])
def test_a_file_that_we_did_not_write_is_never_removed(spark, tmp_path, has_output):
    if has_output:
        write(spark, tmp_path, "old")
    (tmp_path / "data").mkdir(exist_ok=True)
    (tmp_path / "data" / "part-0.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"part-0\.txt was not written by bpa-spark"):
        write(spark, tmp_path, "new")
    assert contents(tmp_path) == before


def test_a_folder_with_the_name_of_a_part_that_this_run_lacks_stays(spark, tmp_path):
    (tmp_path / "extra").mkdir()
    (tmp_path / "extra" / "notes.txt").write_text("mine")
    for overwrite in (False, True):
        write(spark, tmp_path, "new", overwrite)
    assert contents(tmp_path) == finished("new") | {"extra/notes.txt": "mine"}


def test_an_unwritable_output_is_refused_at_once(spark, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write to"):
        writable_folder(spark, str(tmp_path / "file" / "out"), "--output")


OLD, A, B = (two_cliques(range(first, first + 10)) for first in (0, 10, 20))
RESULT = {"_files.json", "communities", "summary", "digests", "report.html", "report.json"}


@pytest.fixture
def detect(command, tmp_path):
    def run(edges, *flags):
        path = write_edges(tmp_path / f"{edges[0][0]}.tsv", edges)
        return command("detect", path, "--output", tmp_path / "out", *flags)

    return run


@pytest.fixture
def while_drawing(monkeypatch):
    """Arrange a call in the middle of the next job's staging, and keep its outcome."""

    def arrange(action):
        def draw(*_):
            monkeypatch.setattr(result, "render_page", lambda *_: "page")
            outcome.extend(action())
            return "page"

        outcome = []
        monkeypatch.setattr(result, "render_page", draw)
        return outcome

    monkeypatch.setattr(result, "render_page", lambda *_: "page")
    return arrange


@pytest.mark.core
def test_a_job_that_is_refused_leaves_anothers_staging_alone(detect, while_drawing, tmp_path):
    def refused():
        before = contents_of(tmp_path / "out")
        return *detect(B), contents_of(tmp_path / "out") == before

    def contents_of(folder):
        return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}

    detect(OLD)
    second = while_drawing(refused)
    assert detect(A, "--overwrite")[0] == 0
    status, _, log, is_unchanged = second
    assert (status, is_unchanged) == (2, True)
    assert "Add --overwrite" in log
    assert names(tmp_path / "out") == names(in_memory(A))
    assert {path.name for path in (tmp_path / "out").iterdir()} == RESULT


@pytest.mark.core
def test_a_job_that_is_overtaken_is_refused_and_writes_no_table(
    spark, detect, while_drawing, tmp_path
):
    second = while_drawing(lambda: detect(B))
    status, _, log = detect(A, "--output-table", "overtaken")
    assert (status, second[0]) == (2, 0)
    assert "Add --overwrite" in log
    assert not spark.catalog.tableExists("overtaken")
    assert names(tmp_path / "out") == names(in_memory(B))
    assert {path.name for path in (tmp_path / "out").iterdir()} == RESULT
