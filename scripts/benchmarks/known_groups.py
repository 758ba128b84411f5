"""The methods against true groups, beside Infomap and Leiden. Nothing is timed."""

import csv
import gzip
import random
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Literal

import igraph
import infomap
import numpy as np

from bpa_spark import InMemoryResult, detect_in_memory
from bpa_spark.graph.compiled import Array
from bpa_spark.research.networks import Network
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import REAL, Bench
from scripts.benchmarks.hard_groups import HARD, RANDOM_WEIGHTS, Case, random_graph
from scripts.benchmarks.planted import copies_of

SEEDS = range(3)
Method = Callable[[Case, int], Array]  # from a seed to a label for each id
GROWN = ("karate", "dolphins", "books", "football", "email-eu-core", "polblogs")
SHORTER = "the default of large graphs"
FACTORS = {"told the size": 1, "1.5 times too large": 1.5, "1.5 times too small": 1 / 1.5}


def _detected(case: Case, seed: int, **options: object) -> InMemoryResult:
    return detect_in_memory(*case.edges, seed=seed, **options)  # type: ignore[arg-type]


def _ours(case: Case, seed: int, **options: object) -> Array:
    return _detected(case, seed, **options).communities


def _level_0(result: InMemoryResult) -> Array:
    if result.hierarchy is None:
        return result.communities
    level, ids, labels = (result.hierarchy[c].to_numpy() for c in ("level", "id", "community"))
    return np.asarray(labels[level == 0][np.argsort(ids[level == 0])])


def _simple(case: Case) -> igraph.Graph:
    graph = igraph.Graph(len(case.ids), np.searchsorted(case.ids, np.column_stack(case.edges[:2])))
    graph.es["weight"] = case.edges[2].tolist() if case.edges[2:] else 1.0
    return graph.simplify(combine_edges="sum")


def _leiden(case: Case, seed: int) -> Array:
    random.seed(seed)  # igraph's source of randomness.
    return np.array(_simple(case).community_leiden("modularity", "weight").membership)


def _infomap(case: Case, seed: int) -> Array:
    graph, search = _simple(case), infomap.Infomap(two_level=True, silent=True, seed=seed + 1)
    search.add_nodes(range(len(graph.vs)))
    search.add_links([(*edge.tuple, edge["weight"]) for edge in graph.es])
    search.run()
    modules = search.get_modules()
    return np.array([modules[vertex] for vertex in range(len(graph.vs))])


OTHERS: dict[str, Method] = {
    "the paper's rule": partial(_ours, algorithm="bpa"),
    "`--multilevel`": partial(_ours, multilevel=True),
    "Leiden": _leiden,
    "Infomap": _infomap,
}
METHODS: dict[str, Method] = {
    "the default": _ours,
    "the same, 16 x 4": partial(_ours, partitions=16, blocks=4),
    **OTHERS,
}


def _scores(case: Case, methods: Mapping[str, Method]) -> list[float]:
    return [float(np.mean([case.score(m(case, s)) for s in SEEDS])) for m in methods.values()]


def _print(title: str, header: list[str], means: Mapping[str, list[float] | Array]) -> None:
    rows = [[name, *(f"{each:.3f}" for each in row)] for name, row in means.items()]
    print_table(f"{title}: the mean of {len(SEEDS)} seeds", ["graph", *header], rows)


def _case(bench: Bench, name: str, measure: str = "bcubed_f") -> Case:
    """Only vertices with an edge count."""
    edges = tuple(each for each in bench.real(name) if each is not None)
    if name == "com-dblp":
        with gzip.open(bench.file("com-dblp.groups.txt"), "rt") as lines:
            return Case(
                edges, [[int(member) for member in line.split()] for line in lines], measure
            )
    rows = np.loadtxt(bench.file(f"{name}.truth.tsv"), np.int64)
    ids, groups = rows[np.isin(rows[:, 0], edges[:2])].T
    if measure == "bcubed_f":
        return Case(edges, (ids, groups))
    return Case(edges, [ids[groups == each].tolist() for each in np.unique(groups)], measure)


