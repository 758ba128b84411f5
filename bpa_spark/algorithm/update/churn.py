"""What has happened to each vertex's edges since the previous result.

A vertex's *churn* is about how many of its half-edges have come or gone since the last cold run. A
group is *stale* on the day on which its churn, as a share of its half-edges, passes a multiple of
`STALE`. So many small changes add up, and nothing needs to be remembered of when a community was
last examined.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.coarsening import Coarsening, coarsened, number_groups
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.labels import first_labels
from bpa_spark.algorithm.objectives import strengths_of
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Near, Own, Vector, near, own, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.digests import difference, digest_half_edges
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import scatter
from bpa_spark.graph.shard import Shard


class Digests(NamedTuple):
    values: Vector
    degrees: Vector
    weighted_half_edges: int  # those whose weight is not 1


class Churn(NamedTuple):
    """Each adds up over a group."""

    half_edges: Vector
    before: Vector
    now: Vector


class EdgeChanges(NamedTuple):
    is_changed: Vector
    is_loose: Vector  # whether it is new, or changed and so stale that it may belong elsewhere
    churn: Churn


def digests_of(
    engine: Engine, keys: Vector, traits: Traits, out_weights: Vector | None, is_mirrored: bool
) -> Digests:
    """Digests are of all rows, also where the graph keeps only one of an edge's two directions."""

    def step(shard: Shard, keys: Near, preferences: Near | None, *further: Own) -> Output[int]:
        degrees, is_weighted = np.diff(shard.offsets).astype(np.float64), len(shard.weights) > 0
        weighted = int(np.count_nonzero(shard.weights != 1))
        if is_mirrored:
            weights = shard.weights if is_weighted else np.ones(len(shard.neighbors), np.uint8)
            shard = shard._replace(weights=2 * weights.astype(np.float64))
        digests = digest_half_edges(shard, keys, preferences, *further)
        return [digests, degrees], weighted if preferences is None else len(shard.neighbors)

    further = (own(each) for each in (traits.loops, traits.preferences, out_weights) if each)
    (values, degrees), weighted = engine.visit(step, near(keys), near(traits.preferences), *further)
    return Digests(values, degrees, sum(weighted))


def compare(
    engine: Engine, today: Digests, levels: Vector, digests: Vector | None, churn: Vector | None
) -> tuple[EdgeChanges, float]:
    """Also return about how many half-edges have come or gone.

    Without digests, every vertex has changed, and by just so much that every group is stale.
    """

    def step(
        part: Partition, now: Own, degrees: Own, levels: Own, before: Own | None, churn: Own | None
    ) -> Output[float]:
        is_new, is_loose = levels == 0, np.zeros(part.size, np.bool_)
        if before is None or churn is None:
            is_changed, stale, more = part.is_vertex, 0 * degrees, np.ceil(tuning.STALE * degrees)
        else:
            is_changed, stale, more = part.is_vertex & (now != before), churn * 1.0, 0 * degrees
            at = np.flatnonzero(is_changed)
            likely, least = difference(before[at], now[at])
            more[at] = np.rint(likely)
            in_all = stale[at] + np.maximum(likely, least)
            is_loose[at] = in_all >= np.maximum(2, tuning.LOOSE * degrees[at])
        more = np.where(is_new, degrees, more)
        is_new = is_new & part.is_vertex
        return [is_changed | is_new, is_loose | is_new, stale, stale + more], float(more.sum())

    given = own(today.values), own(today.degrees), own(levels), own(digests), own(churn)
    (is_changed, is_loose, before, now), sums = engine.map(step, *given)
    return EdgeChanges(is_changed, is_loose, Churn(today.degrees, before, now)), sum(sums)


