"""--scores: correlation clustering of a matcher's probabilities, which are the graph's weights.

A pair inside a community gains its probability less the threshold, which may be negative, and a
pair without a score costs a little. That is the Potts model on signed weights, so the ordinary
cycles maximise it. A *match* is a pair at or above the threshold, and only matches connect.
"""

from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.labels import first_pins, sums_of
from bpa_spark.algorithm.methods.multilevel import multilevel
from bpa_spark.algorithm.methods.runs import Communities, Priors, Setting
from bpa_spark.algorithm.objectives import Objective, cost_of_pairs
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.packing import Rows, unchanged_rows
from bpa_spark.graph.shard import Shard, weights_of
from bpa_spark.options import Options


def matches_of(engine: Engine, options: Options) -> AbstractContextManager[Engine]:
    return engine.pruned(are_matches, options.threshold or 0.0)


def are_matches(shard: Shard, threshold: float) -> Array:
    return np.asarray(weights_of(shard) >= threshold)


def by_scores(setting: Setting, matches: Engine, priors: Priors) -> Communities:
    """Return labels that are connected by matches. Any earlier ones are only a start."""
    engine, journal, edges, _, options = setting
    assert options.threshold
    cost = _in_units(tuning.UNSCORED_COST * (1 - options.threshold))
    start, objective = priors._replace(traits=Traits(), is_warm=False), partial(_objective, cost)
    with engine.rebuilt(engine.layout, _gains, engine.layout, options.threshold, cost) as signed:
        found = multilevel(signed.engine, journal, edges, start, options, objective)
    parts = matches.run(connected_components, found.labels)
    if priors.has_pinned:
        parts = engine.run(_whole_where_pinned, parts, found.labels, priors.has_pinned)
    return found._replace(labels=parts)


def _in_units(value: float) -> float:
    return max(1, round(value / tuning.GAIN_UNIT)) * tuning.GAIN_UNIT


def _gains(shard: Shard, layout: Layout, threshold: float, cost: float) -> Rows:
    """The penalty is for all pairs, so those with a score get it back. A match always gains."""
    units = np.floor((weights_of(shard) - threshold) / tuning.GAIN_UNIT)
    gains = (units + are_matches(shard, threshold)) * tuning.GAIN_UNIT
    return unchanged_rows(shard, layout)._replace(weights=gains + cost)


def _objective(cost: float, engine: Engine, _: Traits) -> Objective:
    """Its quality is the gain for each scored pair."""

    def sums(shard: Shard) -> Output[tuple[int, float]]:
        return (), (len(shard.neighbors), float(weights_of(shard).sum()))

    half_edges, weight = map(sum, zip(*engine.visit(sums).results, strict=True))
    if not half_edges:
        return Objective()
    offset = (weight + cost * engine.layout.vertices) / half_edges - 1
    return Objective(None, cost_of_pairs(engine, cost), half_edges, offset)


def _whole_where_pinned(
    engine: Engine, parts: Vector, labels: Vector, has_pinned: Vector
) -> Vector:
    def choose(_: Partition, parts: Own, pins: Own, firsts: Own) -> Array:
        return np.where(pins > 0, firsts, parts)

    pins = sums_of(engine, parts, has_pinned)
    return engine.compute(
        choose, own(parts), own(pins), own(first_pins(engine, labels, has_pinned))
    )
