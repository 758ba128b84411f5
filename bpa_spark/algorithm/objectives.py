"""The form of every objective. A label's score is the votes for it, less

    penalty * (the vertex's demand) * (the total mass of the label's other holders)

A vertex demands its own mass, times its scale. An objective says what a mass is. It may give
each vertex a *surplus* too, no larger than its mass, whose like term is added and not taken off.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.coarsening import Coarsening
from bpa_spark.algorithm.kernel.votes import NO_FACTORS
from bpa_spark.algorithm.labels import cuts_of, sums_of
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Masses, Near, Own, Vector, near, own, swap
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.packing import Rows, unchanged_rows
from bpa_spark.graph.shard import Shard, cut_weights, row_sums, weights_of
from bpa_spark.options import Options


class Penalty(NamedTuple):
    """What it costs to share a label."""

    rate: float
    masses: Masses
    scales: Vector | None = None  # a factor on each vertex's demand, equal within a community
    # Whether a vertex demands the votes that it receives, as under the paper's rule. They differ
    # from its strength where some edges give less: with balancers, or after a contraction.
    demands_votes: bool = False
    may_isolate: bool = False  # whether a vertex of the finest graph can be best off alone
    is_by_strength: bool = True  # whether masses are strengths, which votes can stand in for

    def contracted(self, coarser: Coarsening) -> "Penalty":
        masses = swap(self.masses, Vector, coarser.sums)
        return self._replace(masses=masses, scales=self.scales and coarser.least(self.scales))


class Objective(NamedTuple):
    """Without a penalty, this is the paper's rule."""

    preferences: Vector | None = None  # a factor on each vertex's vote
    penalty: Penalty | None = None
    volume: float = 0.0  # the weight of all half-edges of the finest graph, with preferences
    offset: float = 0.0  # a constant in the quality

    def contracted(self, coarser: Coarsening) -> "Objective":
        """The smaller graph must have the preferences in its weights."""
        penalty = self.penalty and self.penalty.contracted(coarser)
        return self._replace(preferences=None, penalty=penalty)

    def stricter(self, factor: float) -> "Objective":
        """Return the objective at a resolution that is this many times as high."""
        penalty = self.penalty and self.penalty._replace(rate=factor * self.penalty.rate)
        return self._replace(penalty=penalty)

    def by_votes(self) -> "Objective":
        return self._replace(penalty=self.penalty and self.penalty._replace(demands_votes=True))


def modularity(engine: Engine, traits: Traits, resolution: float) -> Objective:
    strengths, volume = weigh(engine, traits, may_round=True)
    if not volume:
        return Objective(traits.preferences)
    rate = resolution / volume
    # A vertex with heavy loops is better off alone.
    penalty = Penalty(rate, strengths, may_isolate=traits.loops is not None)
    return Objective(traits.preferences, penalty, volume)


def cpm(engine: Engine, traits: Traits, resolution: float) -> Objective:
    if not (volume := weigh(engine, traits, may_round=False)[1]):
        return Objective()
    penalty = cost_of_pairs(engine, resolution)
    # A label's squared total also counts each holder as a pair with itself.
    return Objective(None, penalty, volume, offset=resolution * engine.layout.vertices / volume)


def quality(engine: Engine, objective: Objective, labels: Vector) -> float:
    """Return that of the finest graph. What contraction dropped lay inside the communities."""

    def cut(shard: Shard, labels: Near, preferences: Near | None) -> Output[float]:
        factors = NO_FACTORS if preferences is None else preferences
        return (), float(cut_weights(shard, labels, factors).sum())

    def cost(_: Partition, rate: float, volume: float, scales: Own | None, *totals: Own) -> float:
        rates = rate if scales is None else rate * np.where(totals[0] > 0, scales, 0)
        of_masses, *of_surpluses = (float((rates * t * (t / volume)).sum()) for t in totals)
        return of_masses - math.fsum(of_surpluses)

    preferences, penalty, volume, offset = objective
    if not penalty:
        return 0.0
    cuts = engine.visit(cut, labels=near(labels), preferences=near(preferences)).results
    totals = engine.sum_by_label(labels, *penalty.masses.vectors)[1:]
    scales = own(penalty.scales and engine.least_by_label(labels, penalty.scales))
    costs = engine.survey(cost, penalty.rate, volume, scales, *(own(each) for each in totals))
    return 1 - math.fsum(cuts) / volume - math.fsum(costs) + offset


OBJECTIVES = {"modularity": modularity, "cpm": cpm}  # by --objective


def objective_for(engine: Engine, traits: Traits, options: Options) -> Objective:
    """A method without a resolution gets modularity at 1."""
    make = OBJECTIVES[options.objective or "modularity"]
    return with_direction(engine, make(engine, traits, options.resolution or 1.0), traits.leans)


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


