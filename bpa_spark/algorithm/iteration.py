"""One iteration: `blocks` rounds, in each of which every partition sweeps one of its shards."""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.kernel import NO_FACTORS, NO_FLAGS, Moves, Voters, sweep
from bpa_spark.algorithm.schedule import Schedule
from bpa_spark.engine.collectives import sum_by_label
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.shard import Shard, row_sums


class Terms(NamedTuple):
    """The optional terms of the kernel's score: see `Voters`."""

    preferences: Vector | None = None
    frozen: Vector | None = None
    strengths: Vector | None = None
    penalty: float = 0.0
    eagerness: float = 1.0


def iterate(
    engine: Engine, labels: Vector, schedule: Schedule, terms: Terms
) -> tuple[Vector, Moves]:
    moves = []
    for round_ in range(engine.layout.blocks):
        totals = None
        if terms.strengths and terms.penalty:
            totals = engine.gather(sum_by_label(engine, labels, terms.strengths)[1], labels)
        (labels,), of_shards = engine.round(
            schedule.shards_in(round_),
            _sweep,
            schedule,
            terms.penalty,
            terms.eagerness,
            labels=near(labels),
            preferences=near(terms.preferences),
            totals=near(totals),
            strengths=own(terms.strengths),
            frozen=own(terms.frozen),
        )
        moves += of_shards
    return labels, Moves(*map(sum, zip(*moves, strict=True)))


def with_resolution(engine: Engine, terms: Terms, resolution: float) -> Terms:
    (strengths,), sums = engine.visit(_strengths, preferences=near(terms.preferences))
    return terms._replace(strengths=strengths, penalty=resolution / sum(sums) if sum(sums) else 0.0)


def _sweep(
    shard: Shard,
    schedule: Schedule,
    penalty: float,
    eagerness: float,
    labels: Near,
    preferences: Near | None,
    totals: Near | None,
    strengths: Own | None,
    frozen: Own | None,
) -> Output[Moves]:
    voters = Voters(
        labels,
        NO_FACTORS if preferences is None else preferences,
        NO_FACTORS if totals is None else totals,
        NO_FACTORS if strengths is None else strengths,
        NO_FLAGS if frozen is None else frozen,
        penalty,
        eagerness,
    )
    new, moves = sweep(shard, schedule, voters)
    return [new], moves


def _strengths(shard: Shard, preferences: Near | None) -> Output[float]:
    """Weigh each edge by both ends' preferences, so that every move raises one modularity."""
    if preferences is None:
        strengths = row_sums(shard, np.ones(len(shard.neighbors), np.bool_))
    else:
        strengths = row_sums(shard, preferences[shard.neighbors]) * preferences[shard.own]
    return [strengths], float(strengths.sum())
