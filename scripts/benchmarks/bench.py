"""Graphs to run on, and jobs timed from start to exit."""

import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import igraph
import numpy as np
import psutil
import pyarrow.parquet as pq
from numpy.typing import ArrayLike
from sklearn.metrics import normalized_mutual_info_score

from bpa_spark.algorithm.tuning import ONE_SHARD_EDGES
from bpa_spark.graph.compiled import Array

MILLION = 1_000_000
COMMAND = [sys.executable, "-m", "bpa_spark"]
REAL = (
    "email-eu-core", "polblogs", "wiki-squirrel", "geom-weighted", "pgp", "astro-ph", "cora-full",
    "road-sydney", "com-dblp", "ego-twitter", "web-cnr-2000",
)  # fmt: skip
LARGE = ("astro-ph", "com-dblp", "ego-twitter", "web-cnr-2000")  # the graphs that are copied
LAYOUTS: dict[str, dict[str, Any]] = {"one shard": {}, "16 x 4": {"partitions": 16, "blocks": 4}}
SEEDS = range(5)
Edges = tuple[Array, Array, Array | None]


class Usage(NamedTuple):
    seconds: float
    memory: int  # the peak of all the job's processes together
    disk: int  # the peak, without the input
    driver: float  # the seconds for which the first process computed: Python's, in a job of ours
    driver_memory: int  # the peak of that process


class Job(NamedTuple):
    usage: Usage
    report: dict[str, Any]

    @property
    def one_task_seconds(self) -> float:
        small = (each for each in self.report["cycles"] if each["edges"] <= ONE_SHARD_EDGES)
        return float(sum(each["seconds"] for each in small))


@dataclass
class Bench:
    folder: Path
    data: Path | None
    _jobs: dict[tuple[Any, ...], Job] = field(default_factory=dict)

    def generated(self, name: str, *flags: object) -> Path:
        if not (self.folder / name / "graph.json").exists():
            self.timed([*COMMAND, "generate", "--output", self.folder / name, *flags])
        return self.folder / name

    def planted(self, edges: int) -> Path:
        """Return a graph of just over this many distinct edges: one row in 20 repeats a pair."""
        rows = edges * 106 // 100
        return self.generated(f"planted-{rows}", "--edges", rows, "--vertices", edges // 20)

    def like(self, name: str, edges: int) -> Path:
        """Return as many copies of a real graph as come nearest to this many edges."""
        copies = max(1, round(edges / len(self.real(name)[0])))
        return self.generated(
            f"{name}-x{copies}", "--like", self.file(f"{name}.tsv"), "--copies", copies
        )

    def file(self, name: str) -> Path:
        """Find a public file, compressed or not, at any depth of the data folder."""
        if self.data is None:
            raise SystemExit("This section needs --data: docs/quality.md lists the graphs.")
        for found in (*self.data.rglob(name), *self.data.rglob(f"{name}.gz")):
            return found
        raise SystemExit(f"There is no {name} in {self.data}: docs/quality.md lists the graphs.")

    def real(self, name: str) -> Edges:
        rows = np.loadtxt(self.file(f"{name}.tsv")).T
        return (
            rows[0].astype(np.int64),
            rows[1].astype(np.int64),
            rows[2] if len(rows) > 2 else None,
        )

    def detect(self, graph: Path, *flags: object) -> Job:
        if (graph, *flags) not in self._jobs:
            output = self.folder / "result"
            shutil.rmtree(output, ignore_errors=True)
            spill = ["--conf", f"spark.local.dir={self.folder}"]
            usage = self.timed(
                [*COMMAND, "detect", graph / "edges", "--output", output, *spill, *flags]
            )
            report = json.loads((output / "report.json").read_text())
            self._jobs[graph, *flags] = Job(usage, report)
        return self._jobs[graph, *flags]

    def timed(self, command: list[Any], kill_after: float = np.inf) -> Usage:
        self.folder.mkdir(parents=True, exist_ok=True)
        started, used = time.perf_counter(), shutil.disk_usage(self.folder).used
        process, memory, disk = psutil.Popen(list(map(str, command)), stdout=sys.stderr), 0, 0
        driver, driver_memory = 0.0, 0
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                memory = max(memory, sum(each.memory_info().rss for each in family))
                disk = max(disk, shutil.disk_usage(self.folder).used - used)
                driver_memory = max(driver_memory, process.memory_info().rss)
                driver = sum(process.cpu_times()[:2])
                if time.perf_counter() - started > kill_after:
                    for each in family:
                        each.kill()
                    return Usage(kill_after, memory, disk, driver, driver_memory)
            with suppress(psutil.TimeoutExpired):
                if status := process.wait(0.5):
                    raise subprocess.CalledProcessError(status, command)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return Usage(time.perf_counter() - started, memory, disk, driver, driver_memory)


def columns(path: Path, *names: str) -> list[Array]:
    table = pq.read_table(path, columns=list(names))
    return [table[name].to_numpy() for name in names]


def modularity_in(
    graph: igraph.Graph,
    labels: ArrayLike,
    weights: str | list[float] | None = None,
    resolution: float = 1,
) -> float:
    """Return igraph's figure for any labels, given in the order of its vertices."""
    membership = np.unique(labels, return_inverse=True)[1].tolist()
    return float(graph.modularity(membership, weights, resolution))


def nmi_to_truth(ids: Array, communities: Any, graph: Path) -> float:
    true_ids, groups = columns(graph / "truth", "id", "community")
    by_id = np.empty(len(true_ids), np.int64)
    by_id[true_ids] = groups
    return float(normalized_mutual_info_score(by_id[ids], communities))
