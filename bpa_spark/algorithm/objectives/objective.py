"""The form of every objective. A label's score is the votes for it, less

    penalty * (the vertex's demand) * (the total mass of the label's other holders)

A vertex demands its own mass, times its scale. An objective says what a mass is. It may give
each vertex a *surplus* too, no larger than its mass, whose like term is added and not taken off.
"""

import math
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.groups.contraction import Coarsening
from bpa_spark.algorithm.sweep.votes import NO_FACTORS
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Masses, Near, Own, Vector, near, own, swap
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, cut_weights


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
    volume: float = 0.0  # the weight of all ends of the finest graph, with preferences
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
