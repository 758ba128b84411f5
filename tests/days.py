"""What a result on one day must have to do with that of the day before, worked out with sets."""

from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pytest

from tests.graphs import as_networkx, names, partitions_of

METHODS = {
    "paper": {"algorithm": "bpa"},
    "resolution": {"algorithm": "bpa", "resolution": 1},
    "multilevel": {"multilevel": True},
    "subdivide": {"multilevel": True, "subdivide": True},
    "max-size": {"multilevel": True, "max_size": 12},
    "default": {},
    "typical-size": {"typical_size": 20},
    "cpm": {"objective": "cpm", "resolution": 0.1},
    "directed": {"directed": True},
}


def communities_of(result):
    """Return the members of each (level, name)."""
    members = defaultdict(set)
    if result.hierarchy is None:
        rows = [{"id": k, "level": 0, "community": v} for k, v in names(result).items()]
    else:
        rows = result.hierarchy.to_pylist()
    for row in rows:
        members[row["level"], row["community"]].add(row["id"])
    return dict(members)


def rows_of(result):
    rows = {(row["level"], row["community"]): row for row in result.changes.to_pylist()}
    assert len(rows) == len(result.changes)
    return rows


def assert_follows(before, now, edges_before, edges_now, most=np.inf):
    """Check today's levels, and every cell of `changes` but the kind of a change."""
    old, new, rows = communities_of(before), communities_of(now), rows_of(now)
    graphs = as_networkx(edges_before, names(before)), as_networkx(edges_now, names(now))
    leaves = partitions_of(now)[-1]
    assert len(set(leaves.values())) == len(set(names(now).values())) == now.report.communities
    assert max(Counter(leaves.values()).values(), default=0) <= most
    assert set(rows) == set(old) | set(new)
    events = Counter(row["event"] for row in rows.values())
    assert +Counter(now.report.changes["events"]) == events
    for key in set(old) - set(new):
        assert [*rows[key].values()][2:] == ["died", 0, [key[1]], 0, True]
    for key, members in new.items():
        row, on_level = rows[key], {k[1]: each for k, each in old.items() if k[0] == key[0]}
        assert nx.is_connected(graphs[1].subgraph(members))
        assert row["size"] == len(members)
        assert (row["event"] == "same") == (old.get(key) == members)
        assert (
            row["edges_changed"]
            == any(
                each not in graphs[0] or dict(graphs[0][each]) != dict(graphs[1][each])
                for each in members
            )
            or now.report.options["directed"]
            or now.report.options["preference"]
        )
        shared = {name: len(each & members) for name, each in on_level.items()}
        jaccards = {name: count / len(on_level[name] | members) for name, count in shared.items()}
        main = [name for name, count in shared.items() if count == max(shared.values())]
        assert row["jaccard"] in ([pytest.approx(jaccards[name]) for name in main] or [0])
        forebears = {k for k, n in shared.items() if 2 * n > min(len(on_level[k]), len(members))}
        if key in old:
            assert jaccards[key[1]] >= 0.5
            assert row["event"] != "born"
        else:
            assert key[1] not in {name for _, name in old}
            assert row["event"] in ("born", "split", "merged")
        assert row["previous"] == sorted(forebears | ({key[1]} if key in old else set()))


def churned(edges, share, seed, new_ids=()):
    """Return the edges with a share replaced by ones between random vertices."""
    lots, ids = np.random.default_rng(seed), sorted({v for edge in edges for v in edge[:2]})
    ids, count = [*ids, *new_ids], round(share * len(edges))
    kept = [edges[at] for at in np.sort(lots.permutation(len(edges))[count:])]
    ends = lots.integers(len(ids), size=(count, 2))
    return kept + [(ids[one], ids[other], *edges[0][2:]) for one, other in ends]
