"""`--multilevel` and its levels against Leiden. In memory, which gives the same labels as Spark."""

import random
from collections.abc import Sequence
from typing import Any

import graspologic_native
import igraph
import networkx as nx
import numpy as np
from sklearn.metrics import normalized_mutual_info_score as nmi

from bpa_spark import InMemoryResult, detect_in_memory
from bpa_spark.graph.compiled import Array
from bpa_spark.metrics.runs import compare_runs
from bpa_spark.research.networks import lfr
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import LAYOUTS, REAL, Bench, Edges, modularity_in
from scripts.benchmarks.quality import generated_graphs

RESOLUTIONS = (1, 0.5, 2)
LIMIT = 100
CONSENSUS_SEEDS = 6


class Peer:
    """A graph in igraph, with its vertices in order of id as in our results."""

    def __init__(self, edges: Edges) -> None:
        ends = np.unique(np.column_stack(edges[:2]), return_inverse=True)[1].reshape(-1, 2)
        self.graph = igraph.Graph(edges=ends)
        self.graph.es["weight"] = 1.0 if edges[2] is None else edges[2].tolist()
        self.graph.simplify(combine_edges="sum")

    def leiden(self, resolution: float = 1, seed: int = 0) -> Array:
        random.seed(seed)  # igraph's source of randomness.
        found = self.graph.community_leiden("modularity", "weight", resolution, n_iterations=10)
        return np.array(found.membership)

    def modularity(self, labels: Array, resolution: float = 1) -> float:
        return modularity_in(self.graph, labels, "weight", resolution)

    def hierarchical_leiden(self) -> Array:
        rows = [(str(edge.source), str(edge.target), edge["weight"]) for edge in self.graph.es]
        labels = np.zeros(self.graph.vcount(), np.int64)
        for each in graspologic_native.hierarchical_leiden(rows, max_cluster_size=LIMIT, seed=1):
            if each.is_final_cluster:
                labels[int(each.node)] = each.cluster
        return labels


def ours(edges: Edges, **options: Any) -> list[InMemoryResult]:
    """Return a result for each layout."""
    return [
        detect_in_memory(*edges, multilevel=True, **{**options, **layout})
        for layout in LAYOUTS.values()
    ]


def against_leiden(bench: Bench) -> None:
    def row(name: str, edges: Edges) -> tuple[list[str], list[float]]:
        peer, shares = Peer(edges), []
        best = {each: peer.modularity(peer.leiden(each), each) for each in RESOLUTIONS}
        for each in RESOLUTIONS:
            results = ours(edges, resolution=each)
            shares += [peer.modularity(r.communities, each) / best[each] for r in results]
        return [name, f"{peer.graph.ecount():,}", f"{best[1]:.4f}"], shares

    real = [row(name, bench.real(name)) for name in REAL]
    mean = (["**mean**", "", ""], np.mean([shares for _, shares in real], axis=0).tolist())
    rows = [
        [*facts, *(f"{100 * a:.2f}, {100 * b:.2f}" for a, b in np.reshape(shares, (-1, 2)))]
        for facts, shares in [*real, mean, *(row(*each) for each in generated_graphs().items())]
    ]
    header = ["graph", "edges", "Leiden", *(f"resolution {each}" for each in RESOLUTIONS)]
    print_table("Percent of Leiden's modularity: one shard, 16 x 4", header, rows)


def subdivided(_: Bench) -> None:
    mixings, columns = (0.3, 0.5, 0.6, 0.7), []
    for mixing in mixings:
        network = lfr(mixing, (20, 200), 0, vertices=50_000)
        edges = (network.edges[:, 0], network.edges[:, 1], None)
        results = [detect_in_memory(*edges, multilevel=True), *ours(edges, subdivide=True)]
        found = [Peer(edges).leiden(), *(each.communities for each in results)]
        columns.append([f"{nmi(network.truth, each):.3f}" for each in found])
    names = ["Leiden", "`--multilevel`", "with `--subdivide`", "the same, 16 x 4"]
    rows = [list(each) for each in zip(names, *columns, strict=True)]
    print_table("NMI on LFR graphs", ["mixing", *map(str, mixings)], rows)


