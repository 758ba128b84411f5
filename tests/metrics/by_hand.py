"""The further tables of a result, worked out from its communities with NetworkX."""

import math
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pytest

from tests.graphs import as_networkx, partitions_of


def graph_of(edges, keeps_loops=False):
    graph = as_networkx(edges)
    for one, other, weight in ((*edge, 1)[:3] for edge in edges):
        if keeps_loops and one == other and weight:
            earlier = graph.get_edge_data(one, one, {"weight": 0})["weight"]
            graph.add_edge(one, one, weight=earlier + weight)
    return graph


def levels_of(result):
    """Return each level's (level on which it was made, name) for each vertex."""
    partitions = partitions_of(result)
    return partitions if result.hierarchy else [{v: (0, c) for v, c in partitions[0].items()}]


def _members_of(named):
    members = defaultdict(list)
    for vertex in sorted(named):
        members[named[vertex]].append(vertex)
    return members


def _pulls(graph, named, vertex):
    pulls = Counter()
    for other, data in graph[vertex].items():
        pulls[named[other]] += data["weight"] * (2 if other == vertex else 1)
    return pulls


def _in_order(graph, named, members):
    return sorted(members, key=lambda vertex: -_pulls(graph, named, vertex)[named[vertex]])


def members(graph, levels):
    named, rows = levels[-1], {}
    groups = _members_of(named)
    for key, group in groups.items():
        for rank, vertex in enumerate(_in_order(graph, named, group), 1):
            pulls, strength = _pulls(graph, named, vertex), graph.degree(vertex, "weight")
            inside = pulls.pop(key, 0)
            rival = min(pulls, key=lambda other: (-pulls[other], groups[other][0]), default=None)
            rows[vertex] = {
                "id": vertex,
                "community": key[1],
                "strength": strength,
                "share": inside / strength if strength else 1,
                "rank": rank,
                "runner_up": rival and rival[1],
                "runner_up_share": rival and pulls[rival] / strength,
            }
    return [rows[vertex] for vertex in sorted(rows)]


def links(graph, levels):
    weights = Counter()
    for level, named in enumerate(levels):
        for one, other, weight in graph.edges(data="weight"):
            if named[one] != named[other]:
                weights[level, *sorted((named[one][1], named[other][1]))] += weight
    columns = ("level", "src", "dst", "weight")
    return [dict(zip(columns, (*key, weights[key]), strict=True)) for key in sorted(weights)]


def tree(graph, levels):
    rows, volume = [], 2 * graph.size("weight")
    for level, named in enumerate(levels):
        for (made_on, name), group in sorted(_members_of(named).items()):
            if made_on == level:
                cut, own = (
                    nx.cut_size(graph, group, None, "weight"),
                    nx.volume(graph, group, "weight"),
                )
                conductance = cut and cut / min(own, volume - own)
                rows.append(
                    {
                        "level": level,
                        "community": name,
                        "parent": levels[level - 1][group[0]][1] if level else None,
                        "size": len(group),
                        "internal_weight": graph.subgraph(group).size("weight"),
                        "cut": cut,
                        "conductance": 1 if len(group) == len(graph) else conductance,
                        "central": _in_order(graph, named, group)[:5],
                    }
                )
    return rows


def observations(graph):
    weights = nx.to_numpy_array(graph)
    strengths, pairs = weights.sum(0), np.triu_indices(len(graph), 1)
    residuals = weights - np.outer(strengths, strengths) / weights.sum()
    return weights[pairs].sum() ** 2 / min(np.square(e[pairs]).sum() for e in (weights, residuals))


def support(parent, parts):
    """Return the likeliest resolution and the evidence of a split, if it beats chance."""
    if len(parts) < 2:
        return None, None
    parent.remove_edges_from(list(nx.selfloop_edges(parent)))
    n, m, total = len(parent), observations(parent), parent.size("weight")
    q = sum(parent.subgraph(part).size("weight") for part in parts) / total
    p = sum((nx.volume(parent, part, "weight") / (2 * total)) ** 2 for part in parts)
    if q <= p:
        return None, None
    a, b = q / p, max(1 - q, 0.5 / m) / max(1 - p, 1 / m)
    orders = math.factorial(n) // math.prod(math.factorial(len(part)) for part in parts)
    cost = math.log(orders * math.comb(n - 1, len(parts) - 1) * n) + math.log(m + 1)
    return (a - b) / math.log(a / b), m * (q * math.log(a) + (1 - q) * math.log(b)) - cost


def supports(graph, levels):
    """Return `support` for each row of `tree`."""
    components = {v: (-1, min(each)) for each in nx.connected_components(graph) for v in each}
    found = {}
    for level, (above, named) in enumerate(zip([components, *levels], levels, strict=False)):
        for group in _members_of(above).values():
            parts = _members_of({vertex: named[vertex] for vertex in group})
            if min(parts)[0] == level:
                found |= dict.fromkeys(parts, support(graph.subgraph(group).copy(), parts.values()))
    return [found[key] for key in sorted(found)]


def memberships(graph, levels):
    named, total, rows = levels[-1], graph.size("weight"), []
    groups, unit = _members_of(named), total / max(graph.number_of_edges(), 1)
    inner = {key: graph.subgraph(group).size("weight") for key, group in groups.items()}
    volumes = {key: nx.volume(graph, group, "weight") for key, group in groups.items()}
    cut = total - sum(inner.values())
    for vertex in sorted(named):
        pulls, strength = _pulls(graph, named, vertex), graph.degree(vertex, "weight")
        share = pulls.pop(named[vertex], 0) / strength if strength else 1
        rows.append((vertex, named[vertex][1], share, True))
        edges = Counter(named[other] for other in graph[vertex])
        for key in sorted(pulls, key=lambda key: key[1]):
            k, d = pulls[key] / unit, 2 * inner[key] / len(groups[key]) / unit
            e = cut / total * strength / unit * volumes[key] / (2 * total)
            is_likely = k * math.log((d + e) / e) - d > math.log(len(groups))
            if edges[key] >= 2 and k >= d / 2 and is_likely:
                rows.append((vertex, key[1], pulls[key] / strength, False))
    return [dict(zip(("id", "community", "share", "is_primary"), row, strict=True)) for row in rows]


def assert_right(result, graph):
    levels = levels_of(result)
    for table in (members, links, tree, memberships):
        expected, found = table(graph, levels), getattr(result, table.__name__)
        assert len(found) == len(expected), table.__name__
        for name in expected[0] if expected else ():
            column = [row[name] for row in expected]
            is_float = found[name].type == "double"
            assert found[name].to_pylist() == (pytest.approx(column) if is_float else column), name
    if result.report.has_structure is not None:
        resolutions, evidence = np.array(supports(graph, levels), float).T
        # A resolution is rounded to a few bits. Nulls are NaN on both sides.
        np.testing.assert_allclose(result.tree["resolution"].to_numpy(), resolutions, rtol=1e-2)
        np.testing.assert_allclose(result.tree["evidence"].to_numpy(), evidence, atol=1e-6)
