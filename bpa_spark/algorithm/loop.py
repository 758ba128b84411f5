"""The loop: iterate through a run's phases. It can pause after any iteration, and go on later."""

import time
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bpa_spark.algorithm.collectives import count_labels
from bpa_spark.algorithm.consensus import most_runs_agree, runs_among
from bpa_spark.algorithm.engine import Engine, Vector, Vectors, Watch
from bpa_spark.algorithm.iteration import Terms, iterate, with_resolution
from bpa_spark.algorithm.schedule import schedule_for
from bpa_spark.algorithm.split import split
from bpa_spark.algorithm.start import BALANCED, PLAIN, SPREAD, Phase, first_labels
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Part
from bpa_spark.options import Options

PLAIN_CAP = 1000
SETTLE_WINDOW = 3
EAGER_ITERATIONS = 4
AT_REST, SETTLED, CAPPED = "at rest", "settled", "capped"


@dataclass
class Progress:
    """All that a run knows besides its vectors."""

    phases: list[Phase]
    endings: list[str] = field(default_factory=list)  # of the finished phases
    iterations: list[dict[str, Any]] = field(default_factory=list)
    begun: int = 0  # how many of the iterations belong to finished phases

    @property
    def is_done(self) -> bool:
        return len(self.endings) == len(self.phases)


def advance(
    engine: Engine,
    vectors: Vectors,
    watch: Watch,
    *,
    progress: Progress,
    options: Options,
    until: float = np.inf,
) -> tuple[Vectors, Progress]:
    """Iterate until the run is done, or has made `until` iterations in all."""
    vectors = dict(vectors)
    while not progress.is_done and len(progress.iterations) < until:
        phase, ending = progress.phases[len(progress.endings)], None
        if phase.restarts and len(progress.iterations) == progress.begun:
            vectors["labels"] = first_labels(engine, vectors)
        runs = runs_among(vectors)
        with engine.pruned(most_runs_agree, runs) if phase.is_pruned else nullcontext(engine) as on:
            terms = _terms(on, vectors, phase.kind, options)
            while not ending and len(progress.iterations) < until:
                vectors["labels"], record = _next(on, vectors["labels"], terms, progress, options)
                progress.iterations.append(record)
                watch(record)
                ending = _ending(progress.iterations[progress.begun :], options)
        if ending:
            progress.endings.append(ending)
            progress.begun = len(progress.iterations)
            if phase.saves_as:
                vectors[phase.saves_as] = split(engine, vectors["labels"])
    return vectors, progress


def _terms(engine: Engine, vectors: Vectors, kind: str, options: Options) -> Terms:
    frozen = vectors.get("has_pinned")
    if kind == BALANCED:
        frozen = vectors.get("is_kept", frozen)
    terms = Terms(
        near={"preferences": vectors["preferences"]} if "preferences" in vectors else {},
        own={} if frozen is None else {"frozen": frozen},
    )
    if options.resolution and kind != SPREAD:
        return with_resolution(engine, terms, options.resolution)
    return terms


def _next(
    engine: Engine, labels: Vector, terms: Terms, progress: Progress, options: Options
) -> tuple[Vector, dict[str, Any]]:
    started = time.perf_counter()
    number, count = len(progress.endings), len(progress.iterations) - progress.begun
    kind = progress.phases[number].kind
    if kind == SPREAD:
        wave = engine.map(_wave, labels=labels, **terms.own, **terms.near).vectors
        terms = Terms({"preferences": wave["preferences"]}, {"frozen": wave["frozen"]})
    elif kind == PLAIN and terms.penalty and engine.layout.partitions > 1:
        # Partitions do not see each other's totals, and may all leave a full label at once.
        terms = terms._replace(eagerness=min(1.0, EAGER_ITERATIONS / (count + 1)))
    schedule = schedule_for(engine.layout, options, number, count, balanced=kind == BALANCED)
    labels, moved, hesitated = iterate(engine, labels, schedule, terms)
    record: dict[str, Any] = {"phase": kind, "number": count + 1, "changed": moved}
    if hesitated:
        record["hesitated"] = hesitated
    if options.settle and kind == BALANCED:
        record["labels"] = count_labels(engine, labels)
    return labels, record | {"seconds": round(time.perf_counter() - started, 6)}


def _wave(
    part: Part, labels: Array, frozen: Array, preferences: Array | float = 1.0
) -> tuple[Vectors, None]:
    """Let only the vertices that a pinned label has reached vote, and only the others move."""
    is_reached = frozen | (labels != part.numbers)
    return {"preferences": is_reached * preferences, "frozen": is_reached}, None


def _ending(records: list[dict[str, Any]], options: Options) -> str | None:
    """Return why a phase with these iterations is over, if it is."""
    last = records[-1]
    if not last["changed"] and not last.get("hesitated"):
        return AT_REST
    if options.settle and last["phase"] == BALANCED and len(records) > SETTLE_WINDOW:
        before = records[-1 - SETTLE_WINDOW]["labels"]
        if before - last["labels"] < options.settle * before:
            return SETTLED
    cap = options.max_iterations if last["phase"] == BALANCED else PLAIN_CAP
    return CAPPED if len(records) >= cap else None
