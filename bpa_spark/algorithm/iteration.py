"""One iteration: `blocks` rounds, in each of which every partition sweeps one of its shards."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bpa_spark.algorithm.collectives import gather, sum_by_label
from bpa_spark.algorithm.engine import Engine, Vector, Vectors
from bpa_spark.algorithm.kernel import NO_FACTORS, Voters, sweep
from bpa_spark.algorithm.schedule import Schedule
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.shard import Shard, row_sums


class Terms(NamedTuple):
    """The optional terms of the kernel's score: see `Voters`."""

    near: Vectors
    own: Vectors
    penalty: float = 0.0
    eagerness: float = 1.0


def iterate(
    engine: Engine, labels: Vector, schedule: Schedule, terms: Terms
) -> tuple[Vector, int, int]:
    """Return the new labels, how many vertices moved, and how many hesitated to."""
    step: Callable[..., Any] = partial(_sweep, schedule, terms.penalty, terms.eagerness)
    moved = hesitated = 0
    for round_ in range(engine.layout.blocks):
        near = {**terms.near, "labels": labels}
        if terms.penalty:
            totals = sum_by_label(engine, labels, strength=terms.own["strengths"])["strength"]
            near["totals"] = gather(engine, totals, labels)
        vectors, counts = engine.visit(step, near, terms.own, schedule.shards_in(round_))
        labels = vectors["labels"]
        moved += sum(count[0] for count in counts)
        hesitated += sum(count[1] for count in counts)
    return labels, moved, hesitated


def with_resolution(engine: Engine, terms: Terms, resolution: float) -> Terms:
    strengths, sums = engine.visit(_strengths, terms.near, {})
    penalty = resolution / sum(sums) if sum(sums) else 0.0
    return terms._replace(own={**terms.own, **strengths}, penalty=penalty)


def _sweep(
    schedule: Schedule, penalty: float, eagerness: float, shard: Shard, **arrays: Array
) -> tuple[Vectors, tuple[int, int]]:
    voters = Voters(penalty=penalty, eagerness=eagerness, **arrays)
    labels, moved, hesitated = sweep(shard, schedule, voters)
    return {"labels": labels}, (moved, hesitated)


def _strengths(shard: Shard, preferences: Array = NO_FACTORS) -> tuple[Vectors, float]:
    """Weigh each edge by both ends' preferences, so that every move raises one modularity."""
    if len(preferences):
        strengths = row_sums(shard, preferences[shard.neighbors]) * preferences[shard.own]
    else:
        strengths = row_sums(shard, np.ones(len(shard.neighbors), np.bool_))
    return {"strengths": strengths}, float(strengths.sum())
