from collections import Counter, defaultdict

import networkx as nx
import pytest

from bpa_spark.graph import layout
from bpa_spark.report import entries as choosing
from tests.graphs import in_memory, names, with_excerpt
from tests.metrics.test_tables import MISERABLES

FIGURES = ("size", "internal_weight", "cut", "conductance", "resolution", "evidence")


@pytest.mark.parametrize("whole_up_to", [0, 1000])
def test_it_agrees_with_the_tables(whole_up_to, monkeypatch):
    monkeypatch.setattr(layout, "MERGED_PER_ROOT", 1)
    for name, value in {"WHOLE_UP_TO": whole_up_to, "MOST_ENTRIES": 0, "LEAST_ENTRIES": 3}.items():
        monkeypatch.setattr(choosing, name, value)
    options = {"auto": True, "max_size": 6, "details": True, "partitions": 4}
    result, excerpt = in_memory(MISERABLES, **options), with_excerpt(MISERABLES, **options)[1]
    tree = {(row["level"], row["community"]): row for row in result.tree.to_pylist()}
    parts, links = Counter((r["level"] - 1, r["parent"]) for r in tree.values()), defaultdict(dict)
    for level, src, dst, weight in (row.values() for row in result.links.to_pylist()):
        links[level, src][dst] = links[level, dst][src] = weight
    assert (
        sum(map(len, excerpt.levels)) == len(tree) if whole_up_to else len(excerpt.levels[0]) == 3
    )
    for level, (entries, of_map) in enumerate(zip(excerpt.levels, excerpt.maps, strict=True)):
        for entry in entries:
            row = tree[key := (level, entry["community"])]
            parent = excerpt.levels[level - 1][entry["parent"]]["community"] if level else None
            assert [entry[name] for name in FIGURES] == pytest.approx([row[n] for n in FIGURES])
            assert (parent, entry["central"]) == (row["parent"], row["central"])
            assert entry["parts"] == parts[key]
            heaviest = sorted(links[key].items(), key=lambda link: (-link[1], link[0]))[:5]
            assert [tuple(each.values()) for each in entry["neighbours"]] == heaviest
        for node, weights in zip(of_map["communities"], of_map["links"], strict=True):
            assert node["size"] == tree[node["level"], node["community"]]["size"]
            linked = links[level, node["community"]]
            assert weights == [linked.get(each["community"], 0) for each in of_map["communities"]]
    held = {id: excerpt.levels[level][at]["community"] for id, level, at in excerpt.directory or ()}
    assert held == (names(result) if whole_up_to else {})


def test_it_is_bounded_and_has_the_largest():
    edges = [*nx.complete_graph(range(-9, 0)).edges, *((2 * at, 2 * at + 1) for at in range(6000))]
    (entries,), _, directory, *_ = with_excerpt(edges)[1]
    assert (len(entries), entries[0]["size"], directory) == (choosing.MOST_ENTRIES, 9, None)
