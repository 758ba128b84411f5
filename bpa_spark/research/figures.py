"""The paper's two plots, drawn from our runs."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bpa_spark.graph.compiled import Array
from bpa_spark.research.experiments import MIXINGS, RunStatistics, profile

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
