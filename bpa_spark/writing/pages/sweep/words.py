"""A sweep in words, for the terminal and for its page alike."""

from typing import NamedTuple

from bpa_spark.evaluation.ranges import LEAST_SPAN, SAME
from bpa_spark.evaluation.resolutions import Step
from bpa_spark.evaluation.sweeping import StepWithCommand, Sweep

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
