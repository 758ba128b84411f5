"""Where a run of the paper's rule stands between two iterations: all that it resumes from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bpa_spark.algorithm.journal.records import Ending, Iteration, Kind
from bpa_spark.engine.vectors import Vector


class State(NamedTuple):
    """Besides the labels, it has only what an option needs."""

    labels: Vector
    preferences: Vector | None = None
    earlier: Vector | None = None  # the label that --initial or --pinned gave, or none
    has_pinned: Vector | None = None  # whether the label never changes
    is_kept: Vector | None = None  # whether it sits out the balanced phase of a warm start
    within: Vector | None = None  # communities that no vote leaves
    runs: tuple[Vector, ...] = ()  # the communities of a consensus's finished runs
    loops: Vector | None = None
    rests: Vector | None = None  # the balanced iterations that each vertex still sits out

    def vectors(self) -> dict[str, Vector]:
        """Return all that it has, by name. `of` is the reverse."""
        named = self._asdict() | {f"run_{index}": roots for index, roots in enumerate(self.runs)}
        return {name: vector for name, vector in named.items() if vector and name != "runs"}

    @classmethod
    def of(cls, vectors: Mapping[str, Vector]) -> "State":
        singles = {name: vector for name, vector in vectors.items() if name in cls._fields}
        runs = tuple(vectors[f"run_{index}"] for index in range(len(vectors) - len(singles)))
        return cls(**singles, runs=runs)


class Planned(NamedTuple):
    """A phase in the plan of a run."""

    kind: Kind
    restarts: bool = False  # from the first labels
    is_pruned: bool = False  # to the edges on which most runs agree
    ends_run: bool = False  # of a consensus


@dataclass
class Progress:
    phases: list[Planned]
    endings: list[Ending] = field(default_factory=list)  # of the finished phases
    iterations: list[Iteration] = field(default_factory=list)
    begun: int = 0  # how many of the iterations belong to finished phases

    @property
    def is_done(self) -> bool:
        return len(self.endings) == len(self.phases)

    @property
    def balanced_endings(self) -> set[Ending]:
        ended = zip(self.phases, self.endings, strict=False)
        return {ending for phase, ending in ended if phase.kind == "balanced"}
