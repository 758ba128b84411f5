"""What `--auto` costs beside `--multilevel`, in turns on the same graph."""

import statistics

from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import LARGE, MILLION, Bench
from scripts.benchmarks.on_spark import BROADCAST, print_jobs
from scripts.benchmarks.releases import run_apart

TURNS = 2


def in_memory(bench: Bench) -> None:
    rows = []
    for name in LARGE:
        graph = bench.like(name, 10 * MILLION)
        turns = [
            [run_apart(graph, {m: True, "threads": 1}) for m in ("multilevel", "auto")]
            for _ in range(TURNS)
        ]
        seconds = [statistics.mean(turn[at].seconds for turn in turns) for at in (0, 1)]
        cells = [
            f"{time:.1f} ({run.communities:,}; {run.modularity:.3f})"
            for time, run in zip(seconds, turns[0], strict=True)
        ]
        ratios = seconds[1] / seconds[0], turns[0][1].memory / turns[0][0].memory
        rows.append([name, *cells, *(f"{each:.2f}" for each in ratios)])
    header = ["copies of", "`--multilevel`", "`--auto`", "times the time", "times the memory"]
    print_table("Seconds (and communities; modularity) for 10M edges", header, rows)


def on_spark(bench: Bench) -> None:
    graph = bench.like("ego-twitter", 100 * MILLION)
    print_jobs({f"`{m}`": bench.detect(graph, m, *BROADCAST) for m in ("--multilevel", "--auto")})
