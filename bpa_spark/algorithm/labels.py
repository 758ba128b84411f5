"""Small facts about vertices and their labels, each as a vector."""

from collections.abc import Sequence

import numpy as np

from bpa_spark.engine.contract import NONE, Engine, Output, within
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, cut_weights


def first_labels(engine: Engine, earlier: Vector | None = None) -> Vector:
    """Return the earlier labels, and for each vertex without one its own number."""

    def step(part: Partition, earlier: Own | None) -> Array:
        return part.numbers if earlier is None else np.where(earlier < 0, part.numbers, earlier)

    return engine.compute(step, own(earlier))


def degrees(engine: Engine) -> Vector:
    def step(shard: Shard) -> Output[None]:
        return [np.diff(shard.offsets).astype(np.float64)], None

    return engine.visit(step).vectors[0]


def inner_degrees(engine: Engine, labels: Vector) -> Vector:
    """Return how many of each vertex's neighbours are in its group."""
    with within(engine, labels, is_brief=True) as inner:
        return degrees(inner)


def count_connected(engine: Engine) -> int:
    """Return how many vertices have an edge."""

    def step(shard: Shard) -> Output[int]:
        return (), shard.connected

    return sum(engine.visit(step).results)


def chosen(engine: Engine, is_chosen: Vector) -> tuple[Vector, int]:
    """Return a label of its own for each chosen vertex and none for the others, and their count."""

    def step(part: Partition, is_chosen: Own) -> Output[int]:
        is_member = is_chosen & part.is_vertex
        return [np.where(is_member, part.numbers, NONE)], int(np.count_nonzero(is_member))

    (labels,), counts = engine.map(step, own(is_chosen))
    return labels, sum(counts)


def where(
    engine: Engine, flags: Vector, ones: Sequence[Vector], others: Sequence[Vector]
) -> list[Vector]:
    """`np.where`, on each pair of vectors."""

    def step(_: Partition, flags: Own, *vectors: Own) -> Output[None]:
        pairs = zip(vectors[: len(vectors) // 2], vectors[len(vectors) // 2 :], strict=True)
        return [np.where(flags, one, other) for one, other in pairs], None

    return engine.map(step, own(flags), *(own(each) for each in (*ones, *others))).vectors


def roots_of(engine: Engine, labels: Vector) -> Vector:
    """Return the smallest number in each vertex's group."""
    return engine.gather(engine.least_by_label(labels, first_labels(engine)), labels)


def first_pins(engine: Engine, labels: Vector, has_pinned: Vector) -> Vector:
    """Return the smallest number that is pinned in each vertex's group, where there is one."""
    pins = engine.least_by_label(labels, engine.compute(_if_pinned, own(has_pinned)))
    return engine.gather(pins, labels)


def _if_pinned(part: Partition, has_pinned: Own) -> Array:
    return np.where(has_pinned, part.numbers, part.layout.size).astype(np.int32)


def cuts_of(engine: Engine, labels: Vector) -> Vector:
    """Return the weight of each vertex's edges to other groups."""

    def step(shard: Shard, labels: Near) -> Output[None]:
        return [cut_weights(shard, labels)], None

    return engine.visit(step, near(labels)).vectors[0]


def sizes_of(engine: Engine, labels: Vector) -> Vector:
    """Return the size of each vertex's group."""
    return engine.gather(engine.sum_by_label(labels)[0], labels)


def sums_of(engine: Engine, labels: Vector, values: Vector) -> Vector:
    """Return the sum of `values` over each vertex's group."""
    return engine.gather(engine.sum_by_label(labels, values)[1], labels)
