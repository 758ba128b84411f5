"""`detect_communities` equals `detect_in_memory`, and is a good guest in its caller's session."""

import gc
import random
from pathlib import Path

import networkx as nx
import pytest
from chispa import assert_df_equality

from bpa_spark import InputError, detect_communities
from bpa_spark.algorithm import tuning
from bpa_spark.spark import numbering, scanning
from tests.graphs import KARATE, SMALL_SHARDS, assert_same, in_memory, names, two_cliques

WEIGHTED = [(one, other, 0.1 + (one * other % 7) / 3) for one, other in [*KARATE, *KARATE[:9]]]
PLAIN = "src long, dst long"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "algorithm": "bpa-l",
            "resolution": 1,
            "preference": "degree",
            "consensus": 3,
            "settle": 0.1,
        },
        {
            "partitions": 3,
            "blocks": 2,
            "max_iterations": 3,
            "resolution": 1,
            "preference": "degree",
        },
        {**SMALL_SHARDS, "max_iterations": 1, "consensus": 2, "algorithm": "lpa"},
    ],
    ids=["one shard", "one shard with options", "broadcast", "broadcast consensus"],
)
def test_spark_equals_memory(spark, options):
    result = detect_communities(
        spark.createDataFrame(WEIGHTED, f"{PLAIN}, weight double"), **options
    )
    expected = in_memory(WEIGHTED, **options)
    assert_same(result, expected)
    if "consensus" in options:
        rows = result.communities.orderBy("id").collect()
        assert [row.confidence for row in rows] == expected.confidence.tolist()


@pytest.mark.slow
def test_the_join_exchange_equals_memory_on_a_sparse_graph_whose_shards_see_little(spark):
    edges = [(one, other, 1 + one % 3) for one, other in nx.caveman_graph(30, 3).edges if one % 9]
    options = {"algorithm": "bpa", "partitions": 3, "blocks": 2, "max_iterations": 2}
    frame = spark.createDataFrame(edges, f"{PLAIN}, weight int")
    assert_same(detect_communities(frame, exchange="join", **options), in_memory(edges, **options))


@pytest.mark.slow
@pytest.mark.parametrize("layout", [{}, SMALL_SHARDS], ids=["one shard", "broadcast"])
def test_starting_labels_give_what_they_do_in_memory(spark, layout):
    edges = [(f"v{one}", f"v{other}") for one, other in [*two_cliques(), (20, 21)]]
    given = {"initial": {"v0": "v20", "v1": "v20", "gone": "x"}, "pinned": {"v9": "pin"}}
    frames = {
        k: spark.createDataFrame(list(v.items()), ["id", "community"]) for k, v in given.items()
    }
    result = detect_communities(spark.createDataFrame(edges, ["src", "dst"]), **frames, **layout)
    assert_same(result, in_memory(edges, **given, **layout))


@pytest.mark.slow
@pytest.mark.parametrize(("pieces", "adaptive"), [(7, "true"), (200, "false")])
def test_partitioning_and_row_order_do_not_matter(spark, pieces, adaptive):
    rows = spark.createDataFrame(random.Random(pieces).sample(KARATE, len(KARATE)), PLAIN)
    spark.conf.set("spark.sql.adaptive.enabled", adaptive)
    try:
        assert_same(detect_communities(rows.repartition(pieces)), in_memory(KARATE))
    finally:
        spark.conf.set("spark.sql.adaptive.enabled", "false")