def limited(bench: Bench) -> None:
    shapes = {"a star of 10,001": nx.star_graph(10_000), "a clique of 500": nx.complete_graph(500)}
    graphs, rows = {name: bench.real(name) for name in REAL}, []
    for name, shape in shapes.items():
        src, dst = np.array(shape.edges).T
        graphs[name] = src, dst, None
    for name, edges in graphs.items():
        peer, results = Peer(edges), ours(edges, max_size=LIMIT)
        found = [peer.hierarchical_leiden(), *(each.communities for each in results)]
        largest = (np.unique(each, return_counts=True)[1].max() for each in found)
        cells = [
            f"{peer.modularity(each):.3f} ({size:,})"
            for each, size in zip(found, largest, strict=True)
        ]
        rows.append([name, *cells, len(results[0].report.levels)])
    header = ["graph", "graspologic", *LAYOUTS, "levels"]
    print_table(f"Modularity (and the largest size) at a limit of {LIMIT}", header, rows)


def consensus(bench: Bench) -> None:
    def voi(runs: Sequence[Array]) -> float:
        firsts = (np.unique(each, return_index=True, return_inverse=True) for each in runs)
        roots = [first[inverse].astype(np.int32) for _, first, inverse in firsts]
        return float(compare_runs(roots)["pairwise_voi"])

    rows = []
    for name in REAL:
        edges = bench.real(name)
        if len(edges[0]) > 500_000:  # These would take an hour.
            continue
        peer, seeds = Peer(edges), range(CONSENSUS_SEEDS)
        theirs = [peer.leiden(seed=seed) for seed in seeds]
        best = np.mean([peer.modularity(each) for each in theirs])
        by_layout = list(zip(*(ours(edges, consensus=16, seed=s) for s in seeds), strict=True))
        ratios = (voi([r.communities for r in each]) / voi(theirs) for each in by_layout)
        shares = (np.mean([r.report.modularity for r in each]) / best for each in by_layout)
        cells = [", ".join(f"{x:.2f}" for x in ratios), ", ".join(f"{x:.1%}" for x in shares)]
        rows.append([name, f"{voi(theirs):.3f}", *cells])
    header = [
        "graph",
        "Leiden's pairwise VOI",
        "our VOI over Leiden's",
        "our modularity over Leiden's",
    ]
    print_table("A consensus of 16: one shard, 16 x 4", header, rows)


def drift(bench: Bench) -> None:
    """Each day 1% of the edges make way for edges between vertices drawn at random."""
    rows = []
    for name in ("pgp", "astro-ph", "com-dblp"):
        edges, lots = np.column_stack(bench.real(name)[:2]), np.random.default_rng(0)
        today = (edges[:, 0], edges[:, 1], None)  # Views, which follow the changes below.
        ids, count = np.unique(edges), len(edges) // 100
        warm, kept, shares = ours(today, vertices=ids), [], []
        for _ in range(30):
            edges[lots.choice(len(edges), count, replace=False)] = lots.choice(ids, (count, 2))
            warm = [
                detect_in_memory(*today, ids, initial=before, multilevel=True, **layout)
                for before, layout in zip(warm, LAYOUTS.values(), strict=True)
            ]
            pairs = zip(warm, ours(today, vertices=ids), strict=True)
            shares.append([one.report.modularity / cold.report.modularity for one, cold in pairs])
            kept.append([1 - (each.report.moved or 0) / len(ids) for each in warm])
        figures = (kept[0], np.min(kept, axis=0), shares[0], np.min(shares, axis=0))
        rows.append([name, *(", ".join(f"{x:.1%}" for x in each) for each in figures)])
    header = ["kept their name, day 1", "kept, worst day"]
    header += ["modularity over cold, day 1", "over cold, worst day"]
    print_table("30 warm starts: one shard, 16 x 4", ["graph", *header], rows)
