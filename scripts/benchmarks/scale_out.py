"""What more cores can gain: work and critical path against an earlier commit, and two cores."""

import shutil
import sys
from pathlib import Path
from statistics import fmean

import networkx as nx

from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import COMMAND, LARGE, MILLION, ROOT, Bench, Job
from scripts.benchmarks.on_spark import JOIN, print_jobs
from scripts.benchmarks.releases import RELEASE, checkout_of_release, run_apart

ONE_SLOT = ("--master", "local[1]", "--partitions", 16)
METHODS: dict[str, dict[str, object]] = {"the default": {}, "`--multilevel`": {"multilevel": True}}


def path_of_the_default(bench: Bench) -> None:
    graph = bench.like("ego-twitter", 50 * MILLION)
    jobs = _against_release(bench, graph, "--auto", *ONE_SLOT)
    print_jobs(jobs | {"today, by join": bench.detect(graph, *ONE_SLOT, *JOIN)})


def path_of_the_paper(bench: Bench) -> None:
    graph = bench.like("ego-twitter", 25 * MILLION)
    print_jobs(_against_release(bench, graph, "--algorithm=bpa", *ONE_SLOT))


def path_of_multilevel(bench: Bench) -> None:
    graph = bench.like("ego-twitter", 25 * MILLION)
    print_jobs(_against_release(bench, graph, "--multilevel", *ONE_SLOT))


def billion(bench: Bench) -> None:
    print_jobs({"no flag": _compiled_first(bench, bench.like("ego-twitter", 1001 * MILLION), ROOT)})


def _against_release(bench: Bench, graph: Path, *flags: object) -> dict[str, Job]:
    checkouts = {"today": ROOT, RELEASE: checkout_of_release(bench)}
    return {name: _compiled_first(bench, graph, at, *flags) for name, at in checkouts.items()}


def _compiled_first(bench: Bench, graph: Path, checkout: Path, *flags: object) -> Job:
    small = bench.like("ego-twitter", 2 * MILLION)
    bench.detect(small, *flags, "--partitions", 4, "--master", "local[2]", checkout=checkout)
    return bench.detect(graph, *flags, checkout=checkout)


def threads(bench: Bench) -> None:
    def cell(graph: Path, options: dict[str, object]) -> str:
        turns = [[run_apart(graph, {**options, "threads": n}) for n in (1, 2)] for _ in range(2)]
        assert len({run.labels for turn in turns for run in turn}) == 1
        one, two = (fmean(turn[at].seconds for turn in turns) for at in (0, 1))
        return f"{one:.1f}, {two:.1f} ({one / two:.2f})"

    rows = [
        [name, *(cell(bench.like(name, 5 * MILLION), each) for each in METHODS.values())]
        for name in LARGE
    ]
    title = "Seconds for 5M edges in memory on one thread and on two (times as fast)"
    print_table(title, ["copies of", *METHODS], rows)


def cores(bench: Bench) -> None:
    """The whole job is held to its cores, Java's own threads too."""
    rows = []
    for size in (5, 25):
        graph = bench.like("ego-twitter", size * MILLION)
        one, two = (sum(bench.detect(graph, cores=n).report["timings"].values()) for n in (1, 2))
        rows.append([f"{size}M", f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}"])
    header = ["edges", "one core", "two", "times as fast"]
    print_table("Seconds of the default on Spark, from loading to writing", header, rows)


def first_run(bench: Bench) -> None:
    """A copy of the package has no machine code, as after an install."""
    fresh, edges = bench.folder / "fresh", bench.folder / "karate.tsv"
    shutil.rmtree(fresh, ignore_errors=True)
    shutil.copytree(ROOT / "bpa_spark", fresh / "bpa_spark", ignore=lambda *_: ["__pycache__"])
    nx.write_edgelist(nx.karate_club_graph(), edges, delimiter="\t", data=False)
    flags = ["--output", fresh / "result", "--output-format", "csv", "--overwrite"]
    first, second = (bench.timed([*COMMAND, "detect", edges, *flags], checkout=fresh) for _ in "12")
    for folder in fresh.rglob("__pycache__"):
        shutil.rmtree(folder)
    ahead = bench.timed([sys.executable, "-m", "bpa_spark.cli.compiling"], checkout=fresh)
    row = [f"{each.seconds:.0f}" for each in (first, second, ahead)]
    print_table("Seconds", ["the first run", "the second", "compiling all loops"], [row])
