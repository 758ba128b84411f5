"""What each method costs, in turns on the same graph."""

import statistics
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import LARGE, MILLION, ROOT, Bench
from scripts.benchmarks.releases import RELEASE, checkout_of_release, run_apart

TURNS = 2


def in_memory(bench: Bench) -> None:
    methods: dict[str, tuple[dict[str, object], Path]] = {
        "`--multilevel`": ({"multilevel": True}, ROOT),
        "`--typical-size 10`": ({"typical_size": 10}, ROOT),
        "`--typical-size 1000`": ({"typical_size": 1000}, ROOT),
        "the default": ({}, ROOT),
        f"`--auto` of {RELEASE}": ({"auto": True}, checkout_of_release(bench)),
    }
    rows = []
    for name in LARGE:
        graph = bench.like(name, 10 * MILLION)
        turns = [
            [run_apart(graph, options | {"threads": 1}, at) for options, at in methods.values()]
            for _ in range(TURNS)
        ]
        seconds = [
            statistics.mean(run.seconds for run in runs) for runs in zip(*turns, strict=True)
        ]
        rows.append([name, *(f"{each:.1f} ({each / seconds[0]:.1f})" for each in seconds)])
    title = "Seconds (and times `--multilevel`) for 10M edges, on one thread"
    print_table(title, ["copies of", *methods], rows)


def growth(bench: Bench) -> None:
    sizes = MILLION, 10 * MILLION
    graphs = {f"copies of {name}": [bench.like(name, size) for size in sizes] for name in LARGE[:2]}
    graphs["a path with rising weights"] = [_rising_path(bench, size) for size in sizes]
    rows = []
    for name, pair in graphs.items():
        small, large = (run_apart(graph, {"threads": 1}).seconds for graph in pair)
        rows.append([name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}"])
    print_table("Seconds of the default", ["graph", "1M edges", "10M edges", "ratio"], rows)


def _rising_path(bench: Bench, edges: int) -> Path:
    graph, starts = bench.folder / f"rising-{edges}", np.arange(edges)
    (graph / "edges").mkdir(parents=True, exist_ok=True)
    table = pa.table({"src": starts, "dst": starts + 1, "weight": starts + 1.0})
    pq.write_table(table, graph / "edges" / "path.parquet")
    return graph
