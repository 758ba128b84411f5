"""The report of a sweep: `sweep.json`, its table for the terminal, and `sweep.html`.

It holds no id, and its size follows the count of resolutions alone.
"""

import json
from dataclasses import asdict, dataclass
from typing import NamedTuple, TypedDict

from bpa_spark.metrics.quality import Quartiles
from bpa_spark.metrics.runs import LEAST_SPAN, SAME, Trivial
from bpa_spark.report.document import render_document
from bpa_spark.version import __version__


class SeedFigures(TypedDict):
    seed: int
    communities: int
    modularity: float


class Step(SeedFigures):
    """One resolution. All but `runs` and `agreement` describe its typical run."""

    resolution: float
    agreement: float  # between its seeds
    trivial: Trivial | None
    sizes: Quartiles
    largest: list[int]
    runs: list[SeedFigures]


class Flow(TypedDict):
    """From one resolution to the next."""

    agreement: float
    shared: list[list[int]]


class Range(TypedDict):
    least: float
    most: float
    agreement: float  # the lowest between two of its resolutions
    resolution: float  # the one that stands for it


class StepWithCommand(Step):
    command: str  # that gives the typical run's labels


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """docs/sweep.md describes each field."""

    format_version: int = 1
    version: str = __version__
    vertices: int
    edges: int
    objective: str
    ranges: list[Range]
    resolutions: list[StepWithCommand]
    flows: list[Flow]
    warnings: list[str]
    timings: dict[str, float]

    def at(self, resolution: float) -> StepWithCommand:
        return next(each for each in self.resolutions if each["resolution"] == resolution)

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


HEADER = (
    "resolution", "communities", "typical size", "largest", "modularity", "seeds agree",
    "with next", "verdict",
)  # fmt: skip
_TRIVIAL = {"whole": "all in one", "alone": "all alone"}
_AWAY_FROM = {"whole": "higher ones", "alone": "lower ones"}


class Advice(NamedTuple):
    text: str
    step: StepWithCommand | None = None  # that it advises


def rows_of(sweep: Sweep) -> list[list[str]]:
    with_next = [*(_index(flow["agreement"]) for flow in sweep.flows), ""]
    advised = [each.step for each in advice_of(sweep)]
    return [
        [
            f"{step['resolution']:g}",
            f"{step['communities']:,}",
            f"{step['sizes']['median']:,}",
            f"{step['sizes']['largest']:,}",
            f"{step['modularity']:.3f}",
            _index(step["agreement"]),
            agreement,
            ", ".join(filter(None, [_verdict(sweep, step), "advised" * (step in advised)])),
        ]
        for step, agreement in zip(sweep.resolutions, with_next, strict=True)
    ]


def advice_of(sweep: Sweep) -> list[Advice]:
    advice = []
    for number, found in enumerate(sweep.ranges, 1):
        step = sweep.at(found["resolution"])
        text = (
            f"Range {number} is stable from resolution {found['least']:g} to {found['most']:g}. "
            f"This gives its {step['communities']:,} communities:"
        )
        advice.append(Advice(text, step))
    return advice or [_without_range(sweep)]


def as_text(sweep: Sweep) -> str:
    rows = [list(HEADER), *rows_of(sweep)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in rows]
    for text, step in advice_of(sweep):
        lines += ["", text, *([f"  {step['command']}"] if step else [])]
    return "\n".join(lines)


def _index(rand: float) -> str:
    """Rounding must not lift a figure over the bar that it missed."""
    return f"{min(rand, SAME - 0.01) if rand < SAME else rand:.2f}"


def _verdict(sweep: Sweep, step: Step) -> str:
    for number, found in enumerate(sweep.ranges, 1):
        if found["least"] <= step["resolution"] <= found["most"]:
            return f"range {number}"
    if step["trivial"]:
        return _TRIVIAL[step["trivial"]]
    return "seeds differ" if step["agreement"] < SAME else ""


def _without_range(sweep: Sweep) -> Advice:
    if not sweep.edges:
        return Advice("No range is stable: the graph has no edges.")
    if not (steps := [each for each in sweep.resolutions if not each["trivial"]]):
        kinds = {each["trivial"] for each in sweep.resolutions}
        where = "some in between" if len(kinds) > 1 else _AWAY_FROM[str(kinds.pop())]
        return Advice(
            "No range is stable: each resolution leaves the connected components whole, or the "
            f"vertices alone. Try {where}."
        )
    best = max(steps, key=lambda step: step["agreement"])
    cause = "depend on the seed" if best["agreement"] < SAME else "change with the resolution"
    if steps[-1]["resolution"] < LEAST_SPAN * steps[0]["resolution"] and len(steps) > 1:
        cause = f"would have to last over a factor of {LEAST_SPAN:g}, so try a wider sweep"
    return Advice(
        f"No range is stable: the communities {cause}. You can also choose by size, with "
        f"detect --typical-size. The seeds agree best at resolution {best['resolution']:g}:",
        best,
    )


def render_sweep(sweep: Sweep) -> str:
    return render_document(
        "sweep.html",
        scripts=["sweep.js"],
        styles=["sweep.css"],
        data={
            "steps": sweep.resolutions,
            "flows": sweep.flows,
            "ranges": sweep.ranges,
            "same": SAME,
        },
        sweep=sweep,
        header=HEADER,
        rows=rows_of(sweep),
        advice=advice_of(sweep),
        same=SAME,
        span=LEAST_SPAN,
    )
