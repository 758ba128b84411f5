import tracemalloc

import pytest

from bpa_spark.io.options import Reading
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.sources import read_tables

ROWS = "".join(f"{row}\t{row + 1}\n" for row in range(100_000, 105_000))


def peak_bytes(spark, folder, files):
    folder.mkdir()
    (first := folder / "part-0").write_text(ROWS)
    for number in range(1, files):
        (folder / f"part-{number}").hardlink_to(first)
    tracemalloc.start()
    try:
        read_tables(spark, {"edges": str(folder)}, TableSpec("edges"), Reading())
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_the_driver_keeps_little_more_than_the_name_of_a_file(spark, tmp_path, monkeypatch):
    # How many threads hold their buffers at one moment is chance, and moves the peak by megabytes.
    monkeypatch.setattr("bpa_spark.io.reading.files._HEADS_AT_ONCE", 1)
    # The first reading pays for imports, which would hide what further files cost.
    _, few, many = (peak_bytes(spark, tmp_path / str(files), files) for files in (1, 5, 45))
    assert (many - few) / 40 < 10_000
