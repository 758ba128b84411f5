"""Let the vertices that a change has woken move, and then the neighbours of those that did."""

import math
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.labels import where
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.journal.records import Iteration, Place
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.algorithm.propagation.iteration import Damping, Freedom, Rule
from bpa_spark.algorithm.propagation.loop import Phase, Stop, propagate
from bpa_spark.algorithm.sweep.schedule import Stream
from bpa_spark.algorithm.update.joins import Ground
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, row_sums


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
