"""Graphs with planted groups, for the benchmarks and the tests."""

import numpy as np

from bpa_spark.graph.edges import UNWEIGHTED, Edges
from bpa_spark.research.generators import copied_edges, copied_ids
from bpa_spark.research.networks import Network
from bpa_spark.research.recipe import Recipe


def copies_of(network: Network, copies: int, seed: int = 0) -> Network:
    """Return what `generate --like` makes of a network, with each copy's groups apart."""
    if copies == 1:
        return network
    recipe, size = Recipe(like="memory", copies=copies, seed=seed), len(network.ids)
    src, dst = np.searchsorted(network.ids, network.edges).T
    made = copied_edges(Edges(network.ids, src, dst, UNWEIGHTED), recipe, 0, copies * len(src))
    truth = None
    if network.truth is not None:
        groups = np.unique(network.truth, return_inverse=True)[1]
        truth = np.empty(copies * size, np.int64)
        truth[copied_ids(recipe, size)] = np.add.outer(size * np.arange(copies), groups).ravel()
    return Network(np.column_stack([made["src"], made["dst"]]), np.arange(copies * size), truth)


def planted_rings(count: int, seed: int, degree: int = 6, background: float = 0.2) -> Network:
    """Rings of 3 to 200 vertices, whose count falls with the square of the size.

    Each is a path with further random edges, for a mean `degree` above that of the path. The
    `background` edges, as a share of those, go anywhere.
    """
    lots, choices = np.random.default_rng(seed), np.arange(3, 201)
    sizes = lots.choice(choices, count, p=choices**-2.0 / (choices**-2.0).sum())
    inner = []
    for start, size in zip(np.cumsum(sizes) - sizes, sizes, strict=True):
        one, other = np.triu_indices(size, 1)
        is_edge = (other == one + 1) | (lots.random(len(one)) < degree / (size - 1))
        inner.append(start + np.column_stack([one, other])[is_edge])
    edges, vertices = np.concatenate(inner), int(sizes.sum())
    edges = np.concatenate([edges, lots.integers(vertices, size=(int(background * len(edges)), 2))])
    ids, truth = lots.permutation(vertices), np.empty(vertices, np.int64)
    truth[ids] = np.repeat(np.arange(count), sizes)
    return Network(ids[edges], np.arange(vertices), truth)


def one_way_groups(seed: int, size: int = 100, density: float = 0.3) -> Network:
    """A random graph with two groups, as in Leicht & Newman (2008).

    Edges are as likely between the groups as inside them, but there all go the same way.
    """
    lots = np.random.default_rng(seed)
    pairs = np.column_stack(np.triu_indices(2 * size, 1))
    edges = pairs[lots.random(len(pairs)) < density]
    is_turned = (edges[:, 0] // size == edges[:, 1] // size) & (lots.random(len(edges)) < 0.5)
    edges[is_turned] = edges[is_turned, ::-1]
    ids = np.arange(2 * size)
    return Network(edges, ids, ids // size)
