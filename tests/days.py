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


def deepest_of(result):
    """Return the members of each name in `communities`."""
    members = defaultdict(set)
    for vertex, name in names(result).items():
        members[name].add(vertex)
    return dict(members)


class Chain:
    """What must hold of the names over any number of days."""

    def __init__(self, first):
        self.before, self.dead = first, set()
        self.used = {name for _, name in communities_of(first)}

    def add(self, now):
        old, new = deepest_of(self.before), deepest_of(now)
        name_of = {frozenset(members): name for name, members in old.items()}
        assert all(name_of.get(frozenset(each), name) == name for name, each in new.items())
        assert all(members & old.get(name, members) for name, members in new.items())
        living = {name for _, name in communities_of(now)}
        assert not (living - {name for _, name in communities_of(self.before)}) & self.used
        self.dead |= {k[1] for k, row in rows_of(now).items() if row["event"] == "died"}
        assert not self.dead & set(new)
        one, other = names(self.before), names(now)
        joined = [(v, one.get(v), other.get(v)) for v in sorted(one | other)]
        moves = [tuple(row.values()) for row in now.moves.to_pylist()]
        assert moves == [row for row in joined if row[1] != row[2]]
        assert now.report.changes["moves"] == len(moves)
        self.before, self.used = now, self.used | living


def peers_of(key, own, other):
    """Return the other day's communities that one of `own` is compared with."""
    last = {vertex: each for each in sorted(own) for vertex in own[each]}
    level = np.inf if last[min(own[key])] == key else key[0]
    ends = {vertex: each for each in sorted(other) if each[0] <= level for vertex in other[each]}
    return {each: other[each] for each in {ends[v] for v in own[key] if v in ends}}


def assert_follows(before, now, edges_before, edges_now, most=np.inf):
    """Check today's levels, `moves`, and every cell of `changes` but the kind of a change."""
    old, new, rows = communities_of(before), communities_of(now), rows_of(now)
    graphs = as_networkx(edges_before, names(before)), as_networkx(edges_now, names(now))
    leaves = partitions_of(now)[-1]
    assert len(set(leaves.values())) == len(set(names(now).values())) == now.report.communities
    assert max(Counter(leaves.values()).values(), default=0) <= most
    Chain(before).add(now)
    events = Counter(row["event"] for row in rows.values())
    assert +Counter(now.report.changes["events"]) == events
    assert now.report.changes["previous_communities"] == len(old)
    inherited = {(rows[key]["previous_level"], key[1]) for key in new}
    dead = {key for key in set(old) - inherited - set(new) if key[1] not in deepest_of(now)}
    assert set(rows) == set(new) | dead
    for shown in now._excerpt.changed.rows:
        name = shown["community"]
        members = new.get((shown["level"], name), set())
        had = old.get((shown["previous_level"], name), set())
        for side, movers in (("joined", members - had), ("left", had - members)):
            assert (len(shown[side][0]), shown[side][1]) == (min(10, len(movers)), len(movers))
            assert set(shown[side][0]) <= movers
    for key, row in rows.items():
        earlier = None if row["previous_level"] is None else (row["previous_level"], key[1])
        members, had = new.get(key, set()), old[earlier] if earlier else set()
        counts = members, had, members - had, had - members, had - set(leaves)
        told = [row[name] for name in ("size", "previous_size", "joined", "left", "gone")]
        assert told == list(map(len, counts))
        _assert_went_to(row, key, had, peers_of(earlier, old, new) if earlier else {})
        if key in dead:
            assert [*row.values()][2:8] == ["died", 0, [key[1]], 0, True, key[0]]
            continue
        assert nx.is_connected(graphs[1].subgraph(members))
        assert (row["event"] == "same") == (had == members)
        assert (
            row["edges_changed"]
            == any(
                each not in graphs[0] or dict(graphs[0][each]) != dict(graphs[1][each])
                for each in members
            )
            or now.report.options["directed"]
            or now.report.options["preference"]
        )
        _assert_forebears(row, members, had, peers_of(key, new, old))
        if not earlier:
            assert key[1] not in {name for _, name in old}


def _mostly_shared(members, peers):
    return {k[1] for k, v in peers.items() if 2 * len(v & members) > min(len(v), len(members))}


def _assert_forebears(row, members, had, peers):
    most = max((len(each & members) for each in peers.values()), default=0)
    main = [had] if had else [each for each in peers.values() if len(each & members) == most]
    jaccards = [pytest.approx(len(each & members) / len(each | members)) for each in main]
    assert row["jaccard"] in (jaccards or [0])
    if had:
        assert row["jaccard"] >= 0.5 and row["event"] != "born"
    else:
        assert row["event"] in ("born", "split", "merged")
    others = set() if had == members else _mostly_shared(members, peers)
    assert row["previous"] == sorted(others | ({row["community"]} if had else set()))


def _assert_went_to(row, key, had, peers):
    """An heir that is no peer of the previous community is one that holds its parts."""
    others = {k: v for k, v in peers.items() if k != key} if key in peers or not row["size"] else {}
    assert _mostly_shared(had, others) <= set(row["went_to"]) <= {name for _, name in others}
    shared = {k[1]: len(v & had) for k, v in others.items()}
    assert max(map(shared.get, row["went_to"]), default=0) == max(shared.values(), default=0)


def churned(edges, share, seed, new_ids=()):
    """Return the edges with a share replaced by ones between random vertices."""
    lots, ids = np.random.default_rng(seed), sorted({v for edge in edges for v in edge[:2]})
    ids, count = [*ids, *new_ids], round(share * len(edges))
    kept = [edges[at] for at in np.sort(lots.permutation(len(edges))[count:])]
    ends = lots.integers(len(ids), size=(count, 2))
    return kept + [(ids[one], ids[other], *edges[0][2:]) for one, other in ends]
