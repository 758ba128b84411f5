"""Damage at the same size, on a store that keeps no checksums of its own."""

import json
from unittest import mock

import pytest
from pyspark.errors import PySparkException

from bpa_spark import SetupError
from bpa_spark.io.stores.location import Location
from bpa_spark.spark import checkpoint_files
from bpa_spark.spark.blocks import SCHEMA
from bpa_spark.spark.checkpoint_files import CheckpointFiles

ROWS = [(0, -1, 0, "labels", piece, "uint8", bytes(range(piece + 1, 250))) for piece in range(3)]


def zero(file, start, length=100):
    data = bytearray(file.read_bytes())
    data[start : start + length] = bytes(len(data[start : start + length]))
    file.write_bytes(data)


def without_crc(folder):
    for crc in folder.rglob("*.crc"):
        crc.unlink()


@pytest.fixture
def files(spark, tmp_path):
    return CheckpointFiles(Location.of(spark, str(tmp_path)), "step")


@pytest.fixture
def blocks(spark):
    return spark.createDataFrame(ROWS, SCHEMA).coalesce(1)


@pytest.fixture
def part(files, blocks, tmp_path):
    files.write("step", blocks, 1, moved=17)
    without_crc(tmp_path)
    (found,) = tmp_path.glob("*/*/part-*")
    return found


def test_damage_at_any_place_is_never_read(files, part, caplog):
    whole, ignored = part.read_bytes(), 0
    for start in range(0, len(whole), 500):
        part.write_bytes(whole)
        zero(part, start)
        if checkpoint := files.read("step"):  # Some bytes, such as the page index, are never used.
            assert [tuple(row) for row in checkpoint.blocks.collect()] == ROWS
        else:
            ignored += 1
    assert caplog.text.count("Ignoring the checkpoint") == ignored > 1


def test_a_valid_file_with_other_rows_is_noticed(files, part, tmp_path):
    data = part.read_bytes()
    other = [(*row[:-1], row[-1][:100] + b"\0" + row[-1][101:]) for row in ROWS]
    frame = files.read("step").blocks.sparkSession.createDataFrame(other, SCHEMA).coalesce(1)
    checkpoint_files.write_blocks(frame, Location.of(frame.sparkSession, f"{tmp_path}/other"), 1)
    part.write_bytes(next(tmp_path.glob("other/part-*")).read_bytes().rjust(len(data), b"\0"))
    assert part.stat().st_size == len(data)
    assert files.read("step") is None


def test_a_marker_with_another_digit_is_noticed(files, part, tmp_path):
    assert files.read("step").facts["moved"] == 17
    (marker,) = tmp_path.glob("*.json")
    marker.write_text(json.dumps(json.loads(marker.read_text()) | {"moved": 18}))
    assert files.read("step") is None


def test_a_damaged_copy_makes_way_for_the_next(files, part, blocks):
    zero(part, 0, 10_000)
    assert files.read("step") is None
    files.write("step", blocks, 1)
    assert files.read("step")
    assert not part.exists()


def test_a_stores_passing_fault_is_no_damage(files, part, monkeypatch):
    def throttled(frame):
        raise PySparkException("[FAILED_READ_FILE.NO_HINT] s3a://b/part (Status Code: 503)")

    monkeypatch.setattr(checkpoint_files, "hash_of_rows", throttled)
    with pytest.raises(PySparkException, match="503"):
        files.read("step")


def test_a_copy_that_another_run_removes_half_way_leaves_nothing(
    files, blocks, tmp_path, monkeypatch
):
    write_blocks = checkpoint_files.write_blocks

    def write_and_lose(*arguments):
        write_blocks(*arguments)
        files.remove("step")

    monkeypatch.setattr(checkpoint_files, "write_blocks", write_and_lose)
    files.write("step", blocks, 1)
    assert not list(tmp_path.iterdir())


def test_a_writer_goes_on_when_another_run_has_taken_only_its_marker_so_far(
    files, blocks, tmp_path, monkeypatch
):
    class Stalls(Exception):
        pass

    move = Location.move

    def move_after_a_removal_has_begun(marker, target):
        stalling = mock.patch.object(checkpoint_files.StagingFolder, "discard", side_effect=Stalls)
        with stalling, pytest.raises(Stalls):
            files.remove("step")
        move(marker, target)

    monkeypatch.setattr(Location, "move", move_after_a_removal_has_begun)
    files.write("step", blocks, 1)
    assert not list(tmp_path.iterdir())


def test_a_part_that_stayed_on_an_executors_disk_is_noticed(files, blocks, monkeypatch):
    monkeypatch.setattr(checkpoint_files, "has_executors", lambda _: True)
    with pytest.raises(SetupError, match=r"Only 1 of the 2 parts .* all machines share"):
        files.write("step", blocks, 2)
