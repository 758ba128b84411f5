"""One iteration: `blocks` rounds, in each of which every partition sweeps one of its shards."""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.kernel import Moves, sweep
from bpa_spark.algorithm.schedule import Schedule
from bpa_spark.algorithm.votes import NO_FACTORS, NO_FLAGS, NO_LABELS, Rule, Voters
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, row_sums

LEAST_VOLUME = 1e-300  # Dividing by less could overflow.


class Terms(NamedTuple):
    """The optional terms of the kernel's score: see `Voters`."""

    preferences: Vector | None = None
    frozen: Vector | None = None
    within: Vector | None = None
    strengths: Vector | None = None
    volume: float = 0.0  # the sum of the strengths
    penalty: float = 0.0
    penalties: Vector | None = None
    by_strength: bool = False
    may_leave: bool = False  # whether a vertex may leave its label to be alone
    eagerness: float = 1.0
    inertia: float = 0.0


def iterate(
    engine: Engine, labels: Vector, schedule: Schedule, terms: Terms
) -> tuple[Vector, Moves]:
    moves, spares = [], None
    if terms.may_leave:
        spares = engine.compute(_spares, own(engine.sum_by_label(labels)[0]))
    for round_ in range(engine.layout.blocks):
        totals = (
            engine.totals(labels, terms.strengths) if terms.strengths and terms.penalty else None
        )
        (labels,), of_shards = engine.round(
            schedule.shards_in(round_),
            _sweep,
            schedule,
            Rule(
                terms.penalty,
                terms.by_strength,
                bool(totals and totals.is_by_label),
                terms.eagerness,
                terms.inertia,
            ),
            labels=near(labels),
            preferences=near(terms.preferences),
            within=near(terms.within),
            totals=near(totals.vector if totals else None),
            strengths=own(terms.strengths),
            penalties=own(terms.penalties),
            spares=own(spares),
            frozen=own(terms.frozen),
        )
        moves += of_shards
    return labels, Moves(*map(sum, zip(*moves, strict=True)))


def with_resolution(engine: Engine, terms: Terms, resolution: float) -> Terms:
    (strengths,), sums = engine.visit(_strengths, preferences=near(terms.preferences))
    volume = sum(sums)
    penalty = resolution / max(volume, LEAST_VOLUME) if volume else 0.0
    return terms._replace(strengths=strengths, volume=volume, penalty=penalty)


def _sweep(
    shard: Shard,
    schedule: Schedule,
    rule: Rule,
    labels: Near,
    preferences: Near | None,
    within: Near | None,
    totals: Near | None,
    strengths: Own | None,
    penalties: Own | None,
    spares: Own | None,
    frozen: Own | None,
) -> Output[Moves]:
    voters = Voters(
        labels,
        NO_FACTORS if preferences is None else preferences,
        NO_LABELS if within is None else within,
        NO_FACTORS if totals is None else totals,
        NO_FACTORS if strengths is None else strengths,
        NO_FACTORS if penalties is None else penalties,
        NO_LABELS if spares is None else spares,
        NO_FLAGS if frozen is None else frozen,
        rule,
    )
    new, moves = sweep(shard, schedule, voters)
    return [new], moves


def _spares(part: Partition, holders: Own) -> Array:
    """Only a vertex itself can bring its own number back into use, so these last an iteration."""
    return np.where(holders == 0, part.numbers, NONE)


def _strengths(shard: Shard, preferences: Near | None) -> Output[float]:
    """Weigh each edge by both ends' preferences, so that every move raises one modularity."""
    if preferences is None:
        strengths = row_sums(shard, np.ones(len(shard.neighbors), np.bool_))
    else:
        strengths = row_sums(shard, preferences[shard.neighbors]) * preferences[shard.own]
    return [strengths], float(strengths.sum())
