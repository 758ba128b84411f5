"""What several runs agree on."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, Vector, near
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.shard import Shard, ends_agree, row_sums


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
        is_inside = ends_agree(shard, roots)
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
        counts += ends_agree(shard, roots)
    return counts
