"""A sweep's figures against scikit-learn's and plain counts, and its rule for stable ranges."""

import statistics
from collections import Counter
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

from bpa_spark.api.repetition import in_turn
from bpa_spark.api.sweep import compare_resolutions, variants_of
from bpa_spark.io.options import Columns
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.table import table_of
from bpa_spark.metrics.runs import SAME, stable_ranges
from bpa_spark.options import Options
from bpa_spark.spark.loading import load
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.vectors import FrameEngine
from tests.graphs import SMALL_SHARDS, groups, in_memory, names, two_cliques
from tests.sweeps import NESTED, loaded, swept


def spans(comparison):
    return [(each["least"], each["most"]) for each in comparison.ranges]


@pytest.mark.parametrize("options", [{}, {"partitions": 3, "blocks": 4}, {"directed": True}])
def test_every_figure_equals_a_count_on_the_results_of_detect(options):
    edges, resolutions = list(nx.les_miserables_graph().edges), [0.5, 2, 12]
    steps, flows, _ = swept(edges, resolutions, seed=7, **options)
    typical = []
    for step, resolution in zip(steps, resolutions, strict=True):
        results = {
            seed: in_memory(edges, multilevel=True, resolution=resolution, seed=seed, **options)
            for seed in (7, 8, 9)
        }
        assert [tuple(run.values()) for run in step["runs"]] == [
            (seed, each.report.communities, each.report.modularity)
            for seed, each in results.items()
        ]
        rands = {
            pair: adjusted_rand_score(*(results[seed].communities for seed in pair))
            for pair in combinations(results, 2)
        }
        assert step["agreement"] == pytest.approx(statistics.mean(rands.values()))
        assert min(rands.values()) in [r for pair, r in rands.items() if step["seed"] not in pair]
        typical.append(results[step["seed"]])
        sizes = sorted(len(group) for group in groups(names(typical[-1])) for _ in group)
        quartiles = np.quantile(sizes, [0.25, 0.5, 0.75, 1], method="inverted_cdf")
        assert list(step["sizes"].values()) == quartiles.tolist()
    assert steps[-1]["communities"] > len(steps[-1]["largest"]) == 20
    for flow, pair in zip(flows, pairwise(typical), strict=True):
        rand = adjusted_rand_score(*(each.communities for each in pair))
        assert flow["agreement"] == pytest.approx(rand)
        ranked = (sorted(groups(names(each)), key=len, reverse=True) for each in pair)
        rows, columns = ([*each[:20], set().union(*each[20:])] for each in ranked)
        assert flow["shared"] == [[len(row & column) for column in columns] for row in rows]


def test_each_planted_scale_is_a_range_and_the_extremes_are_none():
    found = swept(NESTED, [1e-5, 1e-4, 0.02, 0.05, 0.4, 0.8, 2, 4], objective="cpm")
    assert spans(found) == [(0.02, 0.05), (0.4, 0.8)]
    assert [step["communities"] for step in found.steps] == [1, 1, 4, 4, 16, 16, 128, 128]
    assert [step["trivial"] for step in found.steps] == ["whole"] * 2 + [None] * 4 + ["alone"] * 2


def test_small_components_and_lone_vertices_change_no_verdict():
    edges = [*two_cliques(), (20, 21), (22, 23)]
    found = swept(edges, [0.001, 0.01, 0.5, 1], vertices=range(1000))
    assert [step["trivial"] for step in found.steps] == ["whole", "whole", None, None]
    assert spans(found) == [(0.5, 1)]
    assert found.steps[-1]["sizes"] == {"lower": 2, "median": 5, "upper": 5, "largest": 5}


def test_a_random_graph_has_no_stable_range():
    found = swept(list(nx.gnm_random_graph(500, 2500, seed=1).edges), [0.1, 0.25, 0.5, 1, 2, 4])
    assert (found.ranges, found.steps[0]["trivial"]) == ([], "whole")


def test_a_range_on_digits_gives_the_digits():
    digits = load_digits()
    pairs = np.column_stack(kneighbors_graph(digits.data, 15).nonzero())
    edges = np.unique(np.sort(pairs), axis=0).tolist()
    found, rands = swept(edges, [0.25, 0.5, 1, 2, 4]), []
    for marked in found.ranges:
        (step,) = [each for each in found.steps if each["resolution"] == marked["resolution"]]
        result = in_memory(edges, multilevel=True, resolution=step["resolution"], seed=step["seed"])
        rands.append(adjusted_rand_score(digits.target, result.communities))
    assert min(rands) >= 0.8


@pytest.mark.parametrize(
    ("resolutions", "drift", "expected"),
    [
        ([1, 1.1, 1.2], 0, []),
        ([0.2, 0.3], 0, [range(2)]),
        ([1, 2, 4, 8, 32], 0.06, [range(2), range(3, 5)]),
    ],
    ids=["too close", "just wide enough", "a slow drift"],
)
def test_the_rule(resolutions, drift, expected):
    may_count = [True] * len(resolutions)
    assert stable_ranges(resolutions, may_count, lambda a, b: 1 - drift * (b - a)) == expected


@given(st.lists(st.tuples(st.booleans(), st.floats(0, 0.25)), min_size=2, max_size=9))
def test_ranges_keep_the_rule_and_leave_no_stable_pair_out(steps):
    may_count, places = zip(*steps, strict=True)

    def rand(one, other):
        return 1 - abs(places[one] - places[other])

    def is_stable(indexes):
        agree = all(rand(*pair) >= SAME for pair in combinations(indexes, 2))
        return agree and all(may_count[each] for each in indexes)

    ranges = stable_ranges([2**each for each in range(len(steps))], may_count, rand)
    taken = Counter(each for found in ranges for each in found)
    assert all(map(is_stable, ranges)) and set(taken.values()) <= {1}
    assert all(taken.keys() & pair for pair in pairwise(range(len(steps))) if is_stable(pair))


def on_spark(scratch, edges, options):
    frame = scratch.spark.createDataFrame(edges, "src long, dst long")
    return load(scratch, {"edges": table_of(frame, TableSpec("edges", Columns()))}, options).graph


@pytest.mark.slow
@pytest.mark.parametrize("exchange", ["broadcast", "join"])
def test_both_exchanges_compare_alike(spark, monkeypatch, exchange):
    """The runs are made in memory, which saves a minute. Other tests hold them equal."""
    if exchange == "join":
        monkeypatch.setattr(FrameEngine, "fetch", lambda *_: pytest.fail("labels on the driver"))
    options = Options(multilevel=True, exchange=exchange, **SMALL_SHARDS)
    edges, variants = two_cliques(), variants_of(options, [1, 6], 2)
    runs = list(in_turn(loaded(edges, options), variants))
    with Scratch(spark) as scratch:
        engine = on_spark(scratch, edges, options).engine
        found = engine.run(compare_resolutions, variants, engine.adopt(runs), 0)
    assert found == swept(edges, [1, 6], 2, **SMALL_SHARDS)
