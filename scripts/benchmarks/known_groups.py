"""`--auto` against true groups, beside Infomap and Leiden. Nothing is timed."""

import gzip
import random
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import igraph
import infomap
import numpy as np
from sklearn.datasets import load_digits
from sklearn.neighbors import kneighbors_graph

from bpa_spark import detect_in_memory, evaluate
from bpa_spark.graph.compiled import Array
from bpa_spark.research.networks import Network, copies_of, lfr, planted_rings
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import SEEDS, Bench

Method = Callable[[Network, int], Array]  # from a seed to a label for each id
Score = Callable[[Network, Array], float]


class Case(NamedTuple):
    network: Network
    score: Score


def _ours(network: Network, seed: int, **options: Any) -> Array:
    src, dst = network.edges.T
    return detect_in_memory(src, dst, None, network.ids, seed=seed, **options).communities


def _top_level(network: Network, seed: int) -> Array:
    src, dst = network.edges.T
    result = detect_in_memory(src, dst, None, network.ids, seed=seed, auto=True)
    if result.hierarchy is None:
        return result.communities
    level, ids, labels = (result.hierarchy[c].to_numpy() for c in ("level", "id", "community"))
    return np.asarray(labels[level == 0][np.argsort(ids[level == 0])])


def _simple(network: Network) -> igraph.Graph:
    return igraph.Graph(len(network.ids), np.searchsorted(network.ids, network.edges)).simplify()


def _leiden(network: Network, seed: int) -> Array:
    random.seed(seed)  # igraph's source of randomness.
    return np.array(_simple(network).community_leiden("modularity", n_iterations=2).membership)


def _infomap(network: Network, seed: int) -> Array:
    search = infomap.Infomap(two_level=True, silent=True, seed=seed + 1)
    search.add_nodes(range(len(network.ids)))
    search.add_links(_simple(network).get_edgelist())
    search.run()
    modules = search.get_modules()
    return np.array([modules[vertex] for vertex in range(len(network.ids))])


METHODS: dict[str, Method] = {
    "`--auto`": partial(_ours, auto=True),
    "the same, 16 x 4": partial(_ours, auto=True, partitions=16, blocks=4),
    "`--multilevel`": partial(_ours, multilevel=True),
    "Leiden": _leiden,
    "Infomap": _infomap,
}


def _figure(name: str, groups: list[list[int]] | None, network: Network, labels: Array) -> float:
    truth = (network.ids, network.truth) if groups is None else groups
    return float(evaluate(tuple(network.edges.T), (network.ids, labels), truth)[name])


def _largest_share(_: Network, labels: Array) -> float:
    return float(np.unique(labels, return_counts=True)[1].max() / len(labels))


BCUBED, NMI = partial(_figure, "bcubed_f", None), partial(_figure, "nmi", None)


def _mean(case: Case, method: Method) -> float:
    return float(np.mean([case.score(case.network, method(case.network, s)) for s in SEEDS]))


def _means(cases: Mapping[str, Case], methods: Mapping[str, Method] = METHODS) -> dict[str, Array]:
    """Return each method's mean over the seeds, for each case."""
    return {k: np.array([_mean(case, m) for m in methods.values()]) for k, case in cases.items()}


def _print(title: str, means: Mapping[str, Array], methods: Mapping[str, Method] = METHODS) -> None:
    rows = [[name, *(f"{each:.3f}" for each in row)] for name, row in means.items()]
    print_table(f"{title}: the mean of {len(SEEDS)} seeds", ["graph", *methods], rows)


def _labelled(bench: Bench, name: str) -> Network:
    ids, truth = np.loadtxt(bench.file(f"{name}.truth.tsv"), np.int64).T
    edges, order = np.column_stack(bench.real(name)[:2]), np.argsort(ids)
    has_edge = np.isin(ids[order], edges[edges[:, 0] != edges[:, 1]])
    ids, truth = ids[order][has_edge], truth[order][has_edge]
    return Network(edges[np.isin(edges, ids).all(axis=1)], ids, truth)


def real_groups(bench: Bench) -> None:
    names = ("karate", "dolphins", "books", "football", "email-eu-core", "polblogs")
    networks = {name: _labelled(bench, name) for name in names}
    for name, copies in (("football", 100), ("email-eu-core", 10)):
        networks[f"{name}, {copies} copies"] = copies_of(networks[name], copies)
    cases = {name: Case(network, BCUBED) for name, network in networks.items()}
    with gzip.open(bench.file("com-dblp.groups.txt"), "rt") as lines:
        groups = [[int(member) for member in line.split()] for line in lines]
    edges = np.column_stack(bench.real("com-dblp")[:2])
    best_f1 = partial(_figure, "mean_best_f1", groups)
    means = _means(cases | {"com-dblp": Case(Network(edges, np.unique(edges)), best_f1)})
    _print("B-cubed F", means | {"**mean**": np.mean(list(means.values()), axis=0)})


def grown_groups(bench: Bench) -> None:
    names = ("karate", "dolphins", "books", "football", "email-eu-core", "polblogs")
    networks = {name: copies_of(_labelled(bench, name), 100) for name in names}
    _print("B-cubed F", _means({f"{k}, 100 copies": Case(v, BCUBED) for k, v in networks.items()}))


def digit_graph() -> Network:
    """Each of scikit-learn's handwritten digits is joined to its 15 nearest."""
    digits = load_digits()
    nearest = kneighbors_graph(digits.data, 15)
    pairs = np.unique(np.sort(np.column_stack(nearest.nonzero())), axis=0)
    return Network(pairs, np.arange(len(digits.data)), digits.target)


def broad_groups(bench: Bench) -> None:
    cases = {
        "cora-full": Case(_labelled(bench, "cora-full"), BCUBED),
        "digits": Case(digit_graph(), BCUBED),
    }
    methods = METHODS | {"level 0 of `--auto`": _top_level}
    _print("B-cubed F", _means(cases, methods), methods)


def planted_groups(_: Bench) -> None:
    rings = planted_rings(300, seed=0)
    cases = {
        "300 rings: B-cubed F": Case(rings, BCUBED),
        "the same, 100 copies": Case(copies_of(rings, 100), BCUBED),
    }
    for size in (1000, 10_000, 50_000):
        sizes = (20, 200 if size > 10_000 else 100)
        cases[f"LFR, {size:,} vertices: NMI"] = Case(lfr(0.7, sizes, 0, size), NMI)
    _print("Planted groups", _means(cases))


def no_groups(_: Bench) -> None:
    random.seed(0)  # igraph's source of randomness.
    cases = {}
    for size, degree in ((1000, 6), (1000, 20), (100_000, 6)):
        graphs = {
            "random": igraph.Graph.Erdos_Renyi(size, m=size * degree // 2),
            "preferential attachment": igraph.Graph.Barabasi(size, degree // 2),
        }
        for name, graph in graphs.items():
            network = Network(np.array(graph.get_edgelist()), np.arange(size))
            cases[f"{name}, {size:,} vertices, degree {degree}"] = Case(network, _largest_share)
    _print("The share of the vertices in the largest community", _means(cases))
