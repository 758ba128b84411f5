"""Modularity (Newman & Girvan): a vertex's mass is its strength, the weight of its edges."""

import math
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.labels import cuts_of, sums_of
from bpa_spark.algorithm.objectives.objective import Objective, Penalty
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Masses, Near, Own, Vector, near, own
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, row_sums


def modularity(engine: Engine, traits: Traits, resolution: float) -> Objective:
    strengths, volume = weigh(engine, traits, may_round=True)
    if not volume:
        return Objective(traits.preferences)
    rate = resolution / volume
    # A vertex with heavy loops is better off alone.
    penalty = Penalty(rate, strengths, may_isolate=traits.loops is not None)
    return Objective(traits.preferences, penalty, volume)


def modularity_of_each(
    engine: Engine, parents: Vector, resolution: float, loops: Vector | None = None
) -> Objective:
    """Treat each of some communities, between which there is no edge, as a graph of its own."""

    def scale(_: Partition, volumes: Own) -> Array:
        return 1 / np.maximum(volumes, tuning.LEAST_VOLUME)

    strengths, volume = weigh(engine, Traits(loops=loops), may_round=True, is_part=True)
    scales = engine.compute(scale, own(sums_of(engine, parents, strengths.vector)))
    return Objective(None, Penalty(resolution, strengths, scales), volume)


def modularities(engine: Engine, parents: Vector, labels: Vector) -> Vector:
    """Return, at each parent's label, the modularity of `labels` in it as a graph of its own."""

    def gains(_: Partition, cuts: Own, strengths: Own, totals: Own, volumes: Own) -> Array:
        whole = np.maximum(volumes, tuning.LEAST_VOLUME)
        return np.asarray((strengths - cuts - strengths * (totals / whole)) / whole)

    cuts, strengths = cuts_of(engine, labels), strengths_of(engine)
    totals, volumes = (own(sums_of(engine, each, strengths)) for each in (labels, parents))
    of_vertices = engine.compute(gains, own(cuts), own(strengths), totals, volumes)
    return engine.sum_by_label(parents, of_vertices)[1]


def strengths_of(engine: Engine) -> Vector:
    return weigh(engine, Traits(), may_round=False, is_part=True)[0].vector


def weigh(
    engine: Engine, traits: Traits, may_round: bool, is_part: bool = False
) -> tuple[Masses, float]:
    """Return the strengths and their sum. Only a part of a graph may weigh next to nothing.

    `may_round` allows a change in the strengths' last digits, which makes their sums exact.
    """
    (strengths,), of_shards = engine.visit(
        _strengths, preferences=near(traits.preferences), loops=own(traits.loops)
    )
    volume = math.fsum(each.volume for each in of_shards)  # `sum` rounds by Python's version.
    if volume < tuning.LEAST_VOLUME and not is_part and any(each.has_votes for each in of_shards):
        raise InputError(
            f"The weights, with any preferences, add up to under {tuning.LEAST_VOLUME:g}, which "
            "is too little to compute with. Multiply them all by a large number, such as 1e100."
        )
    is_exact = all(each.is_whole for each in of_shards) and volume < 2**tuning.EXACT_BITS
    unit = exact_unit(volume)
    least = min(each.least for each in of_shards)
    if may_round and not is_exact and least >= unit * 2**tuning.KEPT_BITS:
        strengths, is_exact = engine.compute(_rounded, unit, own(strengths)), True
    return Masses(strengths, is_exact), volume


def exact_unit(volume: float) -> float:
    """Return the least unit whose multiples add up exactly, up to this sum."""
    return math.ldexp(1.0, math.frexp(max(volume, tuning.LEAST_VOLUME))[1] - tuning.EXACT_BITS)


class _ShardWeight(NamedTuple):
    volume: float
    least: float  # of the strengths above zero
    is_whole: bool
    has_votes: bool  # even if they are so small that the strengths come to zero


def _rounded(_: Partition, unit: float, strengths: Own) -> Array:
    return np.rint(strengths / unit) * unit


def _strengths(shard: Shard, preferences: Near | None, loops: Own | None) -> Output[_ShardWeight]:
    """Weigh each edge by both ends' preferences, so that every move raises one modularity."""
    if preferences is None and not len(shard.weights):
        strengths = np.diff(shard.offsets).astype(np.float64)
    elif preferences is None:
        strengths = row_sums(shard, np.ones(len(shard.neighbors), np.bool_))
    else:
        strengths = row_sums(shard, preferences[shard.neighbors]) * preferences[shard.own]
    if loops is not None:
        factors = 1.0 if preferences is None else np.square(preferences[shard.own])
        strengths += 2 * factors * loops
    has_votes = bool(strengths.any())
    if preferences is not None and not has_votes:
        reached = row_sums(shard, preferences[shard.neighbors] > 0)
        has_votes = bool(reached[preferences[shard.own] > 0].any())
    least = float(strengths.min(where=strengths > 0, initial=np.inf))
    is_whole = np.array_equal(strengths, np.rint(strengths))
    return [strengths], _ShardWeight(float(strengths.sum()), least, is_whole, has_votes)
