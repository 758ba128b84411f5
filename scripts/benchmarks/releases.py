"""Today's code against an earlier commit's, in turns and each in a process of its own."""

import json
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import LARGE, MILLION, ROOT, Bench

RELEASE = "d9f0b49"
TURNS = 3
# Only public names, which every release has. The first, small runs compile the kernel.
_PROGRAM = """
import hashlib, json, sys, time
import pyarrow.parquet as pq
from bpa_spark import detect_in_memory

ends, options = [c.to_numpy() for c in pq.read_table(sys.argv[1]).columns], json.loads(sys.argv[2])
for layout in ({}, {"partitions": 2}):
    detect_in_memory(*(each[:700_000] for each in ends), **options | layout)
started = time.perf_counter()
result = detect_in_memory(*ends, **options)
seconds = time.perf_counter() - started
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
digest = hashlib.sha256(result.communities.tobytes()).hexdigest()
found = result.report.communities, result.report.modularity, digest
print(json.dumps([seconds, int(peak.split()[1]) << 10, *found]))
"""


class Run(NamedTuple):
    seconds: float
    memory: int  # the process's peak
    communities: int
    modularity: float
    labels: str  # a digest


def run_apart(graph: Path, options: dict[str, object], checkout: Path = ROOT) -> Run:
    command = [sys.executable, "-c", _PROGRAM, str(graph / "edges"), json.dumps(options)]
    return Run(*json.loads(subprocess.check_output(command, cwd=checkout)))


def checkout_of_release(bench: Bench) -> Path:
    checkout = bench.folder / RELEASE
    if not checkout.exists():
        checkout.mkdir(parents=True)
        files = subprocess.check_output(["git", "archive", RELEASE, "bpa_spark"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=files, cwd=checkout, check=True)
    return checkout


def against_release(bench: Bench) -> None:
    checkout, rows = checkout_of_release(bench), []
    for name in LARGE:
        graph, options = bench.like(name, 10 * MILLION), dict[str, object](multilevel=True)
        turns = [[run_apart(graph, options, at) for at in (checkout, ROOT)] for _ in range(TURNS)]
        old, new = (statistics.median(turn[at].seconds for turn in turns) for at in (0, 1))
        figures = [f"{old:.1f}", f"{new:.1f}", f"{new / old:.2f}"]
        rows.append([name, *figures, ", ".join(f"{run.modularity:.4f}" for run in turns[0])])
    header = ["copies of", f"{RELEASE}, s", "today, s", "ratio", "modularity of each"]
    print_table(f"`--multilevel` on 10M edges: the median of {TURNS} turns", header, rows)
