"""What a run has done so far: the records that it reports, and the results that it resumes from.

A resumed run goes through the same code from the start, and is handed each result that was saved.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Concatenate, Literal, NotRequired, Protocol, TypedDict, cast

from bpa_spark.engine.contract import Engine, P, R, Watch
from bpa_spark.engine.vectors import Vector

Kind = Literal["spread", "balanced", "plain", "refine", "project"]
Ending = Literal["at rest", "settled", "capped"]
Stage = Literal["subdivide", "max-size", "auto", "update"]


class Place(TypedDict, total=False):
    """Where in a run an iteration is. The paper's own iterations have none of these."""

    stage: Stage  # absent while the coarsest communities are being found
    run: int  # of a consensus, from 1
    cycle: int  # from 1
    level: int  # of a cycle: how many contractions down
    vertices: int  # of that coarsening level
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
    """One coarsening level of one cycle."""

    modularity: float  # once its vertices have moved
    seconds: float


Record = Iteration | CycleLevel


CHECKPOINT_EVERY = 10
# Goes on with a phase from its labels and rests, after some iterations, for at most so many more.
Advance = Callable[
    Concatenate[Engine, list[Vector], Sequence[Iteration], Watch[Iteration], float, P], list[Vector]
]


class Checkpoints(Protocol):
    def names(self) -> set[str]: ...
    def save(self, name: str, vectors: Sequence[Vector], records: Sequence[Record]) -> None: ...
    def restore(self, name: str, engine: Engine) -> tuple[list[Vector], list[Record]] | None: ...
    def discard(self, name: str) -> None: ...


class Journal:
    def __init__(
        self,
        listener: Callable[[Record], None] = lambda _: None,
        checkpoints: Checkpoints | None = None,
    ) -> None:
        self._listener, self._checkpoints = listener, checkpoints
        self._records: list[Record] = []
        self._saved: list[str] = []
        self.resumed_at: int | None = None  # how many iterations came from checkpoints

    @property
    def record_count(self) -> int:
        return len(self._records)

    @property
    def iterations(self) -> list[Iteration]:
        """As the report lists them."""
        told = (each for each in self._records if "phase" in each)
        return [cast(Iteration, {k: v for k, v in e.items() if k != "ending"}) for e in told]

    @property
    def cycle_levels(self) -> list[CycleLevel]:
        """Each with the seconds of its iterations added."""
        seconds = defaultdict[object, float](float)
        for each in self._records:
            seconds[_level_of(each)] += each["seconds"]
        levels = (each for each in self._records if "phase" not in each)
        return [{**each, "seconds": round(seconds[_level_of(each)], 6)} for each in levels]

    @property
    def balanced_endings(self) -> set[Ending]:
        return {each["ending"] for each in self._endings() if each["phase"] == "balanced"}

    @property
    def has_converged(self) -> bool:
        last = {each.get("stage"): each["ending"] for each in self._endings()}
        return all(ending == "at rest" for ending in last.values())

    def _endings(self) -> list[Iteration]:
        """Return the last iteration of each phase that is meant to come to rest."""
        ended = (cast(Iteration, each) for each in self._records if "ending" in each)
        return [each for each in ended if "level" not in each and each.get("stage") != "auto"]

    def add(self, record: Record) -> None:
        self._records.append(record)
        self._listener(record)

    def take_over(self, other: "Journal", seconds: float) -> None:
        """Add the records of the best attempt. The others' time goes to its first level."""
        spare = seconds - sum(each["seconds"] for each in other._records)
        for record in other._records:
            if "phase" not in record:
                record["seconds"], spare = round(record["seconds"] + spare, 6), 0.0
            self.add(record)

    def step(self, name: str, engine: Engine, compute: Callable[[], Vector]) -> Vector:
        """Return labels that are computed once. Their checkpoint replaces those of inner steps."""
        first_record, first_inner = len(self._records), len(self._saved)
        if not (vectors := self._restore(name, engine)):
            self._save(name, vectors := [compute()], first_record, first_inner)
        return vectors[0]

    def phase(
        self,
        name: str,
        engine: Engine,
        labels: Vector,
        advance: Advance[P],
        place: Place,
        *args: P.args,
        **named: P.kwargs,
    ) -> Vector:
        """`step`, for a long phase. Every few iterations, a checkpoint replaces the one before."""

        def iterate() -> Vector:
            first, first_inner = len(self._records), len(self._saved)
            vectors = self._restore_latest(name, engine) or [labels]
            watch = Watch[Iteration](lambda record: self.add({**record, **place}))
            most = CHECKPOINT_EVERY if self._checkpoints else math.inf
            while True:
                earlier = cast(list[Iteration], self._records[first:])
                vectors = engine.run(advance, vectors, earlier, watch, most, *args, **named)
                if "ending" in self._records[-1]:
                    return vectors[0]
                self._save(f"{name}-{len(self._records) - first}", vectors, first, first_inner)

        return self.step(name, engine, iterate)

    def run(
        self,
        engine: Engine,
        task: Callable[Concatenate[Engine, "Journal", P], R],
        *args: P.args,
        **named: P.kwargs,
    ) -> R:
        """`Engine.run`. A task that it moves is far from the checkpoints, and makes none."""
        if not engine.is_one_task:
            return task(engine, self, *args, **named)

        def apart(engine: Engine, watch: Watch[Record], /, *args: P.args, **named: P.kwargs) -> R:
            return task(engine, Journal(watch.tell), *args, **named)

        return engine.run(apart, Watch(self.add), *args, **named)

    def run_steps(
        self,
        engine: Engine,
        task: Callable[Concatenate[Engine, "Journal", P], R],
        *args: P.args,
        **named: P.kwargs,
    ) -> R:
        """`run`, but a task whose steps are to be saved stays here."""
        if self._checkpoints:
            return task(engine, self, *args, **named)
        return self.run(engine, task, *args, **named)

    def _save(self, name: str, vectors: list[Vector], first_record: int, first_inner: int) -> None:
        if self._checkpoints:
            self._checkpoints.save(name, vectors, self._records[first_record:])
            for inner in self._saved[first_inner:]:
                self._checkpoints.discard(inner)
            self._saved[first_inner:] = [name]

    def _restore(self, name: str, engine: Engine) -> list[Vector] | None:
        if not (restored := self._checkpoints and self._checkpoints.restore(name, engine)):
            return None
        vectors, records = restored
        self._saved.append(name)
        self._records += records
        self.resumed_at = (self.resumed_at or 0) + sum("phase" in each for each in records)
        return vectors

    def _restore_latest(self, phase: str, engine: Engine) -> list[Vector] | None:
        names = self._checkpoints.names() if self._checkpoints else ()
        counts = (int(each.rpartition("-")[2]) for each in names if each.startswith(f"{phase}-"))
        tries = (self._restore(f"{phase}-{n}", engine) for n in sorted(counts, reverse=True))
        return next(filter(None, tries), None)


def _level_of(place: Place) -> object:
    return place.get("run"), place.get("cycle"), place.get("level")
