"""What more cores can gain, against an earlier commit: on Spark, and in memory."""

from collections.abc import Callable
from pathlib import Path
from statistics import fmean, median

from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import LARGE, MILLION, ROOT, Bench, Job
from scripts.benchmarks.on_spark import BROADCAST, JOIN, print_jobs
from scripts.benchmarks.releases import RELEASE, checkout_of_release, run_apart

ONE_SLOT = ("--master", "local[1]", "--partitions", 32)
QUIET = 1e-4  # the share of the vertices that may move in a quiet iteration


def critical_path(bench: Bench) -> None:
    graph = bench.like("ego-twitter", 100 * MILLION)
    for exchange in (BROADCAST, JOIN):
        print_jobs(_against_release(bench, graph, "--multilevel", *exchange, *ONE_SLOT))


def billion(bench: Bench) -> None:
    graph = bench.like("ego-twitter", 1001 * MILLION)
    print_jobs(_against_release(bench, graph, "--multilevel", *BROADCAST))


def billion_by_default(bench: Bench) -> None:
    graph = bench.like("ego-twitter", 1001 * MILLION)
    print_jobs({"the default": _compiled_first(bench, graph, ROOT, *BROADCAST)})


def _against_release(bench: Bench, graph: Path, *flags: object) -> dict[str, Job]:
    checkouts = {"today": ROOT, RELEASE: checkout_of_release(bench)}
    return {name: _compiled_first(bench, graph, at, *flags) for name, at in checkouts.items()}


def _compiled_first(bench: Bench, graph: Path, checkout: Path, *flags: object) -> Job:
    small = bench.like("ego-twitter", 2 * MILLION)
    bench.detect(small, *flags, "--partitions", 2, checkout=checkout)
    return bench.detect(graph, *flags, checkout=checkout)


def threads(bench: Bench) -> None:
    rows, options = [], dict[str, object](multilevel=True)
    for name in LARGE:
        graph = bench.like(name, 25 * MILLION)
        old = run_apart(graph, options, checkout_of_release(bench))
        turns = [[run_apart(graph, {**options, "threads": n}) for n in (1, 2)] for _ in range(2)]
        one, two = (fmean(turn[at].seconds for turn in turns) for at in (0, 1))
        is_same = {run.labels for turn in turns for run in turn} == {old.labels}
        figures = [f"{each:.1f}" for each in (old.seconds, one, two)]
        figures += [f"{one / two:.2f}", f"{old.modularity:.4f}"]
        rows.append([name, *figures, "the same" if is_same else "**differ**"])
    header = [f"{RELEASE}, s", "one thread, s", "two, s", "times as fast", "modularity", "labels"]
    print_table("`--multilevel` on 25M edges in memory", ["copies of", *header], rows)


def quiet(bench: Bench) -> None:
    """`--multilevel` ends a phase long before it is quiet. The paper's rule goes on to rest."""
    graph, rows = bench.like("ego-twitter", 25 * MILLION), []
    options = dict[str, object](algorithm="bpa", resolution=1, max_iterations=5)
    flags = ["--algorithm=bpa", "--resolution=1", "--max-iterations=5", *BROADCAST]
    runs: dict[str, Callable[[Path], list[tuple[int, float]]]] = {
        "in memory": lambda at: run_apart(graph, options, at).iterations,
        "by broadcast": lambda at: _iterations(bench.detect(graph, *flags, checkout=at)),
    }
    for place, run in runs.items():
        for name, checkout in {RELEASE: checkout_of_release(bench), "today": ROOT}.items():
            (most, _), (_, full), *others = run(checkout)  # The first also loads the kernel.
            calm = [seconds for moved, seconds in others if moved <= QUIET * most]
            figures = f"{full:.2f}", len(calm), f"{median(calm):.3f}", f"{median(calm) / full:.2f}"
            rows.append([place, name, *figures])
    header = ["", "", "a full iteration, s", "quiet ones", "their median, s", "ratio"]
    print_table("`--resolution 1` on 25M edges", header, rows)


def _iterations(job: Job) -> list[tuple[int, float]]:
    return [(each["changed"], each["seconds"]) for each in job.report["iterations"]]
