"""--max-size and --min-size: break communities up, or merge them, until all are within bounds.

All that are too large get one cycle together, each as a graph of its own: with only its inner
edges, and its own total weight in the penalty. One that stays whole is tried again at a higher
resolution, and in the end dealt into parts by lot.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.coarsening import (
    best_wishes,
    holders_of,
    inner_graph,
    merged_into,
    to_those_that_stay,
)
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.cycle import CoarseningLevel, cycle
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.labels import chosen, degrees, first_labels, sizes_of
from bpa_spark.algorithm.methods.runs import FinerLevel, Setting
from bpa_spark.algorithm.objectives import (
    Objective,
    Penalty,
    modularities,
    modularity_of_each,
    objective_for,
    weigh,
)
from bpa_spark.engine.collectives import rank_by_key
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.hashing import derive_key, draws
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard
from bpa_spark.options import Options


def limit_size(setting: Setting, roots: Vector) -> Iterator[FinerLevel]:
    engine, journal, edges, _, options = setting
    if not (options.resolution or options.has_cycles):  # Or the weights are fit already.
        engine.run(weigh, Traits(), may_round=False)
    return map(FinerLevel, journal.run_steps(engine, _levels, edges, roots, options))


def _levels(
    engine: Engine, journal: Journal, edges: int, roots: Vector, options: Options
) -> list[Vector]:
    """Return the levels below `roots`. In each, every community that is too large falls apart."""

    def too_large(_: Partition, sizes: Own) -> Array:
        return sizes > (options.max_size or np.inf)

    levels: list[Vector] = []
    for number in count():
        members, found = chosen(engine, engine.compute(too_large, own(sizes_of(engine, roots))))
        if not found:
            break
        seeded = tuning.reseeded(options, tuning.LIMITING, number)
        level = CoarseningLevel(edges, Objective(), seeded, {"stage": "max-size"})
        break_up = partial(journal.run, engine, _broken_up, level, roots, members, 1.0)
        roots = journal.step(f"limit-{number}", engine, break_up)
        levels.append(roots)
    return levels


def _broken_up(
    engine: Engine,
    journal: Journal,
    level: CoarseningLevel,
    roots: Vector,
    members: Vector,
    resolution: float,
) -> Vector:
    """Return `roots` with each community of the `members` in two or more pieces."""
    with inner_graph(engine, level.edges, members, roots) as inner:
        level = level._replace(edges=inner.edges)
        pieces = journal.run(inner.engine, _pieces, level, inner.labels_down(roots), resolution)
        return inner.roots_up(pieces, roots)


def _pieces(
    engine: Engine, journal: Journal, level: CoarseningLevel, parents: Vector, resolution: float
) -> Vector:
    """Break up all communities of a graph that has no edge between them."""

    def still_whole(_: Partition, before: Own, now: Own) -> Array:
        return np.asarray(now == before)

    def one_try() -> Vector:
        each = level._replace(objective=modularity_of_each(engine, parents, resolution))
        labels = cycle(engine, journal, each, first_labels(engine))
        is_last = resolution >= tuning.HIGHEST
        return connected_components(
            engine,
            dealt(engine, parents, connected_components(engine, labels), is_last, level.options),
        )

    sizes = sizes_of(engine, parents)
    pieces = journal.step(f"try-{level.options.seed}", engine, one_try)
    is_whole = engine.compute(still_whole, own(sizes), own(sizes_of(engine, pieces)))
    members, found = chosen(engine, is_whole)
    if not found:
        return pieces
    again = level._replace(options=tuning.reseeded(level.options, tuning.LIMITING))
    return _broken_up(engine, journal, again, pieces, members, tuning.RAISE * resolution)


# Deal a dense community into parts by lot, where modularity sees no parts in it.
#
# A higher resolution would shatter a near-clique into single vertices, and a two-sided block falls
# into pairs by itself.


def dealt(
    engine: Engine, parents: Vector, pieces: Vector, is_last: bool, options: Options
) -> Vector:
    """Return labels that are the roots `pieces`, except in the parents that are dealt.

    There is no edge between two parents. On the last try, each that stayed whole is dealt.
    """

    def parts_for(sizes: Array) -> Array:
        return np.asarray(np.maximum(np.ceil(sizes / (options.max_size or np.inf)), 1), np.uint64)

    def is_root(part: Partition, pieces: Own) -> Array:
        return np.asarray(pieces == part.numbers)

    def judge(_: Partition, sizes: Own, half_edges: Own, counts: Own) -> Output[bool]:
        pairs = sizes * (sizes - 1)
        is_whole = (counts == 1) & (half_edges > (0 if is_last else tuning.DENSE) * pairs)
        is_dense = half_edges > tuning.DENSE_IF_SHATTERED * pairs
        is_dense &= half_edges >= tuning.LEAST_DEGREE * sizes
        is_shattered = is_dense & (counts > tuning.MOST_PARTS * parts_for(sizes))
        return [is_whole, is_shattered], bool(is_shattered.any())

    def choose(_: Partition, sizes: Own, whole: Own, shattered: Own, gains: Own | None) -> Array:
        in_vain = False if gains is None else shattered & (gains < tuning.LEAST_MODULARITY)
        return np.where(whole | in_vain, sizes, 0)

    def deal(part: Partition, pieces: Own, sizes: Own) -> Array:
        lots = draws(derive_key(options.seed), part.numbers) % parts_for(sizes)
        return np.where(part.is_vertex & (sizes > 0), lots.astype(np.int32), pieces)

    roots = engine.compute(is_root, own(pieces))
    sizes, half_edges, counts = (
        own(v) for v in engine.sum_by_label(parents, degrees(engine), roots)
    )
    (whole, shattered), has_shattered = engine.map(judge, sizes, half_edges, counts)
    gains = modularities(engine, parents, pieces) if any(has_shattered) else None
    chosen = engine.compute(choose, sizes, own(whole), own(shattered), own(gains))
    return engine.compute(deal, own(pieces), own(engine.gather(chosen, parents)))


# Merge each community of under `min_size` vertices into the neighbour that loses least.
#
# This goes down the levels, and on each only parts of one community merge. So the levels still
# nest, and every community stays connected. No merge breaks the limit of `max_size`.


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
    half_edges = np.flatnonzero(sizes[ones] < limits.least)
    ones, others = ones[half_edges], shard.neighbors[half_edges]
    costs = rate * masses[ones] * masses[others]
    if surpluses is not None:
        costs -= rate * surpluses[ones] * surpluses[others]
    gains = (shard.weights[half_edges] if len(shard.weights) else 1.0) - costs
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
