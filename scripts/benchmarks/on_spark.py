"""Whole jobs on a local Spark: against peers, by exchange, at a billion edges, and with hubs."""

import json
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import igraph
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import COMMAND, MILLION, Bench, Job, columns, modularity_in, nmi_of
from scripts.benchmarks.peers import ITERATIONS, PEERS

PEER_COMMAND = [sys.executable, "-m", "scripts.benchmarks.peers"]


def against_peers(bench: Bench) -> None:
    """Both of GraphFrames' back ends run on 1M edges, and the faster goes on to 10M."""
    ours = {size: bench.detect(bench.planted(size * MILLION)) for size in (10, 100)}
    rows = [
        [
            f"bpa-spark, {size}M",
            f"{job.usage.seconds:.0f}",
            f"{job.edges_a_second / 1e6:.1f}M",
            f"{job.nmi:.4f}",
            f"{job.report['modularity']:.3f}",
            "",
            "",
        ]
        for size, job in ours.items()
    ]

    def run(peer: str, size: int) -> float:
        graph, output = bench.planted(size * MILLION), bench.folder / "peer"
        shutil.rmtree(output, ignore_errors=True)
        whole = bench.timed([*PEER_COMMAND, peer, graph / "edges", output]).seconds
        rate = size * MILLION * ITERATIONS / float((output / "seconds").read_text())
        quality = [
            f"{nmi_of(output / 'communities', graph):.4f}",
            f"{modularity_of(output, graph / 'edges'):.3f}",
        ]
        ratios = [
            f"{whole / ours[size].usage.seconds:.1f}" if size in ours else "",
            f"{ours[100].edges_a_second / rate:.0f}",
        ]
        rows.append([f"{peer}, {size}M", f"{whole:.0f}", f"{rate / 1e6:.3f}M", *quality, *ratios])
        return rate

    run(max(PEERS[:2], key=lambda peer: run(peer, 1)), 10)
    run(PEERS[2], 10)
    header = ["edges", "whole job, s", "edges a second", "NMI", "modularity"]
    print_table(
        "Peers", [*header, "our job, times as fast", "our iteration at 100M, times as fast"], rows
    )


def modularity_of(output: Path, edges: Path) -> float:
    ids, labels = columns(output / "communities", "id", "community")
    table = pq.read_table(edges)
    order = np.argsort(ids)
    ends = np.searchsorted(ids[order], np.column_stack([table["src"], table["dst"]]))
    weights = table["weight"].to_pylist() if "weight" in table.column_names else None
    return modularity_in(igraph.Graph(len(ids), ends), labels[order], weights)


def scale(bench: Bench) -> None:
    graph = bench.planted(100 * MILLION)
    _print_jobs(
        {"100M": bench.detect(graph), "100M, join": bench.detect(graph, "--exchange", "join")}
    )
    partitions = ["--communities", bench.folder / "result", "--truth", graph / "truth"]
    usage = bench.timed([*COMMAND, "evaluate", graph / "edges", *partitions])
    print(f"`evaluate --truth` on 100M edges takes {usage.seconds:.0f} s.\n", flush=True)


def submitted(bench: Bench) -> None:
    """`--multilevel` under spark-submit, with the properties that the manual gives for a laptop."""
    graph, output = bench.like("astro-ph", 100 * MILLION), bench.folder / "result"
    shutil.rmtree(output, ignore_errors=True)
    settings = ["env", f"PYSPARK_PYTHON={sys.executable}", "SPARK_LOCAL_IP=127.0.0.1"]
    submit = [*settings, Path(sys.executable).parent / "spark-submit"]
    submit += ["--properties-file", "conf/laptop.properties", "--driver-memory", "9g"]
    job = ["jobs/detect_communities.py", graph / "edges", "--output", output, "--multilevel"]
    usage = bench.timed([*submit, "--conf", f"spark.local.dir={bench.folder}", *job])
    report = json.loads((output / "report.json").read_text())
    _print_jobs({"copies of astro-ph": Job(usage, report, np.nan)})
    rows = [
        [
            e["cycle"],
            e["level"],
            f"{e['vertices']:,}",
            f"{e['edges']:,}",
            f"{e['modularity']:.4f}",
            f"{e['seconds']:.0f}",
        ]
        for e in report["cycles"]
        if e["seconds"] >= 1
    ]
    print_table("Levels", ["cycle", "level", "vertices", "edges", "modularity", "seconds"], rows)


