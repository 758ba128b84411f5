"""The constant Potts model against igraph, and direction against leidenalg. Nothing is timed."""

import random
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import igraph
import leidenalg
import numpy as np
from sklearn.metrics import normalized_mutual_info_score as nmi

from bpa_spark import detect_in_memory, evaluate
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import REAL, SEEDS, Bench, Edges
from scripts.benchmarks.multilevel import Peer, ours
from scripts.benchmarks.planted import one_way_groups

DENSITIES = (0.01, 0.1, 0.5)


def _qualities(edges: Edges, seed: int, **scoring: object) -> list[float]:
    return [result.report.quality or 0 for result in ours(edges, seed=seed, **scoring)]


def _cpm(edges: Edges, density: float, seed: int) -> list[float]:
    """Return igraph's quality, and ours in each layout. One function measures all."""
    random.seed(seed)  # igraph's source of randomness.
    found = Peer(edges).graph.community_leiden("CPM", "weight", density, n_iterations=2)
    labels = np.unique(np.concatenate(edges[:2])), np.array(found.membership)
    given = tuple(each for each in edges if each is not None)
    theirs = evaluate(given, labels, objective="cpm", resolution=density)["quality"]
    return [theirs, *_qualities(edges, seed, objective="cpm", resolution=density)]


def _shares(runs: list[list[float]]) -> str:
    theirs, *by_layout = np.mean(runs, axis=0)
    return ", ".join(f"{100 * each / theirs:.2f}" for each in by_layout)


def against_igraph(bench: Bench) -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for name in REAL:
            edges = bench.real(name)
            runs = [pool.map(partial(_cpm, edges, density), SEEDS) for density in DENSITIES]
            rows.append([name, *(_shares(list(each)) for each in runs)])
    header = ["graph", *(f"resolution {each}" for each in DENSITIES)]
    print_table("Percent of igraph's CPM: one shard, 16 x 4", header, rows)


def _directed_graphs(bench: Bench) -> dict[str, Edges]:
    votes = np.loadtxt(bench.file("snap-wiki-Vote.txt"), np.int64).T
    food = np.loadtxt(bench.file("foodweb-baydry.konect"), comments="%").T
    routes = igraph.Graph.Read_GraphML(str(bench.file("air-routes-small.graphml")))
    departures, arrivals = np.array(routes.get_edgelist()).T
    return {
        "wiki-Vote": (votes[0], votes[1], None),
        "food web": (food[0].astype(np.int64), food[1].astype(np.int64), food[2]),
        "air routes": (departures, arrivals, None),
    }


def _leidenalg(edges: Edges, seed: int) -> float:
    ends = np.unique(np.column_stack(edges[:2]), return_inverse=True)[1].reshape(-1, 2)
    graph, kind = igraph.Graph(edges=ends, directed=True), leidenalg.ModularityVertexPartition
    weights = None if edges[2] is None else edges[2].tolist()
    return float(leidenalg.find_partition(graph, kind, weights=weights, seed=seed).quality())


def against_leidenalg(bench: Bench) -> None:
    rows = []
    for name, edges in _directed_graphs(bench).items():
        runs = [
            [_leidenalg(edges, seed), *_qualities(edges, seed, directed=True)] for seed in SEEDS
        ]
        rows.append([name, f"{np.mean(runs, axis=0)[0]:.4f}", _shares(runs)])
    print_table("Directed modularity", ["graph", "leidenalg", "percent of that"], rows)

    def found(seed: int, **options: Any) -> float:
        network = one_way_groups(seed)
        return float(nmi(network.truth, detect_in_memory(*network.edges.T, **options).communities))

    rows = []
    for method, directed in product(("multilevel", "auto"), (False, True)):
        mean = np.mean([found(seed, directed=directed, **{method: True}) for seed in SEEDS])
        rows.append([f"`--{method}{' --directed' * directed}`", f"{mean:.3f}"])
    print_table("Two groups that only direction shows", ["options", "NMI"], rows)
