"""What `--overlap` finds, and what it, `--details` and the page add to a job."""

import gzip
from typing import NamedTuple

import numpy as np

from bpa_spark import detect_in_memory, evaluate
from bpa_spark.graph.compiled import Array
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import MILLION, SEEDS, Bench

SHAPES = [(8, 20, 0.7), (10, 30, 0.5), (10, 30, 0.8), (15, 40, 0.6), (20, 50, 0.5), (20, 60, 0.3)]
ON_DBLP: dict[str, dict[str, object]] = {
    "--auto": {},
    "--objective cpm --resolution 0.1": {"objective": "cpm", "resolution": 0.1},
}
NOISE = 0.2  # further edges anywhere, for each that lies in a circle


class Circles(NamedTuple):
    least: int  # members
    most: int
    density: float
    in_two: float  # the share of the vertices
    number: int = 100

    def drawn(self, seed: int) -> tuple[Array, list[list[int]]]:
        """Return the edges, as two rows, and each circle's members."""
        random = np.random.default_rng(seed)
        sizes = random.integers(self.least, self.most + 1, self.number)
        vertices = round(sizes.sum() / (1 + self.in_two))
        seats = random.permutation(np.arange(sizes.sum()) % vertices)
        circles = [np.unique(each) for each in np.split(seats, np.cumsum(sizes)[:-1])]
        pairs = np.hstack([each[np.array(np.triu_indices(len(each), 1))] for each in circles])
        inner = pairs[:, random.random(pairs.shape[1]) < self.density]
        edges = np.hstack([inner, random.integers(vertices, size=(2, int(NOISE * inner.shape[1])))])
        distinct = np.unique(np.sort(edges, axis=0), axis=1)
        return distinct[:, distinct[0] != distinct[1]], [each.tolist() for each in circles]


def scores(edges: Array, groups: list[list[int]], **options: object) -> tuple[float, float, float]:
    """Return the mean best F1 without and with overlap, and the share of further memberships."""
    ends = edges[0], edges[1]
    result = detect_in_memory(*ends, overlap=True, **options)  # type: ignore[arg-type]
    assert result.memberships
    alone, both = (evaluate(ends, e, groups)["mean_best_f1"] for e in (result, result.memberships))
    return alone, both, len(result.memberships) / len(result.ids) - 1


def _mean_scores(shape: Circles, **options: object) -> Array:
    found = [scores(edges, groups, **options) for edges, groups in map(shape.drawn, SEEDS)]
    return np.asarray(np.mean(found, axis=0))


def overlap(bench: Bench) -> None:
    rows = []
    for least, most, density in SHAPES:
        shape = Circles(least, most, density, in_two=1 / 3)
        alone, both, _ = _mean_scores(shape)
        by_density = _mean_scores(shape, objective="cpm", resolution=0.4 * density)[1]
        stray = _mean_scores(shape._replace(in_two=0))[2]
        cells = (f"{score:.3f}" for score in (alone, both, by_density))
        rows.append([f"{least} to {most}", density, *cells, f"{stray:.2%}"])
    header = ["members", "density", "the default", "with `--overlap`", "`cpm` with `--overlap`"]
    header += ["memberships added where none overlap"]
    print_table("Mean best F1 on 100 circles, with a third of the vertices in two", header, rows)
    with gzip.open(bench.file("com-dblp.groups.txt"), "rt") as lines:
        groups = [list(map(int, line.split())) for line in lines if not line.startswith("#")]
    edges, rows = np.array(bench.real("com-dblp")[:2]), []
    for flags, options in ON_DBLP.items():
        alone, both, added = scores(edges, groups, **options)
        rows.append([f"`{flags}`", f"{alone:.3f}", f"{both:.3f}", f"{added:.1%}"])
    print_table("Mean best F1 on com-dblp", ["flags", "alone", "with `--overlap`", "added"], rows)


def cost(bench: Bench) -> None:
    """A step's share is taken within its own job, since whole jobs vary by as much."""
    graph, rows = bench.like("ego-twitter", 100 * MILLION), []
    for method in ("--multilevel", "--auto"):
        bare, full = (bench.detect(graph, method, *f) for f in ([], ["--details", "--overlap"]))
        page, more = bare.report["timings"]["page"], full.report["timings"]
        plain = bare.usage.seconds - page
        rest = full.usage.seconds - more["details"] - more["overlap"] - more["page"]
        details = more["details"] + more["page"] - page  # The page then has neighbours too.
        added = (page, plain), (details, rest), (more["overlap"], rest)
        cells = (f"{seconds:.1f} ({seconds / job:.0%})" for seconds, job in added)
        rows.append([f"`{method}`", f"{plain:.0f}", *cells])
    header = ["flags", "the job without them", "the page", "`--details`", "`--overlap`"]
    print_table("Seconds at 100M edges", header, rows)
