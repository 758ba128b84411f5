"""What was found in the input: counts to report, and faults that stop the run."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NotRequired, TypedDict

from bpa_spark.errors import InputError

LONGEST_EXAMPLE = 200


class InputSummary(TypedDict):
    """How the input was read."""

    columns: dict[str, str]  # of the edges, by role
    first_edges: list[list[int | str | float]]
    weights: list[float] | None  # the least and the greatest
    warnings: list[str]
    direction: NotRequired[str]  # a remark, if most edges go one way and that is ignored


@dataclass
class Tally:
    """Tasks each fill one and the driver merges them, so an error can give the whole count."""

    counts: Counter[str] = field(default_factory=Counter)
    faults: dict[tuple[str, str], tuple[int, str]] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)  # of some of the counts
    warnings: list[str] = field(default_factory=list)

    def notice(self, name: str, count: int, example: Any) -> None:
        """Count what is a fault only in the light of what other tasks find."""
        self.counts[name] += count
        self.examples.setdefault(name, str(example)[:LONGEST_EXAMPLE])

    def take(self, name: str) -> tuple[int, str] | None:
        return (self.counts.pop(name), self.examples.pop(name)) if name in self.examples else None

    def fault(self, problem: str, count: int, example: Any, remedy: str) -> None:
        earlier, first = self.faults.get((problem, remedy), (0, str(example)[:LONGEST_EXAMPLE]))
        self.faults[problem, remedy] = (earlier + int(count), first)

    def merge(self, other: "Tally") -> None:
        self.counts.update(other.counts)
        self.warnings += other.warnings
        self.examples = other.examples | self.examples
        for (problem, remedy), (count, example) in other.faults.items():
            self.fault(problem, count, example, remedy)

    def raise_faults(self, advice: str = "") -> None:
        messages = [
            f"{problem}: {count:,} found, for example {example}. {remedy}"
            for (problem, remedy), (count, example) in self.faults.items()
        ]
        if messages:
            raise InputError(" ".join(messages) + advice)
