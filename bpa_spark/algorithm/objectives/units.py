"""Weights without their unit, so that kilograms and grams give the same communities."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.contraction import Rows, unchanged_rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, weights_of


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
