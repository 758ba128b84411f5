"""Graphs to run on, and jobs timed from start to exit."""

import hashlib
import json
import os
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

from bpa_spark.graph.compiled import Array
from scripts.benchmarks.event_log import Profile, flags_to_log_in, profile_of

ROOT = Path(__file__).parents[2]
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
    worker_memory: int  # the peak of any one of Python's workers, without the files that it maps


class Job(NamedTuple):
    usage: Usage
    report: dict[str, Any]
    profile: Profile
    labels: str  # a digest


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
            return found.resolve()
        raise SystemExit(f"There is no {name} in {self.data}: docs/quality.md lists the graphs.")

    def real(self, name: str) -> Edges:
        rows = np.loadtxt(self.file(f"{name}.tsv")).T
        return (
            rows[0].astype(np.int64),
            rows[1].astype(np.int64),
            rows[2] if len(rows) > 2 else None,
        )

    def detect(self, graph: Path, *flags: object, checkout: Path = ROOT, cores: int = 0) -> Job:
        if (key := (graph, checkout, cores, *flags)) not in self._jobs:
            output, events = self.folder / "result", self.folder / "events"
            for each in (output, events):
                shutil.rmtree(each, ignore_errors=True)
            events.mkdir(parents=True)
            conf = [f"--conf=spark.local.dir={self.folder}", *flags_to_log_in(events)]
            command = [*COMMAND, "detect", graph / "edges", "--output", output, *conf, *flags]
            held = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
            usage = self.timed(["taskset", "-c", held] * bool(cores) + command, checkout=checkout)
            report = json.loads((output / "report.json").read_text())
            ids, labels = columns(output / "communities", "id", "community")
            digest = hashlib.sha256(labels[np.argsort(ids)].tobytes()).hexdigest()[:8]
            (log,) = events.glob("[!.]*")
            self._jobs[key] = Job(usage, report, profile_of(log), digest)
            print(usage, profile_of(log), digest, file=sys.stderr)  # A table may be an hour away.
        return self._jobs[key]

    def timed(self, command: list[Any], kill_after: float = np.inf, checkout: Path = ROOT) -> Usage:
        self.folder.mkdir(parents=True, exist_ok=True)
        started, used = time.perf_counter(), shutil.disk_usage(self.folder).used
        # The workers too must import the package from the checkout.
        paths = os.environ | {"PYTHONPATH": str(checkout)}
        process = psutil.Popen(list(map(str, command)), stdout=sys.stderr, cwd=checkout, env=paths)
        memory, disk, driver, driver_memory, of_worker = 0, 0, 0.0, 0, 0
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                memory = max(memory, sum(each.memory_info().rss for each in family))
                disk = max(disk, shutil.disk_usage(self.folder).used - used)
                driver_memory = max(driver_memory, process.memory_info().rss)
                workers = [each.memory_info() for each in family[1:] if each.name() != "java"]
                of_worker = max([of_worker, *(each.rss - each.shared for each in workers)])
                driver = sum(process.cpu_times()[:2])
                if time.perf_counter() - started > kill_after:
                    for each in family:
                        each.kill()
                    return Usage(kill_after, memory, disk, driver, driver_memory, of_worker)
            with suppress(psutil.TimeoutExpired):
                if status := process.wait(0.5):
                    raise subprocess.CalledProcessError(status, command)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return Usage(time.perf_counter() - started, memory, disk, driver, driver_memory, of_worker)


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
