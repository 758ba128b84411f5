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
from bpa_spark.research.networks import lfr
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import LAYOUTS, REAL, SEEDS, Bench, Edges
from scripts.benchmarks.on_spark import PEER_COMMAND, modularity_of
from scripts.benchmarks.peers import GRAPHFRAMES

VARIANTS: list[dict[str, Any]] = [
    {"algorithm": "lpa"},
    {"algorithm": "bpa"},
    {"algorithm": "bpa", "resolution": 1},
    {"multilevel": True},
]
NAMES = ["`lpa`", "`bpa`", "`--resolution 1`", "`--multilevel`"]


def in_shards(bench: Bench) -> None:
    def cell(edges: Edges, layout: dict[str, Any]) -> str:
        runs = (detect_in_memory(*edges, algorithm="bpa", seed=s, **layout) for s in SEEDS)
        scores = [each.report.modularity for each in runs]
        return f"{np.mean(scores):.3f} ± {np.std(scores):.3f}"

    rows = [[name, *(cell(bench.real(name), each) for each in LAYOUTS.values())] for name in REAL]
    print_table(f"Modularity of the paper's rule in {len(SEEDS)} seeds", ["graph", *LAYOUTS], rows)


def settle(bench: Bench) -> None:
    network = lfr(0.4, (20, 100), 0, vertices=1_030_000)
    graphs = {
        f"LFR, {len(network.edges) / 1e6:.0f}M edges": tuple(network.edges.T),
        "com-dblp": bench.real("com-dblp"),
    }
    rows = []
    for name, edges in graphs.items():
        for fraction in (None, 0.001, 0.01, 0.05):
            result = detect_in_memory(*edges, algorithm="bpa", settle=fraction)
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


def generated_graphs() -> dict[str, Edges]:
    random.seed(0)  # igraph's source of randomness.
    generated = {
        "generated: preferential attachment": igraph.Graph.Barabasi(20_000, 5),
        "generated: forest fire": igraph.Graph.Forest_Fire(20_000, 0.35, 0.9),
        "generated: geometric": igraph.Graph.GRG(20_000, 0.01),
    }
    ends = {name: np.array(graph.get_edgelist()).T for name, graph in generated.items()}
    return {name: (src, dst, None) for name, (src, dst) in ends.items()}


def real_graphs(bench: Bench) -> None:
    graphs = {name: bench.real(name) for name in REAL}
    theirs, rows = _by_graphframes(bench, graphs), []
    for name, edges in graphs.items():
        reports = [detect_in_memory(*edges, **options).report for options in VARIANTS]
        cells = [f"{r.modularity:.3f}" + ("" if r.converged else " (not at rest)") for r in reports]
        rows.append([name, f"{theirs[name]:.3f}", *cells])
    print_table("Modularity", ["graph", "GraphFrames", *NAMES], rows)


def _by_graphframes(bench: Bench, graphs: dict[str, Edges]) -> dict[str, float]:
    folder, paths = bench.folder / "real", []
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for index, (src, dst, weight) in enumerate(graphs.values()):
        paths += [folder / f"{index}.parquet", folder / str(index)]
        weights = {} if weight is None else {"weight": weight}
        pq.write_table(pa.table({"src": src, "dst": dst, **weights}), paths[-2])
    bench.timed([*PEER_COMMAND, GRAPHFRAMES, *paths])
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
    header = ["community sizes", *NAMES]
    print_table("NMI on 20 LFR graphs at mixing 0.6", header, rows)
