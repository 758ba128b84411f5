"""From a graph and groups of its vertices to a smaller graph, with vectors carried down and back.

A group's number is also that of its vertex in the smaller graph. So what is summed by group in the
larger engine is ready for the smaller one to adopt, and the other way round.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.labels import degrees, first_labels, roots_of
from bpa_spark.algorithm.sharding import choose_layout, coarser_layout
from bpa_spark.engine.collectives import rank_by_key
from bpa_spark.engine.contract import NONE, DerivedGraph, Engine, Output, within
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.hashing import derive_key, draws
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.packing import Rows, rows_between, unchanged_rows
from bpa_spark.graph.shard import Shard
from bpa_spark.options import Options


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


# Set aside the vertices without edges, where they are so many that they would mislead a cycle.
#
# The count of vertices decides when a cycle's phase ends, and which of its coarsening levels gets
# attempts.


def are_many(isolated: int, vertices: int) -> bool:
    return isolated > min(tuning.MOST_ISOLATED_SHARE * vertices, tuning.MOST_ISOLATED)


@contextmanager
def without_isolated(
    engine: Engine, edges: int, options: Options, *needed: Vector | None
) -> Iterator[Coarsening]:
    """Lend the graph that loading would have made without them.

    A vertex stays in it if one of the `needed` is not zero there.
    """

    def keys(part: Partition, *reasons: Own) -> Array:
        return np.where(np.any(reasons, axis=0), part.numbers, NONE)

    reasons = (own(each) for each in (degrees(engine), *needed) if each)
    groups = Groups(*rank_by_key(engine, engine.compute(keys, *reasons)))
    layout = choose_layout(groups.total, edges, options)
    with laid_out(engine, layout, groups.numbers) as core:
        yield core


def holders_of(shard: Shard) -> Array:
    """Return the vertex that has each half-edge, by its local index."""
    return np.repeat(np.arange(shard.own.start, shard.own.stop), np.diff(shard.offsets))


def best_wishes(
    shard: Shard, numbers: Near, ones: Array, others: Array, gains: Array
) -> Output[bool]:
    """Return the one of `others` with which each of `ones` gains most, and whether there is any."""
    ranked = np.lexsort((numbers[others], -gains, ones))
    wishing, best = np.unique(ones[ranked], return_index=True)
    wishes = np.full(len(shard.offsets) - 1, NONE, np.int32)
    wishes[wishing - shard.first] = numbers[others[ranked[best]]]
    return [wishes], bool(len(wishing))


def to_those_that_stay(engine: Engine, wishes: Vector, seed: int) -> Vector:
    """Grant no wish to join one that moves too, or a chain of small ones would merge into one."""

    def moves(part: Partition, wishes: Own, theirs: Own) -> Array:
        lots = draws(derive_key(seed), part.numbers) % np.uint64(2) == 0
        goes = np.where(theirs == part.numbers, wishes < part.numbers, lots)
        return np.asarray((wishes >= 0) & ((theirs < 0) | goes))

    def grant(_: Partition, wishes: Own, moves: Own, they_move: Own) -> Array:
        return np.where(moves & ~they_move, wishes, NONE)

    is_moving = engine.compute(moves, own(wishes), own(engine.gather(wishes, wishes)))
    return engine.compute(grant, own(wishes), own(is_moving), own(engine.gather(is_moving, wishes)))


def merged_into(engine: Engine, edges: int, targets: Vector) -> AbstractContextManager[Coarsening]:
    return coarsened(engine, edges, number_groups(engine, first_labels(engine, targets)))
