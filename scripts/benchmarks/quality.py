"""What the options gain and cost. These run in memory, which gives the same labels as Spark."""

import random
import shutil
from typing import Any

import igraph
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.metrics import normalized_mutual_info_score as nmi

from bpa_spark import detect_in_memory
from bpa_spark.graph.compiled import Array
from bpa_spark.measures.between_runs import compare_runs
from bpa_spark.research.networks import lfr
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.on_spark import PEER_COMMAND, modularity_of
from scripts.benchmarks.peers import PEERS

REAL = (
    "email-eu-core", "polblogs", "wiki-squirrel", "geom-weighted", "pgp", "astro-ph", "cora-full",
    "road-sydney", "com-dblp",
)  # fmt: skip
VARIANTS: list[dict[str, Any]] = [
    {"algorithm": "lpa"},
    {},
    {"resolution": 1},
    {"resolution": 1, "partitions": 16, "blocks": 4},
]
Edges = tuple[Array, Array, Array | None]


def settle(bench: Bench) -> None:
    network = lfr(0.4, (20, 100), 0, vertices=1_030_000)
    graphs = {
        f"LFR, {len(network.edges) / 1e6:.0f}M edges": tuple(network.edges.T),
        "com-dblp": bench.real("com-dblp"),
    }
    rows = []
    for name, edges in graphs.items():
        for fraction in (None, 0.001, 0.01, 0.05):
            result = detect_in_memory(*edges, settle=fraction)
            report = result.report
            score = f"{nmi(network.truth, result.communities):.4f}" if "LFR" in name else ""
            timing = [report.balanced_iterations, f"{report.timings['propagate']:.1f}"]
            rows.append(
                [
                    name,
                    fraction or "off",
                    *timing,
                    f"{report.communities:,}",
                    f"{report.modularity:.4f}",
                    score,
                ]
            )
    header = [
        "graph",
        "`--settle`",
        "balanced iterations",
        "seconds",
        "communities",
        "modularity",
        "NMI",
    ]
    print_table("Settling", header, rows)


def real_graphs(bench: Bench) -> None:
    random.seed(0)  # igraph's source of randomness.
    generated = {
        "generated: preferential attachment": igraph.Graph.Barabasi(20_000, 5),
        "generated: forest fire": igraph.Graph.Forest_Fire(20_000, 0.35, 0.9),
        "generated: geometric": igraph.Graph.GRG(20_000, 0.01),
    }
    graphs = {name: bench.real(name) for name in REAL}
    for name, graph in generated.items():
        src, dst = np.array(graph.get_edgelist()).T
        graphs[name] = src, dst, None
    theirs, rows = _by_graphframes(bench, graphs), []
    for name, edges in graphs.items():
        reports = [detect_in_memory(*edges, **options).report for options in VARIANTS]
        cells = [f"{r.modularity:.3f}" + ("" if r.converged else " (not at rest)") for r in reports]
        best = leiden(edges)
        share = min(report.modularity for report in reports[2:]) / best
        rows.append([name, f"{theirs[name]:.3f}", *cells, f"{best:.3f}", f"{share:.1%}"])
    header = [
        "graph",
        "GraphFrames",
        "`lpa`",
        "`bpa`",
        "resolution 1",
        "the same, 16 x 4",
        "Leiden",
    ]
    print_table("Modularity", [*header, "worse of the two, over Leiden"], rows)


def leiden(edges: Edges) -> float:
    ends = np.unique(np.column_stack(edges[:2]), return_inverse=True)[1].reshape(-1, 2)
    graph, weights = igraph.Graph(edges=ends), None if edges[2] is None else edges[2].tolist()
    found = graph.community_leiden("modularity", weights, n_iterations=10)
    return float(graph.modularity(found, weights))


def _by_graphframes(bench: Bench, graphs: dict[str, Edges]) -> dict[str, float]:
    folder, paths = bench.folder / "real", []
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for index, (src, dst, weight) in enumerate(graphs.values()):
        paths += [folder / f"{index}.parquet", folder / str(index)]
        weights = {} if weight is None else {"weight": weight}
        pq.write_table(pa.table({"src": src, "dst": dst, **weights}), paths[-2])
    bench.timed([*PEER_COMMAND, PEERS[0], *paths])
    return dict(zip(graphs, map(modularity_of, paths[1::2], paths[::2]), strict=True))


def mixed_graphs(_: Bench) -> None:
    rows = []
    for sizes in ((10, 50), (20, 100)):
        networks = [lfr(0.6, sizes, seed) for seed in range(20)]
        means = (
            np.mean(
                [
                    nmi(n.truth, detect_in_memory(*n.edges.T, **options).communities)
                    for n in networks
                ]
            )
            for options in VARIANTS
        )
        rows.append([f"{sizes[0]} to {sizes[1]}", *(f"{mean:.3f}" for mean in means)])
    header = ["community sizes", "`lpa`", "`bpa`", "resolution 1", "the same, 16 x 4"]
    print_table("NMI on 20 LFR graphs at mixing 0.6", header, rows)


def consensus(bench: Bench) -> None:
    rows = []
    for name in ("pgp", "email-eu-core"):
        edges, figures = bench.real(name), []
        for runs in (None, 16):
            results = [
                detect_in_memory(*edges, resolution=1, consensus=runs, seed=s) for s in range(10)
            ]
            roots = [
                np.searchsorted(each.ids, each.communities).astype(np.int32) for each in results
            ]
            figures.append(
                (
                    compare_runs(roots)["pairwise_voi"],
                    np.mean([r.report.modularity for r in results]),
                )
            )
        (voi, modularity), (voi_16, modularity_16) = figures
        rows.append(
            [
                name,
                *(f"{each:.3f}" for each in (voi, voi_16, voi_16 / voi, modularity, modularity_16)),
            ]
        )
    header = [
        "graph",
        "pairwise VOI, one run",
        "16 runs",
        "ratio",
        "modularity, one run",
        "16 runs",
    ]
    print_table("Consensus at resolution 1, over 10 seeds", header, rows)


def drift(bench: Bench) -> None:
    """Each day 1% of the edges make way for edges between vertices drawn at random."""
    edges, lots, rows = np.column_stack(bench.real("com-dblp")[:2]), np.random.default_rng(0), []
    src, dst = edges.T  # Views, which follow the changes below.
    ids, count = np.unique(edges), len(edges) // 100
    warm = detect_in_memory(src, dst, vertices=ids)
    for day in range(1, 31):
        edges[lots.choice(len(edges), count, replace=False)] = lots.choice(ids, (count, 2))
        warm = detect_in_memory(src, dst, vertices=ids, initial=warm)
        if day in (1, 5, 10, 20, 30):
            cold, other = (detect_in_memory(src, dst, vertices=ids, seed=seed) for seed in (0, 1))
            kept = f"{1 - (warm.report.moved or 0) / len(ids):.2%}"
            iterations = f"{len(warm.report.iterations)}, {len(cold.report.iterations)}"
            modularity = f"{warm.report.modularity:.3f}, {cold.report.modularity:.3f}"
            scores = ", ".join(
                f"{nmi(each.communities, cold.communities):.3f}" for each in (warm, other)
            )
            rows.append([day, kept, iterations, modularity, scores])
    header = ["iterations: warm, cold", "modularity: warm, cold", "NMI to cold: warm, another seed"]
    print_table("Warm starts on com-dblp", ["day", "kept their name", *header], rows)
