"""Propagate labels: iterate until a phase is over, which can pause after any iteration.

An iteration has several rounds, in each of which every partition sweeps one of its shards.
"""

import math
import time
import weakref
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.journal import Ending, Iteration, Kind
from bpa_spark.algorithm.kernel.schedule import CONSTANT, Schedule, Stream, schedule_for
from bpa_spark.algorithm.kernel.shortcuts import sweep_at_once
from bpa_spark.algorithm.kernel.sweep import Moves, sweep
from bpa_spark.algorithm.kernel.votes import NO_FACTORS, Coefficients, Voters
from bpa_spark.algorithm.objectives import Objective
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import (
    ActiveSet,
    Near,
    Own,
    Series,
    Totals,
    Vector,
    active_set_of,
    near,
    own,
    totals_of,
)
from bpa_spark.graph.compiled import Array, put
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import factorize
from bpa_spark.graph.shard import Shard

_TOTALS = ("totals", "surplus_totals")  # as `Voters` names them


class Freedom(NamedTuple):
    """Which moves there are."""

    frozen: Vector | None = None  # whether a vertex keeps its label, whatever the votes
    may_leave: bool = False  # whether a vertex may leave its label to be alone


class Damping(NamedTuple):
    """What holds a vertex back from a move that would gain."""

    inertia: float = 0.0  # the share of its demand that it must gain
    move_chance: float = 1.0
    anchors: Vector | None = None  # the weight that inertia is a share of, if not its demand


class Rule(NamedTuple):
    objective: Objective = Objective()
    freedom: Freedom = Freedom()
    damping: Damping = Damping()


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


def iterate(engine: Engine, labels: Vector, schedule: Schedule, rule: Rule) -> tuple[Vector, Moves]:
    penalty, moves, free_labels = rule.objective.penalty, [], None
    if rule.freedom.may_leave:
        free_labels = engine.compute(_free_labels, own(engine.sum_by_label(labels)[0]))
    # Balancers are drawn anew in each iteration, so what they did to the votes is no guide.
    is_steady = schedule.balancer == CONSTANT
    series = Series((weakref.ref(engine), rule.objective, rule.freedom)) if is_steady else None
    for round_ in range(engine.layout.rounds):
        (labels,), of_shards = engine.round(
            schedule.shards_in(round_),
            sweep_shard,
            schedule,
            _coefficients(rule),
            labels=near(labels),
            totals=totals_of(penalty and penalty.masses),
            active_set=active_set_of(series),
            preferences=near(rule.objective.preferences),
            masses=own(penalty and penalty.masses.vector),
            surpluses=own(penalty and penalty.masses.surpluses),
            scales=own(penalty and penalty.scales),
            anchors=own(rule.damping.anchors),
            free_labels=own(free_labels),
            frozen=own(rule.freedom.frozen),
        )
        moves += of_shards
    return labels, Moves(*map(sum, zip(*moves, strict=True)))


def iterate_at_once(
    engine: Engine, labels: Vector, rests: Vector | None, schedule: Schedule, rule: Rule
) -> tuple[Vector, Vector, Moves]:
    """An iteration in one round, without a penalty. Also return the vertices' new rests."""

    def step(
        shard: Shard, /, labels: Near, rests: Own | None, **terms: Array | None
    ) -> Output[int]:
        given = {name: each for name, each in terms.items() if each is not None}
        before = labels[shard.own]
        waits = np.zeros(len(before), np.uint8) if rests is None else rests
        voters = Voters(labels, **given, coefficients=Coefficients())
        after, waits = sweep_at_once(shard, schedule, voters, waits)
        return [after, waits], int(np.count_nonzero(after != before))

    preferences, frozen = near(rule.objective.preferences), own(rule.freedom.frozen)
    (labels, rests), moves = engine.visit(
        step, near(labels), own(rests), preferences=preferences, frozen=frozen
    )
    return labels, rests, Moves(sum(moves), 0)


def _coefficients(rule: Rule) -> Coefficients:
    damped = Coefficients(inertia=rule.damping.inertia, move_chance=rule.damping.move_chance)
    if not (penalty := rule.objective.penalty):
        return damped
    return damped._replace(
        penalty=float(penalty.rate),
        demands_votes=penalty.demands_votes,
        is_exact=penalty.masses.is_exact,
    )


def sweep_shard(
    shard: Shard,
    /,
    schedule: Schedule,
    coefficients: Coefficients,
    labels: Near,
    totals: Totals | None,
    active_set: ActiveSet | None,
    **terms: Near | Own | None,
) -> Output[Moves]:
    """`terms` are further fields of `Voters`."""
    given: dict[str, Array] = {name: each for name, each in terms.items() if each is not None}
    given |= dict(zip(_TOTALS, totals.values, strict=False)) if totals else {}
    voters = Voters(labels, **given, coefficients=coefficients)
    if totals is None or totals.labels is None:
        new, moves = sweep(shard, schedule, voters, active_set)
        return [new], moves
    names, voters = _renumbered(voters, totals.labels)
    new, moves = sweep(shard, schedule, voters)
    return [names[new]], moves


def _renumbered(voters: Voters, listed: Array) -> tuple[Array, Voters]:
    """Number the labels from 0, so that the totals of those `listed` become totals by label."""
    has_free, size = voters.free_labels >= 0, len(voters.labels)
    further = [voters.free_labels[has_free], *([] if listed is voters.labels else [listed])]
    names, numbers = factorize(np.concatenate([voters.labels, *further]))
    free_labels = voters.free_labels.copy()
    free_labels[has_free] = numbers[size : size + len(further[0])]
    at = numbers[:size] if listed is voters.labels else numbers[-len(listed) :]

    def by_label(of_listed: Array) -> Array:
        if not len(of_listed):
            return NO_FACTORS
        totals = np.zeros(len(names))
        put(totals, at, of_listed)
        return totals

    renumbered = voters._replace(
        labels=numbers[:size],
        totals=by_label(voters.totals),
        surplus_totals=by_label(voters.surplus_totals),
        free_labels=free_labels,
    )
    return names.astype(np.int32), renumbered


def _free_labels(part: Partition, holders: Own) -> Array:
    """Only a vertex itself can bring its own number back into use, so these last an iteration."""
    return np.where(holders == 0, part.numbers, NONE)
