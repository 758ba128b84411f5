"""From a graph and groups of its vertices to a smaller graph, with vectors carried down and back.

A group's number is also that of its vertex in the smaller graph. So what is summed by group in the
larger engine is ready for the smaller one to adopt, and the other way round.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.groups.labels import roots_of
from bpa_spark.algorithm.sharding import coarser_layout
from bpa_spark.engine.contract import NONE, DerivedGraph, Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.engine.within import within
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.contraction import Rows, rows_between, unchanged_rows
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.shard import Shard


class Groups(NamedTuple):
    numbers: Vector  # from 0, and none for a vertex in no group
    total: int


class Coarsening(NamedTuple):
    finer: Engine
    groups: Vector
    engine: Engine
    edges: int

    def sums(self, values: Vector) -> Vector:
        return self.engine.adopt(self.finer.sum_by_label(self.groups, values)[1])

    def sizes(self) -> Vector:
        return self.engine.adopt(self.finer.sum_by_label(self.groups)[0])

    def least(self, values: Vector) -> Vector:
        return self.engine.adopt(self.finer.least_by_label(self.groups, values))

    def labels_down(self, labels: Vector) -> Vector:
        """Return labels for the groups. A group's members must all hold one label."""
        renamed = self.finer.gather(self.finer.least_by_label(labels, self.groups), labels)
        return self.engine.compute(_with_padding, own(self.least(renamed)))

    def some_labels_down(self, labels: Vector) -> Vector:
        """`labels_down`, where some vertices have no label, or are in no group."""

        def masked(part: Partition, labels: Own, others: Own) -> Array:
            return np.where(part.is_vertex & (others >= 0), labels, NONE)

        finer = self.finer
        held = finer.compute(masked, own(labels), own(self.groups))
        renamed = finer.gather(finer.least_by_label(held, self.groups), held)
        below = own(self.least(finer.compute(masked, own(renamed), own(held))))
        return self.engine.compute(masked, below, below)

    def flags(self, flags: Vector) -> Vector:
        """Return whether any member of a group has the flag."""
        return self.engine.compute(_is_positive, own(self.sums(flags)))

    def labels_up(self, labels: Vector) -> Vector:
        """Return the label of each vertex's group."""
        return self.finer.compute(_with_padding, own(self.values_up(labels)))

    def values_up(self, values: Vector) -> Vector:
        """Return the value of each vertex's group. A vertex in no group gets an arbitrary one."""
        return self.finer.gather(self.finer.adopt(values), self.groups)

    def roots_up(self, labels: Vector, others: Vector) -> Vector:
        """`labels_up` as roots. A vertex in no group keeps the root that it has in `others`."""

        def choose(_: Partition, groups: Own, inside: Own, outside: Own | None) -> Array:
            return np.where(groups >= 0, inside, NONE if outside is None else outside)

        finer, groups = self.finer, own(self.groups)
        held = finer.compute(choose, groups, own(self.labels_up(labels)), None)
        roots = roots_of(finer, held)
        return finer.compute(choose, groups, own(roots), own(others))


def number_groups(engine: Engine, labels: Vector) -> Groups:
    """Number the labels that some vertex holds, in order of position."""

    def rank(_: Partition, sizes: Own) -> Output[int]:
        return [np.cumsum(sizes > 0, dtype=np.int32) - 1], int(np.count_nonzero(sizes))

    def shift(part: Partition, starts: Array, ranks: Own) -> Array:
        return ranks + int(starts[part.start // part.size])

    def drop(part: Partition, numbers: Own, labels: Own) -> Array:
        return np.where(part.is_vertex & (labels >= 0), numbers, NONE)

    (ranks,), counts = engine.map(rank, own(engine.sum_by_label(labels)[0]))
    ranks = engine.compute(shift, np.cumsum([0, *counts]), own(ranks))
    return Groups(engine.compute(drop, own(engine.gather(ranks, labels)), own(labels)), sum(counts))


@contextmanager
def coarsened(
    engine: Engine, edges: int, groups: Groups, preferences: Vector | None = None
) -> Iterator[Coarsening]:
    """Lend the graph of the groups. Its weights have the preferences of both their ends in them."""
    first = coarser_layout(engine.layout, groups.total, edges)
    with engine.rebuilt(first, _rows, near(groups.numbers), near(preferences)) as built:
        # The layout follows the distinct pairs, which only packing counts.
        fit = coarser_layout(engine.layout, groups.total, built.edges)
        with _moved(built, fit) as (smaller, count):
            yield Coarsening(engine, groups.numbers, smaller, count)


@contextmanager
def laid_out(engine: Engine, layout: Layout, numbers: Vector) -> Iterator[Coarsening]:
    """Lend the graph with its vertices renumbered. Those without a number are left out."""
    with engine.rebuilt(layout, _rows, near(numbers), None) as (other, edges):
        yield Coarsening(engine, numbers, other, edges)


@contextmanager
def inner_graph(
    engine: Engine, edges: int, labels: Vector, communities: Vector | None
) -> Iterator[Coarsening]:
    """Lend the graph of the groups with these labels, with only the edges inside `communities`."""
    with (
        within(engine, communities, is_brief=True) as inner,
        coarsened(inner, edges, number_groups(engine, labels)) as coarser,
    ):
        yield coarser


def _moved(built: DerivedGraph, layout: Layout) -> AbstractContextManager[DerivedGraph]:
    if layout == built.engine.layout:
        return nullcontext(built)
    return built.engine.rebuilt(layout, unchanged_rows, built.engine.layout)


def _rows(shard: Shard, groups: Near, preferences: Near | None) -> Rows:
    if preferences is None:
        return rows_between(shard, groups, shard.weights)
    weights = np.repeat(preferences[shard.own], np.diff(shard.offsets))
    weights *= preferences[shard.neighbors]
    rows = rows_between(shard, groups, weights * shard.weights if len(shard.weights) else weights)
    rows.neighbors[rows.weights == 0] = NONE
    return rows


def _is_positive(_: Partition, sums: Own) -> Array:
    return sums > 0


def _with_padding(part: Partition, labels: Own) -> Array:
    return np.where(part.is_vertex, labels, part.numbers)
