"""What a run has done so far: the records that it reports, and the results that it resumes from.

A resumed run goes through the same code from the start, and is handed each result that was saved.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Concatenate, Protocol, cast

import numpy as np

from bpa_spark.algorithm.journal.progress import Progress, State
from bpa_spark.algorithm.journal.records import CycleLevel, Ending, Iteration, Place, Record
from bpa_spark.engine.contract import Engine, P, R, Watch
from bpa_spark.engine.vectors import Vector

CHECKPOINT_EVERY = 10
# Goes on with a loop, until that has made a given number of iterations in all.
Advance = Callable[[Engine, State, Progress, Watch[Iteration], float], tuple[State, Progress]]


class Checkpoints(Protocol):
    def save_loop(self, name: str, state: State, progress: Progress) -> None: ...
    def restore_loop(self, name: str, engine: Engine) -> tuple[State, Progress] | None: ...
    def save_step(self, name: str, labels: Vector, records: Sequence[Record]) -> None: ...
    def restore_step(self, name: str, engine: Engine) -> tuple[Vector, list[Record]] | None: ...
    def discard_step(self, name: str) -> None: ...


class Journal:
    def __init__(
        self,
        listener: Callable[[Record], None] = lambda _: None,
        checkpoints: Checkpoints | None = None,
    ) -> None:
        self._listener, self._checkpoints = listener, checkpoints
        self._records: list[Record] = []
        self._saved: list[str] = []
        self.loops: list[Progress] = []  # those that have ended, and were meant to rest
        self.resumed_at: int | None = None  # how many iterations came from checkpoints

    @property
    def record_count(self) -> int:
        return len(self._records)

    @property
    def iterations(self) -> list[Iteration]:
        return [cast(Iteration, each) for each in self._records if "phase" in each]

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
        return {ending for loop in self.loops for ending in loop.balanced_endings}

    def add(self, record: Record) -> None:
        self._records.append(record)
        self._listener(record)

    def take_over(self, other: "Journal", seconds: float) -> None:
        """Add the records of the best attempt. The others' time goes to its first tier."""
        spare = seconds - sum(each["seconds"] for each in other._records)
        for record in other._records:
            if "phase" not in record:
                record["seconds"], spare = round(record["seconds"] + spare, 6), 0.0
            self.add(record)

    def loop(
        self,
        name: str,
        engine: Engine,
        start: Callable[[], tuple[State, Progress]],
        advance: Advance,
        place: Place,
    ) -> tuple[State, Progress]:
        """Run the loop to its end, with a checkpoint every few iterations."""
        checkpoints = self._checkpoints
        if restored := checkpoints.restore_loop(name, engine) if checkpoints else None:
            self._replay([{**each, **place} for each in restored[1].iterations])
        state, progress = restored or start()
        watch = Watch[Iteration](lambda record: self.add({**record, **place}))
        while not progress.is_done:
            until = len(progress.iterations) + CHECKPOINT_EVERY if checkpoints else np.inf
            state, progress = engine.run(advance, state, progress, watch, until)
            if checkpoints:
                checkpoints.save_loop(name, state, progress)
        return state, progress

    def step(self, name: str, engine: Engine, compute: Callable[[], Vector]) -> Vector:
        """Return labels that are computed once. Their checkpoint replaces those of inner steps."""
        if self._checkpoints is None:
            return compute()
        first_record, first_inner = len(self._records), len(self._saved)
        if restored := self._checkpoints.restore_step(name, engine):
            labels = restored[0]
            self._replay(restored[1])
        else:
            labels = compute()
            self._checkpoints.save_step(name, labels, self._records[first_record:])
        for inner in self._saved[first_inner:]:
            self._checkpoints.discard_step(inner)
        self._saved[first_inner:] = [name]
        return labels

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

        def apart(
            engine: Engine, watch: Watch[Record], /, *args: P.args, **named: P.kwargs
        ) -> tuple[R, list[Progress]]:
            journal = Journal(watch.tell)
            return task(engine, journal, *args, **named), journal.loops

        returned, loops = engine.run(apart, Watch(self.add), *args, **named)
        self.loops += loops
        return returned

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

    def _replay(self, records: Sequence[Record]) -> None:
        self._records += records
        self.resumed_at = (self.resumed_at or 0) + sum("phase" in each for each in records)


def _level_of(place: Place) -> object:
    return place.get("run"), place.get("cycle"), place.get("level")