@pytest.mark.slow
@pytest.mark.parametrize("kind", [int, str])
def test_many_ranges_of_ids_number_as_one_does(spark, monkeypatch, kind):
    monkeypatch.setattr(numbering, "RANGE_IDS", scanning.SAMPLE_STRIDE)
    monkeypatch.setattr(numbering, "TASK_ROWS", 100_000)
    edges = [(kind(v * 7919 % 10**6), kind(v // 4 * 4 * 7919 % 10**6)) for v in range(200_000)]
    frame = spark.range(0, 200_000, 1, 3).selectExpr(
        *(
            f"cast({v} * 7919 % 1000000 as {'long' if kind is int else 'string'})"
            for v in ("id", "id div 4 * 4")
        )
    )
    assert_same(detect_communities(frame.toDF("src", "dst")), in_memory(edges))


def test_the_layout_follows_distinct_edges_not_rows(spark, monkeypatch):
    monkeypatch.setattr(tuning, "ONE_SHARD_EDGES", 100)
    monkeypatch.setattr(tuning, "SHARD_EDGES", 30)
    result = detect_communities(spark.createDataFrame(KARATE * 3, PLAIN))
    assert result.report.options["partitions"] == 1
    assert names(result) == names(in_memory([(*edge, 3) for edge in KARATE]))


def test_vertices_keep_their_type_and_columns_whatever_those_are_called(spark):
    vertices = spark.createDataFrame([(v, f"n{v}") for v in (1, 2, 3)], "id int, `the.name` string")
    edges = spark.createDataFrame([(1, 2, "2.5")], "a int, b short, w string").toDF(
        "a.b", "c `d`", "w w"
    )
    result = detect_communities(edges, vertices, src="a.b", dst="c `d`", weight="w w")
    rows = [(1, 1, "n1"), (2, 1, "n2"), (3, 3, "n3")]
    expected = spark.createDataFrame(rows, "id int, community int, `the.name` string")
    assert result.communities.schema == expected.schema
    assert sorted(result.communities.collect()) == rows
    summary = spark.createDataFrame(
        [(1, 2, 2.5, 0.0, 0.0), (3, 1, 0.0, 0.0, 0.0)],
        "community int, size long, internal_weight double, cut double, conductance double",
    )
    assert_df_equality(result.summary, summary, ignore_row_order=True)


def test_an_empty_graph_gives_an_empty_result(spark):
    result = detect_communities(spark.createDataFrame([], "src string, dst string"))
    assert result.communities.dtypes == [("id", "string"), ("community", "string")]
    assert (result.communities.count(), result.report.vertices) == (0, 0)


@pytest.mark.parametrize(
    ("rows", "schema", "message"),
    [
        ([(1, None)], PLAIN, "'dst' has rows with a null"),
        ([(1, 2, -1.0), (2, 3, None)], f"{PLAIN}, Weight double", "'Weight' has rows.*2 found"),
        ([(1, 2, "heavy")], f"{PLAIN}, weight string", "not numbers: 1 found, for example 'heavy'"),
        ([(1, 2), (2, 9)], PLAIN, "1 found, for example 9"),
        ([(1.0, 2.0)], "src double, dst double", "Cast it to long or string"),
        ([("1", "2")], "src string, dst string", "mix integers and strings"),
        ([(1, 2, 3)], "a long, b long, c long", "--src and --dst"),
    ],
)
def test_bad_input_gets_a_clear_error(spark, rows, schema, message):
    with pytest.raises(InputError, match=message):
        detect_communities(spark.createDataFrame(rows, schema), spark.range(1, 3))


@pytest.mark.slow
def test_the_input_is_computed_once(spark):
    counter = spark.sparkContext.accumulator(0)

    def count(batches):
        for batch in batches:
            counter.add(len(batch))
            yield batch

    result = detect_communities(
        spark.createDataFrame(two_cliques(), PLAIN).mapInArrow(count, PLAIN)
    )
    assert len(set(names(result).values())) == 2
    assert counter.value == len(two_cliques())


@pytest.mark.slow
def test_the_session_is_left_as_it_was_found(spark):
    def state():
        gc.collect()
        context = spark.sparkContext
        cached = set(context._jsc.getPersistentRDDs().keys())
        return cached, spark.sql("SET").collect(), set(Path(context._temp_dir).iterdir())

    edges = spark.createDataFrame(two_cliques(), PLAIN).cache()
    edges.count()
    before = state()
    results = [detect_communities(edges, **layout) for layout in ({}, SMALL_SHARDS)]
    with pytest.raises(InputError):
        detect_communities(edges, spark.range(3))
    assert state() == before
    assert [len(names(result)) for result in results] == [10, 10]
    edges.unpersist()
