import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pytest

import bpa_spark
from bpa_spark import InputError, evaluate
from tests.graphs import KARATE, ROOT, SMALL_SHARDS, groups, in_memory, names

ROWS = [(a, b, 0.1 * (1 + (a + b) % 7)) for a, b in KARATE] + [(9, 2, 0.3), (4, 4, 2.0)]
SRC, DST, WEIGHT = EDGES = tuple(map(list, zip(*ROWS, strict=True)))
TRUTH = {vertex: vertex // 12 for vertex in range(2, 37)}


def test_every_shape_gives_the_same_figures():
    result = in_memory(ROWS, multilevel=True)
    expected, found = evaluate(EDGES, result, TRUTH), names(result)
    assert expected["modularity"] == result.report.modularity
    columns = {"weight": WEIGHT, "target": DST, "source": SRC}
    for edges in (columns, pd.DataFrame(columns), pa.table(columns)):
        assert evaluate(edges, result, TRUTH) == expected

    def shapes(labels):
        table = {"label": list(labels.values()), "id": list(labels)}
        tables = table, pd.DataFrame(table), pa.table(table)
        return labels, (table["id"], table["label"]), groups(labels), *tables

    for communities, truth in zip(shapes(found), shapes(TRUTH), strict=True):
        assert evaluate(EDGES, communities, truth) == expected
    as_text = {str(vertex): f"c{name}" for vertex, name in found.items()}
    assert bpa_spark.modularity(EDGES, as_text) == pytest.approx(expected["modularity"])
    assert bpa_spark.mean_conductance(EDGES, result) == expected["mean_conductance"]
    assert bpa_spark.voi(as_text, TRUTH) == pytest.approx(expected["voi"])
    assert evaluate(EDGES, found, weight="none") == evaluate((SRC, DST), found) != expected


def test_a_tuple_of_two_sets_is_two_groups():
    assert bpa_spark.nmi(({1, 2}, {3, 4}), {1: 0, 2: 0, 3: 1, 4: 1}) == 1


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((KARATE, TRUTH), {}, r"tuple\(zip"),
        ((EDGES, [0, 0, 1]), {}, "a label at each index"),
        ((EDGES, TRUTH, [[1, 2, 3], [0, 0, 1]]), {}, "as a tuple, not a list"),
        ((EDGES, TRUTH, {"a": [1, 2], "b": [3, 4]}), {}, r"list\(groups.values"),
        ((EDGES, [{1, 2}, {2, 3}]), {}, "communities table repeats ids"),
        ((EDGES, ([1, 2], [0])), {}, "differ in length"),
        ((EDGES, TRUTH, {99: 1}), {}, "share no vertex"),
        ((EDGES, TRUTH, []), {}, "share no vertex"),
        ((EDGES, TRUTH), {"weight": "w"}, "no column 'w'"),
        ((EDGES, TRUTH), {"bipartite": True}, "column `side`"),
        ((EDGES, TRUTH), {"objective": "cpm"}, "needs a --resolution"),
    ],
)
def test_bad_input_gets_a_clear_error(arguments, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(*arguments, **options)


def test_modularity_refuses_what_it_would_ignore():
    with pytest.raises(InputError, match="no option 'resolution'"):
        bpa_spark.modularity(EDGES, TRUTH, resolution=2)


def test_it_needs_neither_spark_nor_java(tmp_path):
    (tmp_path / "pyspark.py").write_text("raise ImportError('Spark was imported')")
    program = (
        "import bpa_spark; edges = [1, 3], [2, 4]; result = bpa_spark.detect_in_memory(*edges);"
        "figures = bpa_spark.evaluate(edges, result, [{1, 2}, {3, 4}]);"
        "print(figures['quality'], figures['adjusted_rand'])"
    )
    bare = dict.fromkeys(("PATH", "JAVA_HOME", "PYTHONPATH"), str(tmp_path))
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=bare, capture_output=True)
    assert done.stdout.split() == [b"0.5", b"1.0"], done.stderr


@pytest.mark.slow
def test_spark_gives_the_same_figures(spark):
    found, options = {v: v % 4 for v in range(33)}, {"directed": True, "self_loops": "keep"}
    edges = spark.createDataFrame(ROWS, ["src", "dst", "weight"])
    frames = [spark.createDataFrame(x.items(), ["id", "community"]) for x in (found, TRUTH)]
    assert evaluate(edges, *frames, **options) == evaluate(EDGES, found, TRUTH, **options)
    with pytest.raises(InputError, match="communities must be a Spark DataFrame like the edges"):
        evaluate(edges, found)


@pytest.mark.slow
@pytest.mark.parametrize("exchange", ["broadcast", "join"])
def test_a_report_on_spark_has_the_same_quality(spark, exchange):
    options = {"directed": True, "self_loops": "keep", "cycles": 1, **SMALL_SHARDS}
    edges = spark.createDataFrame(ROWS, ["src", "dst", "weight"])
    report = bpa_spark.detect_communities(edges, exchange=exchange, **options).report
    assert report.quality == in_memory(ROWS, **options).report.quality != report.modularity
