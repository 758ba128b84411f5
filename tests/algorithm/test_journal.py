"""A run that is killed after any checkpoint resumes to the same result."""

import json
from itertools import count
from unittest import mock

import networkx as nx
import pytest

from bpa_spark.algorithm import tuning
from bpa_spark.api.loading import load_in_memory
from bpa_spark.api.run import detect, logged_journal
from bpa_spark.io.reading.arrays import tables_from_arrays
from bpa_spark.options import Options
from tests.graphs import SMALL_SHARDS, figures, sharded_levels

EDGES = list(nx.powerlaw_cluster_graph(90, 2, 0.5, seed=0).edges)
TWO_SIZES = [*nx.disjoint_union(nx.ring_of_cliques(2, 13), nx.ring_of_cliques(4, 6)).edges]


class Killed(Exception):
    pass


class Saves:
    def __init__(self, until_killed):
        self.kept, self.until_killed = {}, until_killed

    def names(self):
        return set(self.kept)

    def save(self, name, vectors, records):
        self.kept[name] = vectors, json.loads(json.dumps(records))
        self.until_killed -= 1
        if self.until_killed == 0:
            raise Killed(name)

    def restore(self, name, engine):
        return self.kept.get(name)

    def discard(self, name):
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

    def run(checkpoints):
        graph = load_in_memory(tables, options)
        with sharded_levels(one_shard_edges), mock.patch.object(tuning, "BIN_EDGES", 15):
            detected = detect(graph, options, {}, logged_journal(options, checkpoints))
        levels = [graph.engine.fetch(each).tolist() for each in detected.named.names]
        return (levels, figures(detected.report) | {"resumed_at": None}), detected.report.resumed_at

    expected, killed_at = run(None)[0], []
    for saves in count(1):
        try:
            run(checkpoints := Saves(saves))
            break
        except Killed as killed:
            killed_at.append(str(killed))
        found, resumed_at = run(checkpoints)
        assert found == expected
        assert resumed_at > 0
    assert {name.partition("-")[0] for name in killed_at} == set(steps.split())
    assert any(name.startswith("move") and name.endswith("-1") for name in killed_at)


@pytest.mark.parametrize("layout", [{}, {"partitions": 2}], ids=["one shard", "several"])
def test_a_kill_after_each_checkpoint_of_the_papers_consensus(layout):
    options = Options(algorithm="bpa", consensus=2, max_iterations=25, **layout)
    tables = tables_from_arrays(
        *zip(*nx.cycle_graph(300).edges, strict=True), None, None, {}, options
    )[0]

    def run(checkpoints):
        graph = load_in_memory(tables, options)
        detected = detect(graph, options, {}, logged_journal(options, checkpoints))
        labels = graph.engine.fetch(detected.named.names[-1]).tolist()
        return labels, figures(detected.report) | {"resumed_at": None}

    expected = run(uninterrupted := Saves(0))
    assert expected[1]["fell_back"]
    assert len(uninterrupted.kept) < -uninterrupted.until_killed / 2, "each replaces earlier ones"
    for saves in range(1, 1 - uninterrupted.until_killed):
        with pytest.raises(Killed):
            run(checkpoints := Saves(saves))
        assert run(checkpoints) == expected