# The constant Potts model (Traag, Van Dooren & Nesterov, 2011): every vertex has a mass of 1.
#
# So each pair in a community costs the resolution, which is a density and not a share of the graph.


def cost_of_pairs(engine: Engine, cost: float) -> Penalty:
    def ones(part: Partition) -> Array:
        return part.is_vertex.astype(float)

    masses = Masses(engine.compute(ones), is_exact=True)
    return Penalty(cost, masses, may_isolate=True, is_by_strength=False)


# Modularity with direction (Leicht & Newman, 2008). On two sides, that is Barber's (2007).
#
# Chance joins one vertex's out-strength to another's in-strength, and the reverse. With s for the
# sum of a vertex's two strengths and d for its *surplus*, out less in, that comes to (s s' - d d')
# / 2.
# So it is the undirected penalty, less a term in the surpluses, and the edges need no direction.


def leans_of(engine: Engine, out_weights: Vector, loops: Vector | None) -> Vector:
    """Return each vertex's surplus over its strength: 1 if all its edges go out, -1 if all come in.

    On a part of the graph, a vertex is taken to lean as it does on the whole.
    """

    def lean(_: Partition, out: Own, strengths: Own, loops: Own | None) -> Array:
        outs = out if loops is None else out + loops
        shares = np.divide(outs, strengths, out=np.full(len(out), 0.5), where=strengths > 0)
        return np.asarray(2 * np.minimum(coarsely(shares), 1) - 1)

    strengths = weigh(engine, Traits(loops=loops), may_round=False, is_part=True)[0].vector
    return engine.compute(lean, own(out_weights), own(strengths), own(loops))


def with_direction(engine: Engine, objective: Objective, leans: Vector | None) -> Objective:
    """Add the vertices' `leans`, if any, to an objective whose masses are strengths."""

    def rounded(_: Partition, unit: float, strengths: Own, leans: Own) -> Output[None]:
        units = np.rint(strengths / unit)
        return [units * unit, np.rint(units * leans) * unit], None

    if not leans or not (penalty := objective.penalty):
        return objective
    given = exact_unit(objective.volume), own(penalty.masses.vector), own(leans)
    strengths, surpluses = engine.map(rounded, *given).vectors
    return objective._replace(penalty=penalty._replace(masses=Masses(strengths, True, surpluses)))


def root_mass(engine: Engine, traits: Traits, rate: float) -> Objective:
    """The least weight must be 1, so that no mass exceeds its strength."""

    def roots(_: Partition, unit: float, strengths: Own) -> Array:
        return np.asarray(np.rint(np.sqrt(strengths) / unit) * unit)

    strengths, volume = weigh(engine, traits, may_round=False)
    if not volume:
        return Objective()
    masses = Masses(engine.compute(roots, exact_unit(volume), own(strengths.vector)), is_exact=True)
    penalty = Penalty(rate, masses, may_isolate=True, is_by_strength=False)
    return with_direction(engine, Objective(None, penalty, volume), traits.leans)


def coarsely(values: Array, bits: int = tuning.WEIGHT_BITS) -> Array:
    """Keep only the first bits. A change of unit shows in the last."""
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(np.ldexp(fractions, bits)), exponents - bits))


@contextmanager
def in_least_weights(engine: Engine, loops: Vector | None) -> Iterator[tuple[Engine, float]]:
    """Lend the graph with each weight as a multiple of the least, and that unit."""
    least, greatest, are_coarse = zip(*engine.visit(_range, loops=own(loops)).results, strict=True)
    has_edges = min(least) < np.inf
    unit = max(min(least), max(greatest) / tuning.WIDEST_RANGE) if has_edges else 1.0
    if unit == 1 and all(are_coarse):
        yield engine, unit
        return
    with engine.rebuilt(engine.layout, _divided, engine.layout, unit) as (other, _):
        yield other, unit


def _range(shard: Shard, loops: Own | None) -> Output[tuple[float, float, bool]]:
    """Return the least edge, the greatest edge or loop, and whether rounding keeps all edges."""
    weights = shard.weights if len(shard.weights) else np.ones(min(1, len(shard.neighbors)))
    least, greatest = (float(weights.min()), float(weights.max())) if len(weights) else (np.inf, 0)
    if loops is not None:
        greatest = float(loops.max(initial=greatest))
    is_coarse = weights.dtype != np.float64 or np.array_equal(coarsely(weights), weights)
    return (), (least, greatest, is_coarse)


def _divided(shard: Shard, layout: Layout, unit: float) -> Rows:
    # An edge must keep its vote, however light it is.
    divided = coarsely(np.maximum(weights_of(shard) / unit, tuning.LEAST_VOLUME))
    return unchanged_rows(shard, layout)._replace(weights=divided)
