"""Threads and active sets save time, and change nothing else."""

import threading
from unittest import mock

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark import InputError
from bpa_spark.engine import memory, rounds
from bpa_spark.engine.memory import threads_up_to
from tests.graphs import KARATE, figures, in_memory, layouts, names, random_edges, sharded_levels

METHODS = [
    {"algorithm": "bpa"},
    {"algorithm": "bpa", "resolution": 1},
    {"typical_size": 5},
    {"resolution": 1, "directed": True},
    {"algorithm": "lpa", "preference": "degree"},
    {"multilevel": True, "max_size": 6},
    {"auto": True},
]


def outcome(edges, **options):
    result = in_memory(edges, **options)
    return names(result), figures(result.report)


def eager(cores=3):
    return mock.patch.multiple(memory, LEAST_SHARED_EDGES=0, cores=lambda: cores)


@pytest.mark.core
@settings(max_examples=60)
@given(random_edges(), layouts, st.sampled_from(METHODS), st.booleans())
def test_any_number_of_threads_gives_the_same(edges, layout, method, has_text):
    edges = [(f"v{a}", f"v{b}", w / 3) if has_text else (a, b, w) for a, b, w in edges]
    with eager(), sharded_levels(10):
        assert outcome(edges, **layout, **method) == outcome(edges, threads=1, **layout, **method)


@pytest.mark.parametrize("limit", [1, 2])
def test_threads_limits_those_that_sweep(monkeypatch, limit):
    seen, turn = set(), rounds.Round.turn

    def noted(*arguments):
        seen.add(threading.get_ident())
        return turn(*arguments)

    monkeypatch.setattr(rounds.Round, "turn", noted)
    with eager(cores=8):
        in_memory(KARATE, algorithm="bpa", partitions=8, threads=limit)
    assert len(seen) <= limit
    assert (threading.get_ident() in seen) == (limit == 1)
    assert not [each for each in threading.enumerate() if each.name.startswith("bpa-spark_")]


@pytest.mark.parametrize("limit", [0, -1, 1.5, "2"])
def test_a_limit_that_is_no_count_is_refused(limit):
    with pytest.raises(InputError, match="threads"):
        in_memory(KARATE, threads=limit)


def test_a_spark_task_keeps_to_its_cores(spark):
    def lent(_):
        from bpa_spark.engine import memory

        with mock.patch.object(memory, "cores", lambda: 8), threads_up_to(4) as some:
            return some.most

    assert spark.sparkContext.parallelize([0], 1).map(lent).collect() == [1]


@pytest.mark.core
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", [{}, {"partitions": 3, "blocks": 2}])
@pytest.mark.parametrize("method", METHODS[1:5])
def test_active_sets_change_no_move(monkeypatch, seed, layout, method):
    graph = nx.powerlaw_cluster_graph(3000, 2, 0.6, seed=seed)
    edges = [(a, b, 1 + (a * b % 7) / 3 * (seed == 2)) for a, b in graph.edges]
    options, recalled = {"max_iterations": 3, "seed": seed} | layout | method, []

    def noted(*arguments, usual=rounds.ActiveSets.recall):
        recalled.append(active_set := usual(*arguments))
        return active_set

    monkeypatch.setattr(rounds, "MOST_ACTIVATED", 100)
    monkeypatch.setattr(rounds.ActiveSets, "recall", noted)
    with_active_sets = outcome(edges, **options)
    assert any(active_set and not active_set.is_blank for active_set in recalled)
    monkeypatch.setattr(rounds.ActiveSets, "recall", lambda *_: None)
    assert outcome(edges, **options) == with_active_sets
