"""Generated graphs with known groups, each of a kind that misleads some method."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from sklearn.neighbors import kneighbors_graph

from bpa_spark import evaluate
from bpa_spark.graph.compiled import Array
from bpa_spark.research.networks import Network
from scripts.benchmarks.planted import copies_of, planted_rings


class Case(NamedTuple):
    edges: tuple[Array, ...]  # the two ends, and any weights
    truth: tuple[Array, Array] | list[list[int]]  # ids and their groups, or groups that overlap
    measure: str = "bcubed_f"

    @classmethod
    def of(cls, network: Network) -> "Case":
        assert network.truth is not None
        return cls(tuple(network.edges.T), (network.ids, network.truth))

    @property
    def ids(self) -> Array:
        return np.unique(self.edges[:2])

    def score(self, labels: Array) -> float:
        """`labels` are those of the `ids`."""
        return float(evaluate(self.edges, (self.ids, labels), self.truth)[self.measure])


def _in_groups_of(size: int, pairs: Array, *weights: Array) -> Case:
    ids = np.unique(pairs)
    return Case((*pairs.T, *weights), (ids, ids // size))


def _planted_pairs(vertices: int, size: int, edges: int, anywhere: float) -> Array:
    lots = np.random.default_rng(0)
    src, far = lots.integers(vertices, size=(2, edges))
    near = src // size * size + lots.integers(size, size=edges)
    return np.column_stack([src, np.where(lots.random(edges) < anywhere, far, near)])


def noisy_groups() -> Case:
    return _in_groups_of(50, _planted_pairs(10_000, 50, 100_000, 0.7))


def teams_with_amounts() -> Case:
    pairs = _planted_pairs(800, 40, 12_000, 0.2)
    return _in_groups_of(40, pairs, np.random.default_rng(1).lognormal(3, 1.5, len(pairs)))


def all_pairs() -> Case:
    """Every pair has a similarity, which is only a little higher inside a group."""
    pairs = np.array(list(combinations(range(200), 2)))
    is_inside = pairs[:, 0] // 20 == pairs[:, 1] // 20
    return _in_groups_of(20, pairs, np.random.default_rng(0).normal(0.5 + 0.2 * is_inside, 0.05))


def households_under_a_hub() -> Case:
    inside = [
        pair for first in range(0, 800, 4) for pair in combinations(range(first, first + 4), 2)
    ]
    return _in_groups_of(4, np.array([*inside, *((member, 800) for member in range(800))]))


def blobs() -> Case:
    """Five clouds of points in ten dimensions, each point joined to its 15 nearest."""
    points = (
        np.random.default_rng(0).normal(size=(1500, 10)) + 20 * (np.arange(1500) // 300)[:, None]
    )
    return _in_groups_of(300, np.column_stack(kneighbors_graph(points, 15).nonzero()))


def weak_links() -> Case:
    """Pairs of sure matches, two and two joined by a doubtful one."""
    src = np.array([vertex for vertex in range(400) if vertex % 4 < 3])
    return _in_groups_of(2, np.column_stack([src, src + 1]), np.where(src % 2, 0.02, 0.99))


HARD: dict[str, Callable[[], Case]] = {
    "300 planted rings": lambda: Case.of(planted_rings(300, seed=0)),
    "the same in 10 copies": lambda: Case.of(copies_of(planted_rings(300, seed=0), 10)),
    "200 groups, with 70% of the edges anywhere": noisy_groups,
    "teams with heavy-tailed amounts": teams_with_amounts,
    "similarities of all pairs": all_pairs,
    "200 households under one hub": households_under_a_hub,
    "nearest neighbours in five clouds": blobs,
    "pairs with weak links": weak_links,
}
RANDOM_WEIGHTS: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "no weights": lambda _, count: np.ones(count),
    "log-normal weights": lambda lots, count: lots.lognormal(0, 2, count),
    "Pareto weights": lambda lots, count: 1 + lots.pareto(1.2, count),
    "repeated rows": lambda lots, count: lots.geometric(0.3, count).astype(float),
}


def random_graph(vertices: int, degree: int, weights: str) -> Case:
    pairs = _planted_pairs(vertices, 1, vertices * degree // 2, 1)
    drawn = RANDOM_WEIGHTS[weights](np.random.default_rng(1), len(pairs))
    return _in_groups_of(vertices, pairs, drawn)
