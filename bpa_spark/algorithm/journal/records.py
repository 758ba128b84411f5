"""What a run tells of its work, as report.json has it."""

from typing import Literal, NotRequired, TypedDict

Kind = Literal["spread", "balanced", "plain", "refine", "project"]
Ending = Literal["at rest", "settled", "capped"]
Stage = Literal["subdivide", "max-size", "auto", "update"]


class Place(TypedDict, total=False):
    """Where in a run an iteration is. The paper's own iterations have none of these."""

    stage: Stage  # absent while the coarsest communities are being found
    run: int  # of a consensus, from 1
    cycle: int  # from 1
    level: int  # of a cycle: its tier, or how many contractions down
    vertices: int  # of that tier
    edges: int


class Iteration(Place):
    phase: Kind
    number: int  # within the phase, from 1
    changed: int
    hesitated: NotRequired[int]
    labels: NotRequired[int]  # how many are live, with --settle
    ending: NotRequired[Ending]  # of the phase, if this was its last
    seconds: float


class CycleLevel(Place):
    """One tier of one cycle."""

    modularity: float  # once its vertices have moved
    seconds: float


Record = Iteration | CycleLevel
