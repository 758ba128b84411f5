"""The loop: iterate until a phase is over. It can pause after any iteration, and go on later."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.journal.records import Ending, Iteration, Kind
from bpa_spark.algorithm.propagation.iteration import Rule, iterate, iterate_at_once
from bpa_spark.algorithm.sweep.schedule import Stream, schedule_for
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Vector


class Stop(NamedTuple):
    """When a phase is over."""

    cap: int  # on its iterations
    few_moves: float = 0.0  # the share of the vertices that may still want to move
    settle: float | None = None  # the least fall of the live labels that is worth going on for


class Phase(NamedTuple):
    kind: Kind
    stream: Stream
    stop: Stop
    rule_at: Callable[[Vector, int], Rule]  # for these labels, after this many iterations
    in_rounds: float = math.inf  # After so many iterations, all shards are swept at once.


def propagate(
    engine: Engine,
    labels: Vector,
    phase: Phase,
    tell: Callable[[Iteration], None],
    earlier: Sequence[Iteration] = (),
    most: float = math.inf,
    rests: Vector | None = None,
) -> tuple[Vector, Vector | None]:
    """Go on after the phase's `earlier` iterations, for at most `most` further ones.

    Return the labels, and how many iterations each vertex still sits out.
    """
    records, ending = list(earlier), None
    while not ending and len(records) - len(earlier) < most:
        started, count = time.perf_counter(), len(records)
        schedule = schedule_for(engine.layout, phase.stream, count)
        rule = phase.rule_at(labels, count)
        if count < phase.in_rounds:
            labels, moves = iterate(engine, labels, schedule, rule)
        else:
            labels, rests, moves = iterate_at_once(engine, labels, rests, schedule, rule)
        record = Iteration(phase=phase.kind, number=count + 1, changed=moves.made, seconds=0.0)
        if moves.put_off:
            record["hesitated"] = moves.put_off
        if phase.stop.settle:
            record["labels"] = engine.count_labels(labels)
        record["seconds"] = round(time.perf_counter() - started, 6)
        records.append(record)
        if ending := _ending(records, phase.stop, engine.layout.vertices):
            record["ending"] = ending
        tell(record)
    return labels, rests


def _ending(records: list[Iteration], stop: Stop, vertices: int) -> Ending | None:
    last = records[-1]
    if last["changed"] + last.get("hesitated", 0) <= stop.few_moves * vertices:
        return "at rest"
    if stop.settle and len(records) > tuning.SETTLE_WINDOW:
        before = records[-1 - tuning.SETTLE_WINDOW]["labels"]
        if before - last["labels"] < stop.settle * before:
            return "settled"
    return "capped" if len(records) >= stop.cap else None
