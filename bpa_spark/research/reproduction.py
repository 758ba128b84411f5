"""Print every experiment as a Markdown table beside the paper's values, and draw its two plots."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.phases import begin
from bpa_spark.research import experiments, published
from bpa_spark.research.experiments import DEGREES, MIXINGS, SIZE_RANGES, RunStatistics, profile
from bpa_spark.research.networks import Network, library, public_networks
from bpa_spark.research.published import ALGORITHMS, GREEDY_VOI_TO_TRUTH, TABLES

MISSED = " **out of bounds**"
# For figures that the paper does not determine: greedy modularity depends on how ties are broken,
# and the fraction correct on a definition that it only cites.
DIFFERS = " *differs*"
PROFILED = ("netsci", "power")
Results = Mapping[str, Mapping[str, RunStatistics]]


def reproduce(data: Path | None, figures: Path | None, runs: int) -> bool:
    """Return whether every cell is within its bound."""
    library("networkit")  # Say so now if it is missing.
    networks, results = public_networks(data), {}
    try:
        if figures:
            figures.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {figures}: {error}. Choose another --figures.") from error
    for name, network in networks.items():
        begin(f"Running {name}")
        in_pairs = name in TABLES["pairwise VOI"]
        results[name] = {a: experiments.repeat(network, a, runs, in_pairs) for a in ALGORITHMS}
    missed = sum(_published(measure, networks, results, runs) for measure in TABLES)
    if data:
        missed += _profiles({name: results[name] for name in PROFILED}, figures)
    missed += _lfr(runs // 10, figures) + _random_graphs(runs // 10)
    print(f"{missed} cells are out of bounds." if missed else "Every cell is within its bound.")
    return not missed


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> int:
    """Return how many cells are marked as missed."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    print(f"### {title}\n", *lines, "", sep="\n", flush=True)
    return sum(line.count(MISSED) for line in lines)


def _published(measure: str, networks: Mapping[str, Network], results: Results, runs: int) -> int:
    def cell(network: str, ours: float, theirs: float, mark: str) -> str:
        digits = {"distinct partitions": 0, "communities": 0, "iterations": 1}.get(measure, 3)
        # A count of distinct results grows with the runs, so only the paper's number compares.
        if math.isnan(theirs) or (measure == "distinct partitions" and runs != published.RUNS):
            return f"{ours:.{digits}f}"
        is_close = abs(ours - theirs) <= published.bound(measure, network, theirs)
        return f"{ours:.{digits}f} ({theirs:.{digits}f})" + ("" if is_close else mark)

    has_greedy, rows = measure == "VOI to truth", []
    for name, values in TABLES[measure].items():
        if name in results:
            mark = DIFFERS if measure == "fraction correct" else MISSED
            ours = (results[name][algorithm].means[measure] for algorithm in ALGORITHMS)
            cells = [
                cell(name, mean, value, mark) for mean, value in zip(ours, values, strict=True)
            ]
            if has_greedy:
                greedy = experiments.greedy_voi(networks[name])
                cells.append(cell(name, greedy, GREEDY_VOI_TO_TRUTH[name], DIFFERS))
            rows.append([name, *cells])
    header = ["network", *ALGORITHMS, *(["greedy modularity"] if has_greedy else [])]
    return print_table(measure[0].upper() + measure[1:], header, rows) if rows else 0


def _profiles(results: Results, figures: Path | None) -> int:
    """The paper finds that balancers give larger and better separated communities than lpa."""
    rows = []
    for name, by_algorithm in results.items():
        best = []
        for _, communities in by_algorithm.values():
            sizes, least = experiments.profile(communities[communities[:, 1] > 0])
            best.append((int(sizes[least.argmin()]), least.min()))
        cells = [f"{size}, {conductance:.4f}" for size, conductance in best]
        marks = ["", *("" if each[1] < best[0][1] else MISSED for each in best[1:])]
        rows.append([name, *(cell + mark for cell, mark in zip(cells, marks, strict=True))])
    if figures:
        draw_profiles(results, figures / "profiles.png")
    return print_table("Size and conductance of the best community", ["network", *ALGORITHMS], rows)