def billion(bench: Bench) -> None:
    """Enough rows that the distinct edges have over 2^31 ends."""
    large = bench.generated("billion", "--edges", 1140 * MILLION, "--vertices", 50 * MILLION)
    _print_jobs({"100M": bench.detect(bench.planted(100 * MILLION)), "1B": bench.detect(large)})


def _print_jobs(jobs: dict[str, Job]) -> None:
    first, rows = next(iter(jobs.values())), defaultdict(list)
    for job in jobs.values():
        facts = {
            "edges": f"{job.report['edges']:,}",
            "vertices": f"{job.report['vertices']:,}",
            "partitions x blocks": "{partitions} x {blocks}".format(**job.report["options"]),
            "iterations": len(job.report["iterations"]),
            **{f"{phase}, s": f"{seconds:.0f}" for phase, seconds in job.report["timings"].items()},
            "whole job, s": f"{job.usage.seconds:.0f}",
            "mean iteration, s": f"{job.iteration_seconds:.1f}",
            "relative time an edge": f"{first.edges_a_second / job.edges_a_second:.2f}",
            "peak memory, GiB": f"{job.usage.memory / 2**30:.1f}",
            "peak disk, GiB": f"{job.usage.disk / 2**30:.1f}",
            "NMI": f"{job.nmi:.5f}",
            "modularity": f"{job.report['modularity']:.4f}",
        }
        for name, value in facts.items():
            rows[name].append(value)
    print_table("Scale", ["", *jobs], [[name, *values] for name, values in rows.items()])


def skew(bench: Bench) -> None:
    rmat = bench.generated("rmat", "--model", "rmat", "--edges", 50 * MILLION)
    hub = bench.generated("hub", "--edges", 40 * MILLION, "--vertices", 10 * MILLION + 1)
    leaves = np.arange(1, 10 * MILLION + 1)
    pq.write_table(pa.table({"src": 0 * leaves, "dst": leaves}), hub / "edges" / "hub.parquet")
    rows = []
    for name, graph in {"R-MAT, 50M rows": rmat, "40M edges and a hub of 10M": hub}.items():
        events = bench.folder / "events"
        shutil.rmtree(events, ignore_errors=True)
        events.mkdir()
        logging = {
            "enabled": "true",
            "dir": events,
            "compress": "false",
            "rolling.enabled": "false",
        }
        flags = [f"--conf=spark.eventLog.{key}={value}" for key, value in logging.items()]
        job = bench.detect(graph, "--max-iterations", 5, *flags)
        stages = _task_seconds(next(events.glob("local*")), job.report["options"]["partitions"])
        worst = max(stages, key=lambda tasks: max(tasks) - np.median(tasks))
        waiting = sum(map(max, stages)) / sum(map(np.mean, stages))
        slowest = f"{max(worst):.1f} against {np.median(worst):.1f}"
        rows.append([name, f"{job.usage.seconds:.0f}", f"{waiting:.2f}", slowest])
    header = [
        "whole job, s",
        "slowest over mean task, all stages",
        "worst task against its stage's median, s",
    ]
    print_table("Skew", ["graph", *header], rows)


def _task_seconds(log: Path, partitions: int) -> list[list[float]]:
    """Return the tasks' times in each stage that has a task for each partition."""
    stages = defaultdict(list)
    for event in map(json.loads, log.read_text().splitlines()):
        if event["Event"] == "SparkListenerTaskEnd":
            stages[event["Stage ID"]].append(event["Task Metrics"]["Executor Run Time"] / 1000)
    return [tasks for tasks in stages.values() if len(tasks) == partitions]


def flat(bench: Bench) -> None:
    path = bench.folder / "path"
    (path / "edges").mkdir(parents=True, exist_ok=True)
    starts = np.arange(20_000)
    pq.write_table(pa.table({"src": starts, "dst": starts + 1}), path / "edges" / "path.parquet")
    flags = ["--exchange", "join", "--partitions", 2, "--blocks", 2, "--max-iterations", 300]
    seconds = [each["seconds"] for each in bench.detect(path, *flags).report["iterations"]]
    spans = {
        f"{start + 1} to {start + 50}": seconds[start : start + 50] for start in range(0, 300, 50)
    }
    medians = [f"{np.median(span):.2f}" for span in spans.values()]
    print_table(
        "A long path by the join exchange", ["iterations", *spans], [["median, s", *medians]]
    )
