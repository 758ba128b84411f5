import csv
import json
from decimal import Decimal

import pyarrow.parquet as pq
import pytest

from bpa_spark import detect_communities
from bpa_spark.graph import layout
from bpa_spark.io.writing import result as writing
from tests.graphs import SMALL_SHARDS, in_memory, two_cliques, with_excerpt, write_edges
from tests.metrics.test_tables import ALL, MISERABLES

TABLES = ("members", "links", "tree", "memberships")
slow = pytest.mark.slow


def in_order(rows):
    return sorted(rows, key=repr)


def assert_same_tables(on_spark, expected):
    for name in TABLES:
        rows = [row.asDict() for row in getattr(on_spark, name).collect()]
        assert in_order(rows) == in_order(getattr(expected, name).to_pylist()), name


@pytest.mark.core
@pytest.mark.parametrize(
    "exchange, options",
    [
        ("auto", {"auto": True}),
        pytest.param(
            "broadcast",
            {"subdivide": True, "consensus": 2, "max_iterations": 1, **SMALL_SHARDS},
            marks=slow,
        ),
        pytest.param(
            "join", {"self_loops": "keep", "max_iterations": 2, **SMALL_SHARDS}, marks=slow
        ),
    ],
    ids=["one task", "broadcast", "join"],
)
def test_each_engine_gives_the_same_tables(spark, exchange, options):
    edges = [(one, other, weight / 7) for one, other, weight in MISERABLES]
    frame = spark.createDataFrame(edges, "src string, dst string, weight double")
    result = detect_communities(frame, exchange=exchange, **options, **ALL)
    assert_same_tables(result, in_memory(edges, **options, **ALL))


@slow
@pytest.mark.parametrize("exchange", ["broadcast", "join"])
def test_rows_that_cross_between_partitions(command, tmp_path, monkeypatch, exchange):
    """So many vertices that the vectors are held in two partitions."""
    edges = [edge for at in range(0, 17_000, 10) for edge in two_cliques(range(at, at + 10))]
    edges += [(at, at + 7 + step) for at in range(0, 17_000, 10) for step in range(3)]
    vertices = range(161_000)  # The further ones are isolated, which is quick.
    assert layout.Layout(len(vertices), 2, 2).merged.partitions == 2
    listed = write_edges(tmp_path / "vertices.tsv", [("id",), *zip(vertices)])
    pages = []
    monkeypatch.setattr(
        writing, "render_page", lambda _, excerpt, *a, **n: pages.append(excerpt) or ""
    )
    flags = "--partitions", 2, "--blocks", 2, "--max-iterations", 2, "--exchange", exchange
    flags += "--algorithm", "bpa"
    path, out = write_edges(tmp_path / "edges.tsv", edges), tmp_path / "out"
    flags += "--vertices", listed, "--details", "--overlap"
    assert command("detect", path, "--output", out, *flags)[0] == 0
    options = {"vertices": vertices, "max_iterations": 2, **SMALL_SHARDS, **ALL}
    expected = in_memory(edges, **options)
    assert len(expected.memberships) > len(vertices)
    for name in TABLES:
        rows = pq.read_table(out / name).to_pylist()
        assert in_order(rows) == in_order(getattr(expected, name).to_pylist()), name
    assert pages == [with_excerpt(edges, **options)[1]]


@pytest.mark.slow
def test_the_folders_come_and_go_with_the_flags(command, tmp_path):
    edges = write_edges(tmp_path / "edges.tsv", two_cliques("abcdefghij"))
    run = "detect", edges, "--output", (out := tmp_path / "out"), "--overwrite"
    assert command(*run, "--details", "--overlap", "--output-format", "csv")[0] == 0
    rows = [row for part in (out / "tree").glob("*.csv") for row in csv.DictReader(part.open())]
    assert sorted(json.loads(row["central"]) for row in rows) == [list("abcde"), list("fghij")]
    assert all((out / name).is_dir() for name in TABLES)
    assert command(*run)[0] == 0
    assert not any((out / name).exists() for name in TABLES)


@slow
def test_decimal_ids_and_two_sides(spark):
    edges = [(Decimal(one), Decimal(other)) for one, other in two_cliques()]
    frame = spark.createDataFrame(edges, "src decimal(30,0), dst decimal(30,0)")
    result = detect_communities(frame, **ALL)
    assert dict(result.tree.dtypes)["central"] == "array<decimal(30,0)>"
    assert (
        dict(result.links.dtypes)["dst"]
        == dict(result.members.dtypes)["runner_up"]
        == "decimal(30,0)"
    )
    frame = spark.createDataFrame(two_cliques(), "src long, dst long")
    options = {"bipartite": True, "multilevel": True, **ALL}
    assert_same_tables(detect_communities(frame, **options), in_memory(two_cliques(), **options))
