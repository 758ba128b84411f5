"""Names that Hadoop would take for a scheme or a pattern, and bytes that Py4J escapes."""

from itertools import product

import pytest
from py4j.protocol import Py4JJavaError

from bpa_spark.io.stores.location import Location
from tests.graphs import in_memory, names, two_cliques, write_edges

DAY = "dt=2026-03-02T00:00:00"


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [DAY, f"{DAY}/edges.tsv", f"./{DAY}/*.tsv", "dt=*/edges.tsv", "dt=*", "{dt,x}=*/e*"]
)
def test_a_folder_may_have_a_colon(command, tmp_path, source):
    (tmp_path / DAY).mkdir()
    write_edges(tmp_path / DAY / "edges.tsv", two_cliques())
    output, work = tmp_path / "out" / DAY, tmp_path / "work" / DAY
    status, _, log = command(
        "detect", f"{tmp_path}/{source}", "--output", output, "--work-dir", work
    )
    assert status == 0, log
    assert names(output) == names(in_memory(two_cliques()))


def test_a_relative_name_with_a_colon_is_no_scheme(spark):
    assert Location.of(spark, DAY).uri == (Location.of(spark, ".") / DAY).uri


def test_a_local_file_with_a_colon_gets_a_remedy(command, tmp_path):
    edges = write_edges(tmp_path / "12:00.tsv", two_cliques())
    status, _, log = command("detect", edges, "--output", tmp_path / "out")
    assert status == 2
    assert "Rename" in log


def test_a_move_onto_a_folder_merges_and_never_nests(spark, tmp_path):
    root = Location.of(spark, str(tmp_path))
    for name, text in {"from/a": "new", "from/b": "new", "to/a": "half"}.items():
        (root / name).write(text)
    (root / "from").move(root / "to")
    assert root.sizes() == {"to/a": 3, "to/b": 3}


def test_any_bytes_are_read_as_they_are(spark, tmp_path):
    escapes = b"".join(map(bytes, product(b"\\nr\n\r", repeat=4)))
    data = b"".join(map(bytes, product(range(256), repeat=2))) + escapes + b"\\ \n"
    (tmp_path / "file").write_bytes(data)
    file = Location.of(spark, str(tmp_path / "file"))
    assert file.read() == data
    assert file.read(1000) == data[:1000]
    assert file.read_from(len(data) - 2) == b" \n"
    assert file.read_from(len(data)) == b""


def before_the_first(monkeypatch, method, action):
    """Let another job act just before a method of `Location` is first called."""
    original = getattr(Location, method)

    def disturbed(self):
        monkeypatch.setattr(Location, method, original)
        action()
        return original(self)

    monkeypatch.setattr(Location, method, disturbed)


def test_a_file_that_another_job_makes_during_its_removal(spark, tmp_path, monkeypatch):
    file = tmp_path / "note"
    before_the_first(monkeypatch, "exists", file.touch)
    Location.of(spark, str(file)).remove()
    assert not file.exists()


def test_a_folder_that_is_removed_and_made_again_during_a_listing(spark, tmp_path, monkeypatch):
    folder = tmp_path / "work"
    monkeypatch.setattr(Location, "is_folder", lambda _: True)  # It was, a moment ago.
    before_the_first(monkeypatch, "exists", lambda: (folder / "new").mkdir(parents=True))
    assert [child.location.name for child in Location.of(spark, str(folder)).children()] == ["new"]


def test_a_lasting_failure_is_still_raised(spark, tmp_path, monkeypatch):
    stubborn = Location.of(spark, str(tmp_path / "stubborn"))
    monkeypatch.setattr(Location, "is_folder", lambda _: True)
    monkeypatch.setattr(Location, "exists", lambda _: True)
    with pytest.raises(OSError, match="Could not remove"):
        stubborn.remove()
    with pytest.raises(Py4JJavaError, match="FileNotFoundException"):
        stubborn.children()
