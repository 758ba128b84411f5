"""The join exchange's steps, one at a time, against the same steps in memory."""

import networkx as nx
import numpy as np
import pytest

from bpa_spark import InputError
from bpa_spark.algorithm.kernel.schedule import LINEAR, Stream, schedule_for
from bpa_spark.algorithm.methods.runs import agreed_edges
from bpa_spark.algorithm.objectives import modularity
from bpa_spark.algorithm.propagation import Freedom, Rule, iterate
from bpa_spark.api.loading import load_in_memory
from bpa_spark.engine.graph import Traits
from bpa_spark.io.reading.arrays import tables_from_arrays
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.table import table_of
from bpa_spark.options import Options
from bpa_spark.spark import packing
from bpa_spark.spark.loading import load
from bpa_spark.spark.scratch import Scratch

EDGES = list(nx.gnm_random_graph(200, 150, seed=0).edges)
OPTIONS = Options(partitions=3, blocks=2, exchange="join")
BALANCED = Stream(0, 0, balancer=LINEAR)


def tables(spark):
    return {"edges": table_of(spark.createDataFrame(EDGES, ["src", "dst"]), TableSpec("edges"))}


@pytest.fixture(scope="module")
def engines(spark):
    arrays = tables_from_arrays(*zip(*EDGES, strict=True), None, None, {}, OPTIONS)[0]
    with Scratch(spark) as scratch:
        yield (
            load(scratch, tables(spark), OPTIONS).graph.engine,
            load_in_memory(arrays, OPTIONS).engine,
        )


@pytest.mark.slow
def test_an_iteration_with_every_term_on_a_pruned_graph(engines):
    results = []
    for engine in engines:
        labels = engine.compute(lambda part: part.numbers)
        preferences = engine.compute(lambda part: 1.0 + part.numbers % 3)
        frozen = engine.compute(lambda part: part.numbers % 5 == 0)
        runs = [engine.compute(lambda part: part.numbers % 2)]
        schedule = schedule_for(engine.layout, BALANCED, 0)
        with agreed_edges(engine, runs, 1) as pruned:
            rule = Rule(modularity(pruned, Traits(preferences), 1.0).by_votes(), Freedom(frozen))
            labels, moves = iterate(pruned, labels, schedule, rule)
        results.append((engine.fetch(labels), moves.made, engine.count_labels(labels)))
    (found, *counts), (expected, *expected_counts) = results
    assert counts == expected_counts
    assert counts[0] > 20
    np.testing.assert_array_equal(found, expected)


def test_neither_lineage_nor_the_cache_grows_with_the_iterations(spark, engines):
    engine, sizes = engines[0], []
    labels = engine.compute(lambda part: part.numbers)
    for iteration in range(3):
        schedule = schedule_for(engine.layout, BALANCED, iteration)
        labels = iterate(engine, labels, schedule, Rule())[0]
        lineage = labels.store.frame._jdf.queryExecution().toRdd().toDebugString()
        sizes.append((lineage.count("\n"), len(spark.sparkContext._jsc.getPersistentRDDs())))
    assert sizes[2] == sizes[1]


def test_a_layout_whose_tasks_would_be_too_large_is_refused(spark, monkeypatch):
    monkeypatch.setattr(packing, "MOST_TASK_BYTES", 500)
    with Scratch(spark) as scratch, pytest.raises(InputError, match="--partitions 5 or more"):
        load(scratch, tables(spark), OPTIONS)