def known_groups(bench: Bench) -> None:
    with bench.file("INDEX.tsv").open() as lines:
        index = list(csv.DictReader(lines, delimiter="\t"))
    means, are_near = dict[str, list[float]](), list[list[bool]]()
    for row in index:
        name = Path(row["name"]).name
        case = _case(bench, name, row["measure"])
        results = [_detected(case, seed) for seed in SEEDS]
        levels = [[case.score(r.communities), case.score(_level_0(r))] for r in results]
        means[name] = [*np.mean(levels, axis=0), np.mean(levels, axis=0).max()]
        sizes = [max(2, round(factor * int(row["typical_size"]))) for factor in FACTORS.values()]
        sized = [[_detected(case, seed, typical_size=size) for size in sizes] for seed in SEEDS]
        means[name] += [*np.mean([[case.score(r.communities) for r in rs] for rs in sized], axis=0)]
        means[name] += _scores(
            case, {SHORTER: partial(_ours, max_iterations=30, cycles=1), **OTHERS}
        )
        are_near += [[_is_near(result) for result in results] for results in sized]
    header = ["the default", "its level 0", "the better of the two", *FACTORS, SHORTER, *OTHERS]
    _print("Known groups", header, means)
    families = {row["family"]: list[list[float]]() for row in index}
    for row, scores in zip(index, means.values(), strict=True):
        families[row["family"]].append(scores)
    families["all"] = list(means.values())
    _print("By family", header, {name: np.mean(rows, axis=0) for name, rows in families.items()})
    _print("Runs within a quarter of the size", [*FACTORS], {"all": np.mean(are_near, axis=0)})


def _is_near(result: InMemoryResult) -> bool:
    assert result.report.grain
    return bool(
        abs(result.report.grain["size"] / result.report.options["typical_size"] - 1) <= 0.25
    )


def floods(bench: Bench) -> None:
    def largest(name: str, algorithm: Literal["bpa"] | None) -> float:
        runs = (detect_in_memory(*bench.real(name), algorithm=algorithm, seed=s) for s in SEEDS)
        return max(each.report.largest_share for each in runs)

    rows = [[n, f"{largest(n, None):.1%}", f"{largest(n, 'bpa'):.1%}"] for n in REAL]
    title = f"The largest community's share of the vertices: the most of {len(SEEDS)} seeds"
    print_table(title, ["graph", "the default", "the paper's rule"], rows)


def _copies(bench: Bench, name: str, copies: int) -> Case:
    case = _case(bench, name)
    assert isinstance(case.truth, tuple)
    ids, groups = case.truth
    network = Network(np.column_stack(case.edges[:2]), np.sort(ids), groups[np.argsort(ids)])
    return Case.of(copies_of(network, copies))


def hard_cases(bench: Bench) -> None:
    cases = {name: make() for name, make in HARD.items()}
    for name, copies in (("football", 100), ("email-eu-core", 1), ("email-eu-core", 10)):
        cases[name + f" in {copies} copies" * (copies > 1)] = _copies(bench, name, copies)
    _print("B-cubed F", [*METHODS], {name: _scores(case, METHODS) for name, case in cases.items()})


def growth(bench: Bench) -> None:
    methods = {name: METHODS[name] for name in ("the default", "`--multilevel`")}
    header = [f"{name}, {copies}" for copies in ("alone", "100 copies") for name in methods]
    means = {
        name: [score for n in (1, 100) for score in _scores(_copies(bench, name, n), methods)]
        for name in GROWN
    }
    _print("B-cubed F", header, means)


def no_groups(_: Bench) -> None:
    def largest(case: Case, method: Method) -> float:
        counts = (np.unique(method(case, seed), return_counts=True)[1] for seed in SEEDS)
        return float(np.mean([each.max() / each.sum() for each in counts]))

    cases = {
        f"degree {degree}, {weights}": random_graph(10_000, degree, weights)
        for degree in (6, 20)
        for weights in RANDOM_WEIGHTS
    }
    shares = {name: [largest(case, m) for m in METHODS.values()] for name, case in cases.items()}
    _print("The largest community's share of a random graph", [*METHODS], shares)
