"""One core, 10M edges: the kernel against its limit, and runs against igraph and NetworKit."""

import random
import statistics
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal

import igraph
import networkit
import numba
import numpy as np
from scipy.sparse import coo_array, csr_array

from bpa_spark import detect_in_memory
from bpa_spark.algorithm.kernel.schedule import LINEAR, Stream, schedule_for
from bpa_spark.algorithm.kernel.sweep import sweep
from bpa_spark.algorithm.kernel.votes import Voters
from bpa_spark.api.repetition import run_once
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.graph.compiled import Array
from bpa_spark.options import Options
from bpa_spark.research.networks import Network
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import LARGE, MILLION, Bench, columns, modularity_in, nmi_to_truth


def timed(action: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """Return the median time, which leaves out a first call's compilation, and the last result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds)), result


def _read_labels(neighbors: Array, labels: Array) -> int:
    total = 0
    for neighbor in neighbors:
        total += labels[np.uint32(neighbor)]
    return total


def kernel(bench: Bench) -> None:
    edges = np.column_stack(columns(bench.planted(10 * MILLION) / "edges", "src", "dst"))
    graph = Network(edges, np.arange(edges.max() + 1)).loaded()
    assert isinstance(graph.engine, MemoryEngine)
    (shard,), read_labels = graph.engine.shards, numba.njit(_read_labels)
    schedule = schedule_for(graph.engine.layout, Stream(0, 0, balancer=LINEAR), 0)
    first, settled = (
        np.arange(graph.counts["vertices"], dtype=np.int32),
        graph.engine.fetch(run_once(graph, Options(), 0)[0].roots),
    )
    seconds = {
        "plain pass over the neighbours' labels": timed(
            lambda: read_labels(shard.neighbors, settled), 9
        )[0],
        "settled sweep": timed(lambda: sweep(shard, schedule, Voters(settled)), 9)[0],
        "first sweep": timed(lambda: sweep(shard, schedule, Voters(first)), 9)[0],
    }
    limit, edge_count = next(iter(seconds.values())), graph.counts["edges"]
    rows = [
        [k, f"{s:.3f}", f"{edge_count / s / 1e6:.0f}M", f"{s / limit:.1f}"]
        for k, s in seconds.items()
    ]
    print_table("Kernel", ["", "seconds", "edges a second", "times the plain pass"], rows)


def against_peers(bench: Bench) -> None:
    path = bench.planted(10 * MILLION)
    src, dst = columns(path / "edges", "src", "dst")
    ids = np.arange(max(src.max(), dst.max()) + 1)
    networkit.setNumberOfThreads(1)
    building, graph = timed(lambda: igraph.Graph(len(ids), np.column_stack([src, dst])), 1)
    running, found = timed(graph.community_label_propagation)
    peers: dict[Literal["bpa", "lpa"], tuple[str, float, float, Any]]
    peers = {"bpa": ("igraph", building, running, found.membership)}
    building, other = timed(lambda: networkit.GraphFromCoo((src.copy(), dst.copy()), n=len(ids)), 1)
    running, found = timed(lambda: networkit.community.PLP(other).run().getPartition())
    peers["lpa"] = ("NetworKit PLP", building, running, found.getVector())

    def row(name: str, seconds: str, labels: Any, ratio: str) -> list[str]:
        modularity = modularity_in(graph, labels)
        return [name, seconds, f"{nmi_to_truth(ids, labels, path):.4f}", f"{modularity:.3f}", ratio]

    rows = []
    for algorithm, (peer, building, running, labels) in peers.items():
        ours, result = timed(lambda: detect_in_memory(src, dst, algorithm=algorithm, threads=1))  # noqa: B023
        loading = result.report.timings["load"]
        ratios = f"{(building + running) / ours:.1f} ({running / ours:.1f})"
        rows.append(
            row(f"`{algorithm}`", f"{ours:.1f} ({loading:.1f})", result.communities, ratios)
        )
        rows.append(row(peer, f"{building + running:.1f} ({building:.1f})", labels, ""))
    speed = "times as fast (against the peer without its loading)"
    print_table("In memory", ["", "seconds (of which loading)", "NMI", "modularity", speed], rows)


def against_leiden(bench: Bench) -> None:
    """piaso-tools must be installed."""
    networkit.setNumberOfThreads(1)
    for small in ("astro-ph", "ego-twitter"):  # These compile the kernel for each type of weight.
        detect_in_memory(*bench.real(small), multilevel=True)
    races = [_race(bench.like(name, 10 * MILLION)) for name in LARGE]
    rows = [[name, *cells] for name, (cells, _) in zip(LARGE, races, strict=True)]
    header = ["copies of", "`--multilevel`", "igraph's Leiden", "piaso-tools"]
    header += ["ParallelLeiden", "PLM", "times as fast as igraph", "our time in plain passes"]
    print_table("Seconds (and modularity)", header, rows)
    print(f"The geometric mean is {statistics.geometric_mean(ratio for _, ratio in races):.2f}.")


def _race(path: Path) -> tuple[list[str], float]:
    from piaso._piaso import leiden_csr

    ends = np.unique(columns(path / "edges", "src", "dst"), return_inverse=True)[1].reshape(2, -1)
    random.seed(0)  # igraph's source of randomness.
    graph, other = igraph.Graph(edges=ends.T), networkit.GraphFromCoo(tuple(ends), n=ends.max() + 1)
    one_way = coo_array((np.ones(ends.shape[1]), tuple(ends)), (graph.vcount(),) * 2)
    matrix = csr_array(one_way + one_way.T)
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
    runs: list[Callable[[], Iterable[int]]] = [
        lambda: detect_in_memory(*ends, multilevel=True, threads=1).communities,
        lambda: graph.community_leiden("modularity", n_iterations=2).membership,
        lambda: leiden_csr(*rows, graph.vcount(), 1.0, 2, seed=0, n_threads=1)[0],
        lambda: networkit.community.ParallelLeiden(other, 2).run().getPartition().getVector(),
        lambda: networkit.community.PLM(other).run().getPartition().getVector(),
    ]
    seconds, labels = zip(*(timed(run, 1) for run in runs), strict=True)
    scores = (modularity_in(graph, each) for each in labels)
    cells = [f"{time:.1f} ({score:.4f})" for time, score in zip(seconds, scores, strict=True)]
    engine = Network(ends.T, np.arange(ends.max() + 1)).loaded().engine
    assert isinstance(engine, MemoryEngine)
    found, read_labels = labels[0].astype(np.int32), numba.njit(_read_labels)
    one_pass = timed(lambda: read_labels(engine.shards[0].neighbors, found), 5)[0]
    ratio = seconds[1] / seconds[0]
    return [*cells, f"{ratio:.1f}", f"{seconds[0] / one_pass:.0f}"], ratio
