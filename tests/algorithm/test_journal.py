"""A run that is killed after any checkpoint resumes to the same result."""

import copy
import json
from itertools import count
from unittest import mock

import networkx as nx
import pytest

from bpa_spark.algorithm import tuning
from bpa_spark.detection.loading import load_in_memory
from bpa_spark.detection.run import detect, logged_journal
from bpa_spark.options import Options
from bpa_spark.reading.arrays import tables_from_arrays
from tests.graphs import SMALL_SHARDS, figures, sharded_levels

EDGES = list(nx.powerlaw_cluster_graph(90, 2, 0.5, seed=0).edges)
TWO_SIZES = [*nx.disjoint_union(nx.ring_of_cliques(2, 13), nx.ring_of_cliques(4, 6)).edges]


class Killed(Exception):
    pass


class Shelf:
    def __init__(self, saves):
        self.kept, self.saves = {}, saves

    def _keep(self, name, value):
        self.kept[name], self.saves = value, self.saves - 1
        if self.saves == 0:
            raise Killed(name)

    def save_loop(self, name, state, progress):
        self._keep(name, (state, copy.deepcopy(progress)))

    def save_step(self, name, labels, records):
        self._keep(name, (labels, json.loads(json.dumps(records))))

    def restore_step(self, name, engine):
        return self.kept.get(name)

    restore_loop = restore_step

    def discard_step(self, name):
        del self.kept[name]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "steps"),
    [
        ({"subdivide": True, "max_size": 6}, "move refine recurse cycle subdivide try limit"),
        ({"consensus": 2, "cycles": 1}, "move refine recurse cycle run"),
        (
            {"auto": True, "min_size": 8},
            "move refine recurse cycle broad bins auto rescue merge",
        ),
        (
            {"auto": True, "consensus": 2},
            "move refine recurse cycle broad bins auto rescue run",
        ),
        ({"typical_size": 6}, "move refine recurse try"),
    ],
    ids=["levels", "consensus", "auto", "auto with consensus", "size"],
)
def test_a_kill_after_each_step_of_each_level(given, steps):
    options = Options(multilevel=True, **SMALL_SHARDS, **given)
    edges, one_shard_edges = (TWO_SIZES, 4) if options.auto else (EDGES, 15)
    tables = tables_from_arrays(*zip(*edges, strict=True), None, None, {}, options)[0]

    def run(shelf):
        graph = load_in_memory(tables, options)
        with sharded_levels(one_shard_edges), mock.patch.object(tuning, "BIN_EDGES", 15):
            detected = detect(graph, options, {}, logged_journal(options, shelf))
        levels = [graph.engine.fetch(each).tolist() for each in detected.named.names]
        return (levels, figures(detected.report) | {"resumed_at": None}), detected.report.resumed_at

    expected, killed_at = run(None)[0], []
    for saves in count(1):
        try:
            run(shelf := Shelf(saves))
            break
        except Killed as killed:
            killed_at.append(str(killed))
        found, resumed_at = run(shelf)
        assert found == expected
        assert resumed_at > 0
    assert {name.partition("-")[0] for name in killed_at} == set(steps.split())
    assert any(name.startswith("move") and name.endswith("-1") for name in killed_at)
