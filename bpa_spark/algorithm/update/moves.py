"""The two changes that an update makes: it joins groups, and lets woken vertices move."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.coarsening import (
    Coarsening,
    best_wishes,
    coarsened,
    holders_of,
    number_groups,
    to_those_that_stay,
)
from bpa_spark.algorithm.journal import Iteration, Journal, Place
from bpa_spark.algorithm.kernel.schedule import Stream
from bpa_spark.algorithm.labels import first_labels, where
from bpa_spark.algorithm.objectives import Objective, strengths_of, weigh
from bpa_spark.algorithm.propagation import Damping, Freedom, Phase, Rule, Stop, propagate
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Near, Own, Vector, near, own, swap
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, row_sums, weights_of
from bpa_spark.options import Options


class Makeup(NamedTuple):
    """What a vertex stands for. Each adds up over a group."""

    sizes: Vector
    shares: Vector  # of previous communities. A group with over half of one counts as named.
    stale: Vector  # how many of its vertices are in stale communities


class Ground(NamedTuple):
    """A graph whose vertices may be groups."""

    edges: int
    objective: Objective
    loops: Vector  # the weight inside each vertex
    makeup: Makeup


class Terms(NamedTuple):
    nameless: tuning.Bar
    named: tuning.Bar
    most: float = math.inf


@contextmanager
def grouped(engine: Engine, ground: Ground, labels: Vector) -> Iterator[tuple[Coarsening, Ground]]:
    """Lend the graph of the groups."""

    def loops(_: Partition, volumes: Own, outside: Own) -> Array:
        return np.asarray(np.maximum(volumes - outside, 0) / 2)

    edges, objective, inside, makeup = ground
    traits = Traits(objective.preferences, inside)
    volumes = weigh(engine, traits, may_round=False, is_part=True)[0].vector
    with coarsened(engine, edges, number_groups(engine, labels), objective.preferences) as graph:
        inside = graph.engine.compute(
            loops, own(graph.sums(volumes)), own(strengths_of(graph.engine))
        )
        summed = swap(makeup, Vector, graph.sums)
        yield graph, Ground(graph.edges, objective.contracted(graph), inside, summed)


def joined(
    engine: Engine, ground: Ground, labels: Vector, terms: Terms, options: Options
) -> Vector:
    """Return the labels after all joins."""
    with grouped(engine, ground, labels) as (graph, below):
        return graph.labels_up(graph.engine.run(_rounds, below, terms, options))


def _rounds(engine: Engine, ground: Ground, terms: Terms, options: Options) -> Vector:
    singles, penalty = first_labels(engine), ground.objective.penalty
    (wishes,), has_any = engine.visit(
        _wishes,
        terms,
        penalty.rate if penalty else 0.0,
        near(singles),
        near(ground.loops),
        near(ground.makeup.sizes),
        own(ground.makeup.shares),
        own(ground.makeup.stale),
        own(penalty and penalty.scales),
        *(near(each) for each in (penalty.masses.vectors if penalty else ())),
    )
    if not any(has_any):
        return singles
    labels = first_labels(engine, to_those_that_stay(engine, wishes, options.seed))
    return joined(engine, ground, labels, terms, tuning.reseeded(options, tuning.MERGING))


def _wishes(
    shard: Shard,
    terms: Terms,
    rate: float,
    numbers: Near,
    loops: Near,
    sizes: Near,
    shares: Own,
    stale: Own,
    scales: Own | None,
    *masses: Near,
) -> Output[bool]:
    is_named, is_stale = shares > 0.5, 2 * stale > sizes[shard.own]
    half_edges = np.flatnonzero(np.repeat(~is_named | is_stale, np.diff(shard.offsets)))
    ones, others = holders_of(shard)[half_edges], shard.neighbors[half_edges]
    between = weights_of(shard, half_edges)
    rates = rate if scales is None else rate * scales[ones - shard.first]
    costs = np.zeros(len(half_edges))
    for sign, each in zip((1, -1), masses, strict=False):  # The second are the surpluses.
        costs += sign * rates * each[ones] * each[others]
    one, other = 2 * loops[ones] + between, 2 * loops[others] + between
    bars = np.array([terms.nameless, terms.named])[is_named[ones - shard.first].astype(np.int8)]
    is_tied = between > np.maximum(bars[:, 0] * costs, bars[:, 1] * one * (other / (one + other)))
    is_tied |= (costs > 0) & (between / bars[:, 2] > costs)
    has_room = (sizes[ones] + sizes[others] <= terms.most) | (
        np.maximum(sizes[ones], sizes[others]) > terms.most
    )
    at = np.flatnonzero(is_tied & has_room)
    return best_wishes(shard, numbers, ones[at], others[at], (between - costs)[at])


class Movers(NamedTuple):
    labels: Vector  # at the start
    is_awake: Vector
    margins: Vector  # what each must gain to leave. With 0, it may also overfill a community.


def moved(
    engine: Engine, journal: Journal, ground: Ground, movers: Movers, most: float, seed: int
) -> Vector:
    """No community with at most `most` vertices is to grow beyond that."""
    (start, is_awake, margins), penalty = movers, ground.objective.penalty

    def tell(record: Iteration) -> None:
        size: Place = {"vertices": engine.layout.vertices, "edges": ground.edges}
        journal.add({**record, "stage": "update", "level": 0, **size})

    def rule_at(labels: Vector, count: int) -> Rule:
        nonlocal is_awake
        if count:
            has_moved = engine.compute(lambda _, now, then: now != then, own(labels), own(start))
            is_awake = around(engine, has_moved, is_awake)
        is_asleep = engine.compute(lambda _, is_awake: ~is_awake, own(is_awake))
        return Rule(ground.objective, Freedom(is_asleep, may_leave), damping)

    may_leave = bool(penalty and penalty.may_isolate)
    damping = _damping(engine, ground.objective, margins)
    stop = Stop(tuning.UPDATE_CAP if penalty else tuning.PLAIN_CAP)
    phase = Phase("plain", Stream(seed, 0, in_batches=True), stop, rule_at)
    labels = propagate(engine, start, phase, tell)[0]
    if most == math.inf:
        return labels
    return _out_of_the_full(engine, movers, labels, ground.makeup.sizes, most)


def around(engine: Engine, flags: Vector, others: Vector | None = None) -> Vector:
    """Return whether a vertex or a neighbour has the flag, or it is among the `others`."""

    def step(shard: Shard, flags: Near, others: Own | None) -> Output[None]:
        found = flags[shard.own] | (row_sums(shard, take(flags, shard.neighbors)) > 0)
        return [found if others is None else found | others], None

    return engine.visit(step, near(flags), own(others)).vectors[0]


def _damping(engine: Engine, objective: Objective, margins: Vector) -> Damping:
    """The kernel scales inertia as it does the penalty, and has none without one."""

    def unscaled(_: Partition, margins: Own, scales: Own) -> Array:
        return np.divide(margins, scales, out=np.zeros(len(scales)), where=scales > 0)

    scales = objective.penalty and objective.penalty.scales
    anchors = engine.compute(unscaled, own(margins), own(scales)) if scales else margins
    return Damping(1.0, anchors=anchors)


def _out_of_the_full(
    engine: Engine, movers: Movers, labels: Vector, sizes: Vector, most: float
) -> Vector:
    """Send back those that left their community for one which they would overfill."""

    def is_overfilled(_: Partition, before: Own, now: Own) -> Array:
        return np.asarray((before <= most) & (now > most))

    def goes_back(_: Partition, margins: Own, is_overfilled: Own) -> Array:
        return np.asarray((margins > 0) & is_overfilled)

    before, now = (own(engine.sum_by_label(each, sizes)[1]) for each in (movers.labels, labels))
    is_full = engine.gather(engine.compute(is_overfilled, before, now), labels)
    is_back = engine.compute(goes_back, own(movers.margins), own(is_full))
    return where(engine, is_back, [movers.labels], [labels])[0]
