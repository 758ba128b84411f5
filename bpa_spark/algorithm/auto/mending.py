"""Join again two parts of a split that are closely tied, and give no evidence of being two.

A split has one resolution. Where that suits many small, tight groups, it breaks up a large, loose
one, and the small ones' evidence hides the harm. What is joined here is tested again by itself.
"""

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.evidence import Members, Sums, terms_of_parts, verdicts
from bpa_spark.algorithm.groups.contraction import coarsened, number_groups
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.groups.merging import (
    best_wishes,
    holders_of,
    merged_into,
    to_those_that_stay,
)
from bpa_spark.algorithm.objectives.modularity import strengths_of
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, Vector, near, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.shard import Shard
from bpa_spark.options import Options


def mended(engine: Engine, edges: int, parts: Vector, members: Members, options: Options) -> Vector:
    """Return the roots. There is no edge between two parents, so only siblings join."""
    with coarsened(engine, edges, number_groups(engine, parts)) as graph:
        below = graph.edges, swap(members, Vector, graph.sums), options
        return graph.roots_up(graph.engine.run(_joined, *below), parts)


def _joined(engine: Engine, edges: int, members: Members, options: Options) -> Vector:
    singles, options = first_labels(engine), tuning.reseeded(options, tuning.MERGING)
    given = singles, strengths_of(engine), members.vertices, members.ends, *members.masses
    (wishes,), has_any = engine.visit(_wishes, *(near(each) for each in given))
    if not any(has_any):
        return singles
    with merged_into(engine, edges, to_those_that_stay(engine, wishes, options.seed)) as coarser:
        below = coarser.edges, swap(members, Vector, coarser.sums), options
        return coarser.labels_up(coarser.engine.run(_joined, *below))


def _wishes(
    shard: Shard,
    numbers: Near,
    cuts: Near,
    sizes: Near,
    ends: Near,
    volumes: Near,
    *surpluses: Near,
) -> Output[bool]:
    ones, others = holders_of(shard), shard.neighbors
    between = shard.weights.astype(np.float64) if len(shard.weights) else np.ones(len(others))
    ties = between / np.minimum(volumes[ones], volumes[others])
    at = np.flatnonzero((ties > tuning.TIED) & (sizes[ones] + sizes[others] >= tuning.LEAST_MENDED))
    pairs = np.stack([ones[at], others[at]])
    # Alone with the other, a part keeps this share of its weight, and so of its ends and surplus.
    kept = (np.maximum(volumes[pairs] - cuts[pairs], 0) + between[at]) / volumes[pairs]
    masses = (kept * each[pairs] for each in (volumes, *surpluses))
    evidence = verdicts(_of_pairs(sizes[pairs], kept * ends[pairs], between[at], *masses))[0]
    at = at[evidence <= 0]
    return best_wishes(shard, numbers, ones[at], others[at], ties[at])


def _of_pairs(sizes: Array, ends: Array, between: Array, *masses: Array) -> Sums:
    counts, orders, squares = (each.sum(0) for each in terms_of_parts(sizes, *masses))
    return Sums(sizes.sum(0), ends.sum(0), masses[0].sum(0), 2 * between, counts, orders, squares)
