"""Merge each community of under `min_size` vertices into the neighbour that loses least.

This goes down the levels, and on each only parts of one community merge. So the levels still nest,
and every community stays connected. No merge breaks the limit of `max_size`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.contraction import inner_graph
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.groups.merging import (
    best_wishes,
    holders_of,
    merged_into,
    to_those_that_stay,
)
from bpa_spark.algorithm.hierarchy.levels import Setting
from bpa_spark.algorithm.objectives.choice import objective_for
from bpa_spark.algorithm.objectives.objective import Penalty
from bpa_spark.engine.collectives import rank_by_key
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard
from bpa_spark.options import Options


class _Limits(NamedTuple):
    least: int
    most: float


def with_least_size(setting: Setting, levels: list[Vector]) -> list[Vector]:
    engine, journal, edges, traits, options = setting
    penalty = engine.run(objective_for, traits._replace(preferences=None), options).penalty
    if not penalty:  # There is no edge.
        return levels
    merged: list[Vector] = []
    for level, roots in enumerate(levels):
        seeded, parents = (
            tuning.reseeded(options, tuning.MERGING, level),
            merged[-1] if level else None,
        )
        merge = partial(engine.run, _merged_level, edges, penalty, roots, parents, seeded)
        merged.append(journal.step(f"merge-{level}", engine, merge))
    return merged


def _merged_level(
    engine: Engine,
    edges: int,
    penalty: Penalty,
    roots: Vector,
    parents: Vector | None,
    options: Options,
) -> Vector:
    with inner_graph(engine, edges, roots, parents) as graph:
        sizes = graph.sums(engine.compute(lambda part: part.is_vertex))
        labels = graph.engine.run(_merged, graph.edges, penalty.contracted(graph), sizes, options)
        return graph.roots_up(labels, roots)


def _merged(
    engine: Engine, edges: int, penalty: Penalty, sizes: Vector, options: Options
) -> Vector:
    """Make rounds of merges on a graph of communities, until none is left that can merge."""
    limits, singles = (
        _Limits(options.min_size or 1, options.max_size or np.inf),
        first_labels(engine),
    )
    masses = near(penalty.masses.vector), near(penalty.masses.surpluses)
    given = near(singles), near(sizes), *masses
    (wishes,), has_any = engine.visit(_wishes, limits, penalty.rate, *given)
    if not any(has_any):
        return singles
    targets = _with_room(engine, to_those_that_stay(engine, wishes, options.seed), sizes, limits)
    with merged_into(engine, edges, targets) as coarser:
        smaller = coarser.edges, penalty.contracted(coarser), coarser.sums(sizes)
        again = tuning.reseeded(options, tuning.MERGING)
        return coarser.labels_up(coarser.engine.run(_merged, *smaller, again))


def _wishes(
    shard: Shard,
    limits: _Limits,
    rate: float,
    numbers: Near,
    sizes: Near,
    masses: Near,
    surpluses: Near | None,
) -> Output[bool]:
    """Return each small community's best neighbour. One over the limit is split further down."""
    ones = holders_of(shard)
    ends = np.flatnonzero(sizes[ones] < limits.least)
    ones, others = ones[ends], shard.neighbors[ends]
    costs = rate * masses[ones] * masses[others]
    if surpluses is not None:
        costs -= rate * surpluses[ones] * surpluses[others]
    gains = (shard.weights[ends] if len(shard.weights) else 1.0) - costs
    fits = np.flatnonzero(
        (sizes[ones] + sizes[others] <= limits.most) | (sizes[others] > limits.most)
    )
    return best_wishes(shard, numbers, ones[fits], others[fits], gains[fits])


def _with_room(engine: Engine, targets: Vector, sizes: Vector, limits: _Limits) -> Vector:
    """Where not all fit, admit as many as surely do. The first always does."""

    def admit(_: Partition, targets: Own, theirs: Own, coming: Own, rank: Own, first: Own) -> Array:
        surely = (rank == first) | (
            theirs + (rank - first + 1.0) * (limits.least - 1) <= limits.most
        )
        return np.where(
            surely | (theirs + coming <= limits.most) | (theirs > limits.most), targets, NONE
        )

    if limits.most == np.inf:
        return targets
    ranks, coming = rank_by_key(engine, targets)[0], engine.sum_by_label(targets, sizes)[1]
    at_targets = sizes, coming, engine.least_by_label(targets, ranks)
    theirs, all_coming, first = (own(engine.gather(each, targets)) for each in at_targets)
    return engine.compute(admit, own(targets), theirs, all_coming, own(ranks), first)
