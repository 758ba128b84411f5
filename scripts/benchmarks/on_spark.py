"""Whole jobs on a local Spark, on copies of real graphs: against peers, and resumed."""

import shutil
import sys
from pathlib import Path

import igraph
import numpy as np
import pyarrow.parquet as pq

from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import COMMAND, MILLION, Bench, Job, columns, modularity_in
from scripts.benchmarks.peers import CDLP, GRAPHFRAMES, IGRAPH, MERCURY

PEER_COMMAND = [sys.executable, "-m", "scripts.benchmarks.peers"]
JOIN = ("--exchange", "join")


def against_spark_peers(bench: Bench) -> None:
    """mercury-graph must be installed. It gets fewer edges, so that it ends."""
    rows = []
    for peer, edges in ((GRAPHFRAMES, MILLION), (CDLP, MILLION), (MERCURY, 0)):
        graph = bench.like("astro-ph", edges)
        jobs = bench.detect(graph), bench.detect(graph, "--multilevel")
        seconds, output = _run_peer(bench, peer, graph)
        theirs = _cell(seconds, modularity_of(output, graph / "edges"))
        rows.append([peer, f"{jobs[0].report['edges']:,}", theirs, *map(_cell_of, jobs)])
        header = ["peer", "edges", "the peer", "the default", "`--multilevel`"]
        print_table("Seconds (and modularity)", header, rows)


def against_igraph(bench: Bench) -> None:
    rows = []
    for name in ("ego-twitter", "astro-ph"):
        graph = bench.like(name, 100 * MILLION)
        job = bench.detect(graph, "--multilevel")
        loading, running, score = np.loadtxt(_run_peer(bench, IGRAPH, graph)[1] / "figures")
        theirs = loading + running
        cells = [_cell(theirs, score), f"{loading:.0f}", f"{theirs / job.usage.seconds:.2f}"]
        rows.append([name, _cell_of(job), *cells])
        header = ["copies of", "`--multilevel`", "igraph", "of which loading", "times as fast"]
        print_table("Seconds (and modularity)", header, rows)


def _run_peer(bench: Bench, peer: str, graph: Path) -> tuple[float, Path]:
    output = bench.folder / "peer"
    shutil.rmtree(output, ignore_errors=True)
    return bench.timed([*PEER_COMMAND, peer, graph / "edges", output]).seconds, output


def _cell(seconds: float, modularity: float) -> str:
    return f"{seconds:.0f} ({modularity:.4f})"


def _cell_of(job: Job) -> str:
    return _cell(job.usage.seconds, job.report["modularity"])


def modularity_of(output: Path, edges: Path) -> float:
    ids, labels = columns(output / "communities", "id", "community")
    table = pq.read_table(edges)
    order = np.argsort(ids)
    ends = np.searchsorted(ids[order], np.column_stack([table["src"], table["dst"]]))
    weights = table["weight"].to_pylist() if "weight" in table.column_names else None
    return modularity_in(igraph.Graph(len(ids), ends), labels[order], weights)


def resume(bench: Bench) -> None:
    graph, work = bench.like("ego-twitter", 50 * MILLION), bench.folder / "work"
    shutil.rmtree(work, ignore_errors=True)
    flags = ["--multilevel", "--work-dir", work, "--overwrite"]
    command = [*COMMAND, "detect", graph / "edges", "--output", bench.folder / "resumed", *flags]
    whole = bench.timed(command).seconds
    bench.timed(command, kill_after=0.7 * whole)
    again = bench.timed(command).seconds
    print(f"A run takes {whole:.0f} s. Killed at 70%, its rerun takes {again:.0f} s.", flush=True)


def print_jobs(jobs: dict[str, Job]) -> None:
    facts = [_facts(job) for job in jobs.values()]
    rows = [[name, *(each.get(name, "") for each in facts)] for name in facts[0]]
    print_table("Jobs", ["", *jobs], rows)


def _facts(job: Job) -> dict[str, object]:
    usage, report, profile, labels = job
    finest = [each["seconds"] for each in report["iterations"] if not each.get("level")]
    return {
        "edges": f"{report['edges']:,}",
        "vertices": f"{report['vertices']:,}",
        "partitions x blocks": "{partitions} x {blocks}".format(**report["options"]),
        "communities": f"{report['communities']:,}",
        "modularity": f"{report['modularity']:.4f}",
        "digest of the labels": labels,
        "whole job, s": f"{usage.seconds:.0f}",
        **{f"{phase}, s": f"{seconds:.0f}" for phase, seconds in report["timings"].items()},
        "iterations on the whole graph": len(finest),
        "mean of those, s": f"{np.mean(finest):.1f}",
        "the driver's Python": f"{usage.driver / usage.seconds:.1%}",
        "work, s": f"{profile.work:.0f}",
        "critical path, s": f"{profile.critical_path:.1f}",
        "of which outside tasks, s": f"{profile.outside:.1f}",
        "stages and tasks": f"{profile.stages:,} and {profile.tasks:,}",
        "peak memory, GiB": f"{usage.memory / 2**30:.1f}",
        "of the driver's Python, GiB": f"{usage.driver_memory / 2**30:.1f}",
        "of one task's Python, GiB": f"{usage.worker_memory / 2**30:.1f}",
        "peak disk, GiB": f"{usage.disk / 2**30:.1f}",
    }