def _lfr(graphs: int, figures: Path | None) -> int:
    """The paper's curves stay near 1 while the communities are clear."""
    begin("Running LFR graphs")
    scores = {sizes: experiments.lfr_scores(sizes, graphs) for sizes in SIZE_RANGES}
    header = [f"{low} to {high}: {each}" for low, high in SIZE_RANGES for each in ALGORITHMS]
    rows = []
    for index, mixing in enumerate(MIXINGS):
        means = [
            nmi[index].mean() for by_algorithm in scores.values() for nmi in by_algorithm.values()
        ]
        cells = (f"{m:.3f}" + (MISSED if mixing <= 0.3 and m < 0.95 else "") for m in means)
        rows.append([mixing, *cells])
    if figures:
        draw_lfr(scores, figures / "lfr.png")
    return print_table("Mean NMI on LFR graphs", ["mixing", *header], rows)


def _random_graphs(graphs: int) -> int:
    begin("Running random graphs")
    rows = []
    for degree in DEGREES:
        plain, *balanced = experiments.undivided_share(degree, graphs).values()
        cells = (f"{share:.0%} (100%)" + (MISSED if share < 1 else "") for share in balanced)
        rows.append([degree, f"{plain:.0%}", *cells])
    title = "Erdős-Rényi graphs left as one community a component"
    return print_table(title, ["mean degree", *ALGORITHMS], rows)


BLUE, ORANGE, GREEN = "#2a6fb0", "#d9730d", "#3c8d5a"
COLORS = {"lpa": ORANGE, "bpa": BLUE, "bpa-l": GREEN}


def draw_lfr(scores: Mapping[tuple[int, int], Mapping[str, Array]], path: Path) -> None:
    figure = Figure(figsize=(9, 6), layout="constrained")
    columns = figure.subplots(2, 2, sharex=True, sharey=True).T
    for (means, runs), (sizes, by_algorithm) in zip(columns, scores.items(), strict=True):
        for shift, (algorithm, nmi) in enumerate(by_algorithm.items(), -1):
            # As in the paper, the bars leave out the runs that found one community.
            spread = [np.std(row[row > 0]) if row.any() else 0 for row in nmi]
            color, mixings = COLORS[algorithm], np.array(MIXINGS) + 0.008 * shift
            means.errorbar(
                mixings, nmi.mean(axis=1), spread, fmt=".-", color=color, label=algorithm
            )
            runs.scatter(np.repeat(mixings, nmi.shape[1]), nmi.ravel(), 6, color, alpha=0.4)
        means.set(title=f"communities of {sizes[0]} to {sizes[1]}", ylabel="mean NMI")
        runs.set(xlabel="mixing", ylabel="NMI of each run")
    columns[0][0].legend(frameon=False)
    figure.savefig(path, dpi=90)


def draw_profiles(results: Mapping[str, Mapping[str, RunStatistics]], path: Path) -> None:
    figure = Figure(figsize=(9, 6), layout="constrained")
    columns = figure.subplots(2, 2, sharex="col").T
    for (scatter, least), (network, by_algorithm) in zip(columns, results.items(), strict=True):
        for algorithm, (_, communities) in by_algorithm.items():
            # A logarithmic axis cannot show whole components, whose conductance is 0.
            cut = np.unique(communities[communities[:, 1] > 0], axis=0)
            scatter.scatter(*cut.T, 5, COLORS[algorithm], alpha=0.3)
            least.plot(*profile(cut), color=COLORS[algorithm], label=algorithm, linewidth=1)
        scatter.set(title=network, ylabel="conductance", xscale="log", yscale="log")
        least.set(xlabel="community size", ylabel="least conductance", yscale="log")
    columns[0][1].legend(frameon=False)
    figure.savefig(path, dpi=90)
