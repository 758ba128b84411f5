"""What was found in the input: counts to report, and faults that stop the run."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from bpa_spark.errors import InputError

LONGEST_EXAMPLE = 200


@dataclass
class Tally:
    """Tasks each fill one and the driver merges them, so an error can give the whole count."""

    counts: Counter[str] = field(default_factory=Counter)
    faults: dict[tuple[str, str], tuple[int, str]] = field(default_factory=dict)

    def fault(self, problem: str, count: int, example: Any, remedy: str) -> None:
        earlier, first = self.faults.get((problem, remedy), (0, str(example)[:LONGEST_EXAMPLE]))
        self.faults[problem, remedy] = (earlier + int(count), first)

    def merge(self, other: "Tally") -> None:
        self.counts.update(other.counts)
        for (problem, remedy), (count, example) in other.faults.items():
            self.fault(problem, count, example, remedy)

    def raise_faults(self) -> None:
        messages = [
            f"{problem}: {count:,} found, for example {example}. {remedy}"
            for (problem, remedy), (count, example) in self.faults.items()
        ]
        if messages:
            raise InputError(" ".join(messages))
