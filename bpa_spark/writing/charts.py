"""The charts of report.html, as SVG. Only numbers reach them: ids stay in the page's tables."""

import io
from collections.abc import Callable
from itertools import groupby
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter

from bpa_spark.detection.report import Report, shown_phase

BLUE, ORANGE, GREEN = "#2a6fb0", "#d9730d", "#3c8d5a"
PURPLE, GREY = "#7a5aa6", "#55606b"
PHASE_COLORS = {
    "balanced": BLUE,
    "plain": ORANGE,
    "spread": GREEN,
    "refine": GREEN,
    "project": PURPLE,
}
MOST_POINTS = 600
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bpa-spark",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def svg(draw: Callable[[Any, Report], None], report: Report) -> bytes:
    with matplotlib.rc_context(STYLE):
        figure, data = Figure(figsize=(5.2, 3.3)), io.BytesIO()
        draw(figure.add_axes((0.13, 0.15, 0.84, 0.81)), report)
        figure.savefig(data, format="svg", metadata={"Date": None, "Creator": None})
    return data.getvalue()


def changes(axes: Any, report: Report) -> None:
    # The vertices of a contracted graph, or of a part, do not compare with the graph's own.
    shown = [i for i in report.iterations if not i.get("level") and i.get("stage") != "max-size"]
    points = list(enumerate(shown, 1))[:: -(-len(shown) // MOST_POINTS)]
    named, algorithm = set(), report.options["algorithm"]
    for phase, run in groupby(points, lambda point: shown_phase(point[1]["phase"], algorithm)):
        numbers, changed = zip(*((number, each["changed"]) for number, each in run), strict=True)
        color, label = PHASE_COLORS[phase], None if phase in named else f"{phase} phase"
        axes.axvspan(numbers[0] - 0.5, numbers[-1] + 0.5, color=color, alpha=0.08, linewidth=0)
        axes.plot(numbers, changed, ".-", color=color, label=label, markersize=4, clip_on=False)
        named.add(phase)
    axes.set(xlabel="iteration", ylabel="vertices that changed", yscale="symlog")
    axes.set_ylim(0, 2 * max(1, *(each["changed"] for each in shown)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _plain(axes.yaxis)
    axes.legend(frameon=False, loc="lower left" if report.cycles else "best")


def rise(axes: Axes, report: Report) -> None:
    """Of a consensus, the first run stands for all."""
    records = [each for each in report.cycles if each.get("run", 1) == 1][:MOST_POINTS]
    for cycle, points in groupby(enumerate(records), lambda point: point[1]["cycle"]):
        steps, scores = zip(*((step, each["modularity"]) for step, each in points), strict=True)
        color, label = (BLUE, ORANGE, GREEN, PURPLE)[(cycle - 1) % 4], f"cycle {cycle}"
        axes.plot(steps, scores, "o-", color=color, markersize=4, label=label * (cycle <= 4))
    is_modularity = report.objective in (None, "modularity")
    if is_modularity:
        result = report.levels[0]["modularity"]
        axes.axhline(result, color=GREY, linewidth=1, ls=":", label="result")
    ticks = range(0, len(records), -(-len(records) // 20))
    axes.set_xticks(ticks, [str(records[step]["level"]) for step in ticks])
    axes.set(xlabel="contractions", ylabel="modularity" if is_modularity else "quality")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(frameon=False, loc="lower right")


def icicle(axes: Axes, report: Report) -> None:
    levels, palette = report.overview["levels"], matplotlib.colormaps["tab10"]
    above: list[tuple[int, int]] = []  # each block's left end, and the rank of its ancestor
    for level, blocks in enumerate(levels):
        spans, free = [], [left for left, _ in above] or [0]
        for index, block in enumerate(blocks):
            parent = block["parent"] or 0
            left, rank = free[parent], above[parent][1] if level else index
            spans.append((left, rank))
            free[parent] += block["size"]
            style: Any = {"color": palette(rank % 10), "left": left, "height": 0.94}
            axes.barh(level, block["size"], edgecolor="white", linewidth=0.5, zorder=2, **style)
            if block["is_split"]:
                axes.barh(level + 1, block["size"], alpha=0.3, linewidth=0, **style)
        above = spans
    shown = range(0, len(levels), -(-len(levels) // 12))
    axes.set_yticks(shown, [str(level) for level in shown])
    axes.set(xlabel="vertices", ylabel="level", ylim=(len(levels) - 0.5, -0.5))
    axes.set_xlim(0, sum(block["size"] for block in levels[0]))
    _plain(axes.xaxis)


def sizes(axes: Any, report: Report) -> None:
    bins = report.overview["sizes"]
    doublings = np.log2([each["from"] for each in bins]).astype(int)
    counts = np.bincount(doublings, [each["communities"] for each in bins])
    lefts = 2.0 ** np.arange(len(counts))
    axes.bar(lefts, counts, lefts, align="edge", color=BLUE, edgecolor="white", log=True)
    axes.set(ylabel="communities", ylim=(0.5, max(12, 2 * counts.max())))
    _plain(axes.yaxis)
    _size_axis(axes, report)


def profile(axes: Any, report: Report) -> None:
    bins = report.overview["sizes"]
    middles = [(each["from"] * each["to"]) ** 0.5 for each in bins]
    least = [each["least_conductance"] for each in bins]
    axes.plot(middles, least, "o-", color=BLUE, markersize=4, clip_on=False)
    axes.set(ylabel="least conductance", ylim=(0, max(0.1, 1.1 * max(least))))
    _size_axis(axes, report)


def links(axes: Any, report: Report) -> None:
    weights = np.array(report.overview["links"])
    members = np.array([each["size"] for each in report.overview["largest"]])
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(members)) / len(members)
    spots = np.column_stack([1.5 * np.cos(angles), np.sin(angles)]) * (len(members) > 1)
    for one, other in zip(*np.nonzero(np.triu(weights)), strict=True):
        share, bend = weights[one, other] / weights.max(), (spots[one] + spots[other]) / 5
        curve = Path([spots[one], bend, spots[other]], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        style = {"linewidth": 0.3 + 4 * share, "alpha": 0.15 + 0.6 * share}
        axes.add_patch(PathPatch(curve, fill=False, edgecolor=GREY, **style))
    axes.scatter(*spots.T, s=170 + 480 * members / members.max(), color=BLUE, zorder=2)
    for rank, spot in enumerate(spots, 1):
        axes.text(*spot, rank, ha="center", va="center_baseline", color="white", size=8)
    axes.set(xlim=(-1.75, 1.75), ylim=(-1.2, 1.2), position=(0, 0, 1, 1))
    axes.set_axis_off()


def _size_axis(axes: Any, report: Report) -> None:
    largest = report.overview["sizes"][-1]["to"]
    axes.set(xlabel="community size", xscale="log", xlim=(0.9, max(12, 2.2 * largest)))
    _plain(axes.xaxis)


def _plain(axis: Any) -> None:
    axis.set_major_formatter(EngFormatter(sep=""))
    axis.set_minor_formatter(NullFormatter())
