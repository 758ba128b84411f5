import pytest
from pyspark.sql import DataFrameWriter

from tests.graphs import in_memory, names, two_cliques, write_edges


@pytest.mark.slow
@pytest.mark.parametrize("output_format", ["parquet", "csv"])
def test_a_result_that_lacks_a_part_is_not_published(command, tmp_path, monkeypatch, output_format):
    edges, output = write_edges(tmp_path / "edges.tsv", two_cliques()), tmp_path / "out"
    assert command("detect", edges, "--output", output)[0] == 0
    save = DataFrameWriter.save

    def save_and_lose_a_part(self, path, **options):
        save(self, path, **options)
        max(output.glob("_bpa-spark-new-*/*/part-*"), key=lambda part: part.stat().st_size).unlink()

    monkeypatch.setattr(DataFrameWriter, "save", save_and_lose_a_part)
    flags = ["--overwrite", "--output-format", output_format]
    status, _, log = command("detect", edges, "--output", output, *flags)
    assert status == 1
    assert "10 rows were written, but" in log
    assert names(output) == names(in_memory(two_cliques()))
