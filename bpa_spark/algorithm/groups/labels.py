"""Small facts about vertices and their labels, each as a vector."""

import numpy as np

from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, inner_weights


def first_labels(engine: Engine, earlier: Vector | None = None) -> Vector:
    """Return the earlier labels, and for each vertex without one its own number."""

    def step(part: Partition, earlier: Own | None) -> Array:
        return part.numbers if earlier is None else np.where(earlier < 0, part.numbers, earlier)

    return engine.compute(step, own(earlier))


def degrees(engine: Engine) -> Vector:
    def step(shard: Shard) -> Output[None]:
        return [np.diff(shard.offsets).astype(np.float64)], None

    return engine.visit(step).vectors[0]


def count_connected(engine: Engine) -> int:
    """Return how many vertices have an edge."""

    def step(shard: Shard) -> Output[int]:
        return (), shard.connected

    return sum(engine.visit(step).results)


def both(engine: Engine, flags: Vector, others: Vector) -> Vector:
    return engine.compute(lambda _, one, other: one & other, own(flags), own(others))


def roots_of(engine: Engine, labels: Vector) -> Vector:
    """Return the smallest number in each vertex's group."""
    return engine.gather(engine.least_by_label(labels, first_labels(engine)), labels)


def weights_by(engine: Engine, labels: Vector) -> list[Vector]:
    """Return each vertex's weight inside its group, its strength, and its degree."""

    def step(shard: Shard, labels: Near) -> Output[None]:
        return [*inner_weights(shard, labels), np.diff(shard.offsets).astype(np.float64)], None

    return engine.visit(step, near(labels)).vectors


def sizes_of(engine: Engine, labels: Vector) -> Vector:
    """Return the size of each vertex's group."""
    return engine.gather(engine.sum_by_label(labels)[0], labels)


def sums_of(engine: Engine, labels: Vector, values: Vector) -> Vector:
    """Return the sum of `values` over each vertex's group."""
    return engine.gather(engine.sum_by_label(labels, values)[1], labels)
