"""The runs whose labels the second release fixed: cycles, levels, two sides and kept loops."""

import hashlib
from functools import cache

import numpy as np

from bpa_spark import detect_in_memory
from tests.released import cases
from tests.released.cases import FAME, LAYOUTS, PINNED


def _large_graph(vertices, count):
    """Groups of 20, with two edges in five to anywhere: its first contraction is large too."""
    bits = np.arange(1, 3 * count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    one, other, lot = (bits >> np.uint64(33)).astype(np.int64).reshape(3, -1)
    src = one % vertices
    return src, np.where(lot % 5 < 3, src // 20 * 20 + other % 20, other % vertices), lot


@cache
def arrays_of(graph):
    if graph.startswith("large"):
        src, dst, lot = _large_graph(130_000, 1_300_000)
        return src, dst, 0.1 + lot % 7 / 3 if "fractional" in graph else None
    src, dst, weights = np.array(cases.GRAPHS[graph.replace("fractional", "weighted")]).T
    return src, dst, weights / 7 + 0.1 if graph == "fractional" else weights


# A warm start, in which one vertex in 40 is new.
YESTERDAY = {vertex: 9000 + vertex // 30 for vertex in range(2400) if vertex % 40}
MULTILEVEL = {
    "defaults": {},
    "three cycles": {"cycles": 3, "seed": 5},
    "resolution": {"resolution": 2.5, "algorithm": "bpa-l"},
    "subdivide": {"subdivide": True, "max_iterations": 10},
    "max_size": {"max_size": 15},
    "consensus": {"consensus": 3},
    "warm start": {"initial": YESTERDAY},
    "pins": {"pinned": PINNED},
    "bipartite": {"bipartite": True},
    "kept loops": {"self_loops": "keep"},
    "preference by column": {"preference": "fame", "vertices": FAME},
    "warm start with pins": {"initial": YESTERDAY, "pinned": PINNED, "consensus": 2},
    "all levels": {
        "subdivide": True,
        "settle": 0.05,
        "max_size": 6,
        "consensus": 2,
        "preference": "degree",
        "initial": YESTERDAY,
    },
}
OPTIONS = {f"multilevel, {name}": {"multilevel": True, **each} for name, each in MULTILEVEL.items()}
OPTIONS |= {
    "subdivide": {"subdivide": True, "resolution": 1, "max_iterations": 10},
    "max_size": {"max_size": 15, "max_iterations": 10},
    "bipartite": {"bipartite": True, "max_iterations": 10},
    "kept loops": {"self_loops": "keep", "resolution": 1, "max_iterations": 10},
}
SMALL = [
    (graph, layout, options)
    for graph in ("unweighted", "weighted", "fractional")
    for layout in LAYOUTS
    for options in OPTIONS
]
LARGE = [
    (graph, layout, f"multilevel, {options}")
    for layout in ("one shard", "4 x 4")
    for graph, options in [
        ("large", "defaults"),
        ("large", "subdivide"),
        ("large", "max_size"),
        ("large", "consensus"),
        ("large", "pins"),
        ("large", "bipartite"),
        ("large", "warm start"),
        ("large, fractional", "defaults"),
    ]
]


def digest_of(graph, layout, options):
    """Return a digest of the communities, and of the levels and the confidence if there are any."""
    given = LAYOUTS[layout] | OPTIONS[options]
    if graph.startswith("large") and "initial" in given:
        ids = np.flatnonzero(np.arange(130_000) % 40)
        given |= {"initial": (ids, ids // 30)}
    result = detect_in_memory(*arrays_of(graph), **given)
    columns = [result.ids.tolist(), result.communities.tolist()]
    columns += [] if result.confidence is None else [result.confidence.round(9).tolist()]
    columns += [] if result.hierarchy is None else result.hierarchy.to_pydict().values()
    return hashlib.sha256(repr(columns).encode()).hexdigest()[:16]
