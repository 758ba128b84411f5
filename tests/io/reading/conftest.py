from collections import defaultdict

import pytest

from bpa_spark.graph.numbering import as_numpy, halves
from bpa_spark.io.options import Columns, Reading
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.sources import read_tables
from bpa_spark.options import Scoring
from bpa_spark.spark.blocks import collect
from bpa_spark.spark.scanning import scan
from bpa_spark.spark.scratch import Scratch


@pytest.fixture
def read(spark):
    """Return what the scan makes of files: sorted (src, dst, weight) rows, and other tables'."""

    def run(edges, columns=None, others=None, **reading):
        sources = {role: str(path) for role, path in {"edges": edges, **(others or {})}.items()}
        tables = read_tables(
            spark, sources, TableSpec("edges", Columns(**columns or {})), Reading(**reading)
        )
        chunks, rows = defaultdict(dict), {role: [] for role in tables}
        with Scratch(spark) as scratch:
            for block in collect(
                scan(scratch, tables, False, Scoring()).chunks.where("topic >= 0")
            ):
                chunks[block.topic] |= block.contents
        for number, chunk in chunks.items():
            role, ids = list(tables)[number % 16], as_numpy(chunk["ids"])
            if role == "edges":
                weights = chunk["weights"].tolist() or [1] * len(chunk["pairs"])
                ends = (ids[each].tolist() for each in halves(chunk["pairs"]))
                rows[role] += zip(*ends, weights, strict=True)
            elif (values := chunk.get("community", chunk.get("preference"))) is not None:
                rows[role] += zip(ids.tolist(), values.tolist(), strict=True)
            else:
                rows[role] += ids.tolist()
        return sorted(rows["edges"]) if len(rows) == 1 else [sorted(each) for each in rows.values()]

    return run


@pytest.fixture
def file(tmp_path):
    def write(content, name="edges.txt"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
