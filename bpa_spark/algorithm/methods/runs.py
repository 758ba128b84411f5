"""What every method is given and returns, where a run starts, and what several runs agree on."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.labels import degrees, first_labels
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Near, Vector, near
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.shard import Shard, are_inside, row_sums
from bpa_spark.options import Options


class Setting(NamedTuple):
    """What a policy works with."""

    engine: Engine
    journal: Journal
    edges: int
    traits: Traits
    options: Options


class FinerLevel(NamedTuple):
    roots: Vector
    is_for_all: bool = False  # whether a community that stayed whole is on the new level too


class Priors(NamedTuple):
    """What the user's tables say of the vertices."""

    traits: Traits = Traits()
    earlier: Vector | None = None  # the label that --initial or --pinned gave, or none
    has_pinned: Vector | None = None  # whether the label never changes
    is_warm: bool = False  # whether the earlier labels are a result to go on from


class Structure(NamedTuple):
    """Counts of vertices with edges."""

    supported: int  # in communities that are more than chance
    largest: int  # in the largest component


class Communities(NamedTuple):
    """What a method finds."""

    labels: Vector
    runs: tuple[Vector, ...] = ()  # the communities of each run, if this is their consensus
    structure: Structure | None = None  # of the default method
    rate: float | None = None  # that gave the typical size


class Start(NamedTuple):
    labels: Vector
    traits: Traits
    is_kept: Vector | None  # whether a vertex sits out the balanced phase of a warm start
    new: int  # how many vertices lie in regions without earlier labels

    @property
    def is_cold(self) -> bool:
        return self.is_kept is None or self.new > 0


def traits_for(engine: Engine, traits: Traits, options: Options) -> Traits:
    is_by_degree = options.preference == "degree"
    return traits._replace(preferences=degrees(engine)) if is_by_degree else traits


def start_from(engine: Engine, priors: Priors, options: Options) -> Start:
    labels, traits = (
        first_labels(engine, priors.earlier),
        traits_for(engine, priors.traits, options),
    )
    if not (priors.is_warm and priors.earlier):
        return Start(labels, traits, None, engine.layout.vertices)
    (is_kept,), new = engine.visit(_kept, earlier=near(priors.earlier))
    return Start(labels, traits, is_kept, sum(new))


def _kept(shard: Shard, earlier: Near) -> Output[int]:
    """Only a new vertex among mostly new ones needs balancers; the plain phase places the rest."""
    towards_new = row_sums(shard, np.where(earlier[shard.neighbors] < 0, 1.0, -1.0)) > 0
    is_free = (earlier[shard.own] < 0) & towards_new
    return [~is_free], int(np.count_nonzero(is_free))


def agreed_edges(
    engine: Engine, runs: Sequence[Vector], share: Fraction
) -> AbstractContextManager[Engine]:
    """Lend an engine with the edges that at least this share of the runs put inside a community."""
    needed = math.ceil(share * len(runs))

    def most_agree(shard: Shard, *runs: Near) -> Array:
        return _agreements(shard, runs) >= needed

    return engine.pruned(most_agree, *map(near, runs))


def confidence(engine: Engine, roots: Vector, runs: Sequence[Vector]) -> tuple[Vector, float]:
    """Return the share of runs that put a vertex with its neighbours in its community.

    Neighbours count by weight. A vertex that is alone gets the share of runs that left it apart.

    Also return the runs' agreement: the chance that an edge which one run puts inside a community
    is inside one in another run too.
    """

    def step(shard: Shard, roots: Near, *runs: Near) -> Output[tuple[float, float]]:
        together = _agreements(shard, runs) / len(runs)
        is_inside = are_inside(shard, roots)
        is_alone = np.repeat(row_sums(shard, is_inside) == 0, np.diff(shard.offsets))
        steady = row_sums(shard, np.where(is_alone, 1 - together, together * is_inside))
        weight = row_sums(shard, is_alone | is_inside)
        again = together * (together * len(runs) - 1) / (len(runs) - 1)
        sums = float(row_sums(shard, together).sum()), float(row_sums(shard, again).sum())
        return [np.divide(steady, weight, out=np.ones(len(weight)), where=weight > 0)], sums

    (shares,), of_shards = engine.visit(step, near(roots), *map(near, runs))
    once, twice = map(math.fsum, zip(*of_shards, strict=True))
    return shares, twice / once if once else 1.0


def _agreements(shard: Shard, runs: Sequence[Array]) -> Array:
    counts = np.zeros(len(shard.neighbors), np.int16)
    for roots in runs:
        counts += are_inside(shard, roots)
    return counts
