"""Jobs on graphs that could slow some tasks or iterations: hubs, and a long path."""

import json
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import MILLION, Bench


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
        job = bench.detect(graph, "--algorithm=bpa", "--max-iterations", 5, *flags)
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
    """Return the tasks' times in each stage that has a task for each partition, or more."""
    stages = defaultdict(list)
    for event in map(json.loads, log.read_text().splitlines()):
        if event["Event"] == "SparkListenerTaskEnd":
            stages[event["Stage ID"]].append(event["Task Metrics"]["Executor Run Time"] / 1000)
    return [tasks for tasks in stages.values() if len(tasks) >= partitions]


def flat(bench: Bench) -> None:
    path = bench.folder / "path"
    (path / "edges").mkdir(parents=True, exist_ok=True)
    starts = np.arange(20_000)
    pq.write_table(pa.table({"src": starts, "dst": starts + 1}), path / "edges" / "path.parquet")
    flags = ["--exchange", "join", "--partitions", 2, "--blocks", 2, "--max-iterations", 300]
    flags += ["--algorithm", "bpa"]
    seconds = [each["seconds"] for each in bench.detect(path, *flags).report["iterations"]]
    spans = {
        f"{start + 1} to {start + 50}": seconds[start : start + 50] for start in range(0, 300, 50)
    }
    medians = [f"{np.median(span):.2f}" for span in spans.values()]
    print_table(
        "A long path by the join exchange", ["iterations", *spans], [["median, s", *medians]]
    )
