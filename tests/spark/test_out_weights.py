import math

import numpy as np
import pytest

from bpa_spark.api.loading import load_in_memory
from bpa_spark.io.options import Columns, RunColumns
from bpa_spark.io.reading.arrays import tables_from_arrays
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.table import table_of
from bpa_spark.options import Options
from bpa_spark.spark.checkpoints import checksum, fingerprint
from bpa_spark.spark.failures import attempt
from bpa_spark.spark.loading import load
from bpa_spark.spark.scanning import scan

DIRECTED = Options(directed=True)
RANDOM = np.random.default_rng(0)
ROWS = [(*RANDOM.integers(12, size=2).tolist(), RANDOM.lognormal(0, 5)) for _ in range(600)]
ROWS += [(3, 50, 0.1), (51, 3, 0.0), (52, 52, 1.0)]


def expected(rows):
    ids = {end for row in rows for end in row[:2]}
    return {v: math.fsum(w for src, dst, w in rows if src == v != dst) for v in ids}


def out_weights(graph):
    order = graph.engine.layout.positions(np.arange(graph.counts["vertices"]))
    vectors = graph.columns.ids, graph.columns.out_weights
    return dict(zip(*(graph.id_engine.fetch(v)[order].tolist() for v in vectors), strict=True))


def loaded(rows, options=DIRECTED, bipartite=False):
    named = RunColumns(bipartite=bipartite)
    tables, _ = tables_from_arrays(*zip(*rows, strict=True), None, {}, options, named)
    return load_in_memory(tables, options, RunColumns(bipartite=bipartite))


@pytest.mark.parametrize("rows", [ROWS, [(str(a), str(b), 1) for a, b, _ in ROWS], [(1, 1, 2.0)]])
def test_in_memory(rows):
    assert out_weights(loaded(rows)) == expected(rows)
    assert loaded(rows, Options()).columns.out_weights is None


def test_only_the_left_side_sends():
    sided = [(f"left:{src}", f"right:{dst}", weight) for src, dst, weight in ROWS]
    assert out_weights(loaded(ROWS, bipartite=True)) == expected(sided)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [int, str])
def test_chunks_on_spark_and_their_checkpoint(spark, tmp_path, caplog, kind):
    rows = [(kind(src), kind(dst), weight) for src, dst, weight in ROWS]
    frame = spark.createDataFrame(rows, ["src", "dst", "weight"]).repartition(3)
    tables = {"edges": table_of(frame, TableSpec("edges"))}
    options = Options(directed=True, self_loops="keep", work_dir=str(tmp_path))
    caplog.set_level("INFO", "bpa_spark")
    for is_resumed in (False, True):
        found = attempt(spark, lambda scratch: out_weights(load(scratch, tables, options).graph))
        assert found == expected(rows)
        assert ("Taking the shards" in caplog.text) == is_resumed


def test_checkpoints_tell_the_directions_apart(spark):
    frame = spark.createDataFrame([(1, 2), (2, 3)], ["a", "b"]).coalesce(1)

    def identity(src, dst):
        tables = {"edges": table_of(frame, TableSpec("edges", Columns(src=src, dst=dst)))}
        named = attempt(spark, lambda s: fingerprint(scan(s, tables, True, DIRECTED), DIRECTED))
        return {named, checksum(tables, DIRECTED)}

    assert not identity("a", "b") & identity("b", "a")
