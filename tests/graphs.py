"""Graphs and checks that many tests share."""

import os
from collections import Counter, defaultdict
from dataclasses import asdict
from itertools import combinations
from pathlib import Path
from unittest import mock

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import strategies as st

from bpa_spark import detect_in_memory
from bpa_spark.algorithm import tuning

ROOT = Path(__file__).parents[1]
KARATE = list(nx.karate_club_graph().edges)
RING = list(nx.cycle_graph(400).edges)
PAPER = {"algorithm": "bpa"}  # Beside another method, this changes nothing.
SMALL_SHARDS = {"partitions": 2, "blocks": 2, **PAPER}  # That rule needs the fewest stages.


def public(*path):
    """Return a public data file, which is not ours to ship, or skip the test."""
    found = Path(os.environ.get("BPA_SPARK_DATA", ROOT.parent / "shared"), *path)
    if not found.exists():
        pytest.skip(f"needs the public data set {'/'.join(path)} in BPA_SPARK_DATA")
    return found


def real_graph(name):
    rows = np.loadtxt(public("graphs", "real", f"{name}.tsv.gz")).T
    return rows[0].astype(int), rows[1].astype(int), *rows[2:]


def two_cliques(ids=range(10)):
    ids = list(ids)
    return [*combinations(ids[:5], 2), *combinations(ids[5:], 2), (ids[4], ids[5])]


def in_memory(edges, **options):
    return detect_in_memory(*(zip(*edges, strict=True) if edges else ([], [])), **options)


def with_excerpt(edges, **options):
    """Return the report of a run in memory, and the excerpt for its page."""
    result = in_memory(edges, **options)
    return result.report, result._excerpt


def sharded_levels(one_shard_edges):
    """Let contracted graphs above this size keep the layout that was asked for, as huge ones do."""
    sizes = dict.fromkeys(["ONE_SHARD_EDGES", "ONE_TASK_EDGES"], one_shard_edges)
    return mock.patch.multiple(tuning, **sizes, SHARD_EDGES=1e-4)


def names(result):
    """Return each id's community: of a result of either kind, or of an output folder."""
    if isinstance(result, Path):
        rows = pq.read_table(result / "communities").to_pylist()
    elif hasattr(result, "ids"):
        return dict(zip(result.ids.tolist(), result.communities.tolist(), strict=True))
    else:
        rows = result.communities.collect()
    found = {row["id"]: row["community"] for row in rows}
    assert len(found) == len(rows), "a vertex appears twice"
    return found


def groups(named):
    members = defaultdict(set)
    for vertex, name in named.items():
        members[name].add(vertex)
    return sorted(members.values(), key=min)


def partitions_of(result):
    """Return each level's communities, after checking that the hierarchy is a tree."""
    if result.hierarchy is None:
        return [names(result)]
    found, partitions = {}, []
    rows = result.hierarchy.to_pylist()
    for level in range(len(result.report.levels)):
        here = [row for row in rows if row["level"] == level]
        above = {vertex: name for vertex, (at, name) in found.items() if at == level - 1}
        assert len({row["id"] for row in here}) == len(here)
        assert all(row["parent"] == (above[row["id"]] if level else None) for row in here)
        assert len({(r["community"], r["parent"]) for r in here}) == len(
            {r["community"] for r in here}
        )
        found |= {row["id"]: (level, row["community"]) for row in here}
        partitions.append(dict(found))
    assert len(rows) == sum(level + 1 for level, _ in found.values())
    assert {vertex: name for vertex, (_, name) in found.items()} == names(result)
    return partitions


def figures(report):
    """Return all that two runs with the same options have in common."""
    own = ("timings", "options", "versions", "read")
    kept = {k: v for k, v in asdict(report).items() if k not in own}
    records = {k: [each | {"seconds": 0} for each in kept[k]] for k in ("iterations", "cycles")}
    return kept | records


def assert_same(on_spark, in_memory):
    assert names(on_spark) == names(in_memory)
    assert figures(on_spark.report) == figures(in_memory.report)
    assert (on_spark.hierarchy is None) == (in_memory.hierarchy is None)
    if in_memory.hierarchy is not None:
        rows = on_spark.hierarchy.orderBy("id", "level").collect()
        assert [row.asDict() for row in rows] == in_memory.hierarchy.to_pylist()
    assert (on_spark.changes is None) == (in_memory.changes is None)
    if in_memory.changes is not None:
        rows = on_spark.changes.orderBy("level", "community").collect()
        assert [row.asDict() for row in rows] == in_memory.changes.to_pylist()
        rows = on_spark.moves.orderBy("id").collect()
        assert [row.asDict() for row in rows] == in_memory.moves.to_pylist()
    assert on_spark._frames.excerpt.changed == in_memory._excerpt.changed


def write_edges(path, edges):
    path.write_text("".join("\t".join(map(str, edge)) + "\n" for edge in edges))
    return path


def as_networkx(edges, vertices=()):
    graph = nx.Graph()
    graph.add_nodes_from([*vertices, *(end for edge in edges for end in edge[:2])])
    for one, other, weight in ((*edge, 1)[:3] for edge in edges):
        if one != other and weight:
            earlier = graph.get_edge_data(one, other, {"weight": 0})["weight"]
            graph.add_edge(one, other, weight=earlier + weight)
    return graph


def assert_at_rest(graph, named):
    for vertex in graph:
        votes = Counter()
        for other, data in graph[vertex].items():
            votes[named[other]] += data["weight"]
        assert votes[named[vertex]] >= max(votes.values(), default=0), f"{vertex} is outvoted"


def assert_connected(graph, named):
    for members in groups(named):
        assert nx.is_connected(graph.subgraph(members)), f"{members} is in pieces"


@st.composite
def random_edges(draw, most_vertices=40):
    """Loops, repeats and zeros included. Weights are quarters, whose sums are always exact."""
    vertex = st.integers(0, draw(st.integers(2, most_vertices))).map(lambda v: 3 * v - 20)
    weight = st.integers(0, 12).map(lambda w: w / 4) if draw(st.booleans()) else st.just(1.0)
    least = draw(st.sampled_from([1, 20, 60]))
    return draw(st.lists(st.tuples(vertex, vertex, weight), min_size=least, max_size=120))


layouts = st.sampled_from([(1, 1), (1, 1), (1, 3), (2, 2), (3, 4), (16, 4)]).map(
    lambda pair: {"partitions": pair[0], "blocks": pair[1]}
)