def are_stale(engine: Engine, labels: Vector, churn: Churn) -> Vector:
    """Return whether each vertex's group is stale."""

    def passes_a_multiple(_: Partition, half_edges: Own, before: Own, now: Own) -> Array:
        at = np.flatnonzero(now > before)
        step = tuning.STALE * np.maximum(half_edges[at], 1)
        return scatter(now[at] // step > before[at] // step, at, len(half_edges))

    sums = (own(each) for each in engine.sum_by_label(labels, *churn)[1:])
    return engine.gather(engine.compute(passes_a_multiple, *sums), labels)


# The small graph on which an update works. Its vertices are *supernodes*, which no level splits.
#
# A vertex whose edges have changed is a supernode, and so is each member of a deepest community
# that is stale. The rest of each deepest community is one supernode for each connected piece. So
# the whole graph is read a fixed number of times, however many levels there are.


class PreviousLevels(NamedTuple):
    """The previous result, on today's vertices."""

    labels: list[Vector]  # on each level, the deepest repeated below it; none for a new vertex
    levels: Vector  # how many a vertex was on
    change: EdgeChanges
    rate: float | None = None  # that gave its typical size


class Supernodes(NamedTuple):
    earlier: PreviousLevels
    sizes: Vector
    strengths: Vector  # of its vertices, in the whole graph
    traits: Traits  # The weight inside a supernode is its loops.
    edges: int


@contextmanager
def as_supernodes(
    engine: Engine,
    edges: int,
    earlier: PreviousLevels,
    traits: Traits,
    strengths: Vector,
    are_single: bool,
) -> Iterator[tuple[Coarsening, Supernodes]]:
    """Lend the supernodes' graph. If they `are_single` vertices, they keep their preferences."""
    pieces = first_labels(engine) if are_single else engine.run(_pieces, earlier)
    with coarsened(engine, edges, engine.run(number_groups, pieces)) as graph:
        finer = engine.run(_summed, graph.groups, earlier, traits, strengths)
        yield graph, graph.engine.run(_supernodes, graph.engine.adopt(finer), graph.edges)


def _pieces(engine: Engine, earlier: PreviousLevels) -> Vector:
    def apart(part: Partition, labels: Own, is_changed: Own, is_stale: Own) -> Array:
        return np.where(is_changed | is_stale | (labels < 0), -1 - part.numbers, labels)

    deepest, change = earlier.labels[-1], earlier.change
    is_stale = are_stale(engine, deepest, change.churn)
    return connected_components(
        engine, engine.compute(apart, own(deepest), own(change.is_changed), own(is_stale))
    )


def _summed(
    engine: Engine, supernodes: Vector, earlier: PreviousLevels, traits: Traits, strengths: Vector
) -> Supernodes:
    """Return what is known of each supernode, at its number, with leans yet to be divided."""

    def times(_: Partition, leans: Own, strengths: Own) -> Array:
        return np.asarray(leans * strengths)

    def sums(values: Vector) -> Vector:
        return engine.sum_by_label(supernodes, values)[1]

    least = partial(engine.least_by_label, supernodes)
    # A label is a member's number, so the supernode of that member can stand for it.
    labels = [least(engine.gather(supernodes, each)) for each in earlier.labels]
    sizes, of_supernodes, *change = engine.sum_by_label(supernodes, strengths, *earlier.change[:2])
    summed = EdgeChanges(change[0], change[1], swap(earlier.change.churn, Vector, sums))
    leans = traits.leans and sums(engine.compute(times, own(traits.leans), own(strengths)))
    further = Traits(traits.preferences and sums(traits.preferences), None, leans)
    return Supernodes(
        PreviousLevels(labels, least(earlier.levels), summed), sizes, of_supernodes, further, 0
    )


def _supernodes(engine: Engine, summed: Supernodes, edges: int) -> Supernodes:
    def of_earlier(
        part: Partition, levels: Own, changed: Own, loose: Own, *of: Own
    ) -> Output[None]:
        levels = Own(np.where(part.is_vertex, levels, 0))
        return [levels, changed > 0, loose > 0, *(np.where(levels > 0, e, NONE) for e in of)], None

    def loops(_: Partition, strengths: Own, outside: Own) -> Array:
        return np.asarray(np.maximum(strengths - outside, 0) / 2)

    def mean(_: Partition, sums: Own, strengths: Own) -> Array:
        return np.divide(sums, strengths, out=np.zeros(len(sums)), where=strengths > 0)

    earlier, sizes, strengths, traits, _ = summed
    given = (own(each) for each in (earlier.levels, *earlier.change[:2], *earlier.labels))
    levels, is_changed, is_loose, *labels = engine.map(of_earlier, *given).vectors
    traits = traits._replace(
        loops=engine.compute(loops, own(strengths), own(strengths_of(engine))),
        leans=traits.leans and engine.compute(mean, own(traits.leans), own(strengths)),
    )
    change = EdgeChanges(is_changed, is_loose, earlier.change.churn)
    return Supernodes(PreviousLevels(labels, levels, change), sizes, strengths, traits, edges)
