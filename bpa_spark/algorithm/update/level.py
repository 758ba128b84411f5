"""Update one level, inside today's communities of the level above.

cut       the previous communities into their connected pieces within each parent
regroup   the loose vertices, by a search among them
move      the vertices whose edges or parent changed, and then their neighbours
divide    the stale communities by a search inside each, and the others by those groups
join      the pieces without a name, and the stale communities, to a neighbour
"""

import math
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.cycle import CoarseningLevel, cycle
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.kernel.schedule import Stream
from bpa_spark.algorithm.labels import chosen, first_labels, roots_of, sizes_of, sums_of, where
from bpa_spark.algorithm.objectives import Objective, modularity_of_each, weigh
from bpa_spark.algorithm.propagation import Phase, Rule, Stop, propagate
from bpa_spark.algorithm.update.churn import Supernodes, are_stale
from bpa_spark.algorithm.update.moves import (
    Ground,
    Makeup,
    Movers,
    Terms,
    around,
    grouped,
    joined,
    moved,
)
from bpa_spark.engine.contract import NONE, Engine, Output, within
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, are_inside, row_sums
from bpa_spark.options import Options


class LevelTask(NamedTuple):
    """One level's work, on a graph of supernodes with no edge between two parents."""

    number: int
    supernodes: Supernodes
    parents: Vector
    options: Options  # with a seed of the level's own


class LevelRule(NamedTuple):
    objective: Objective
    bars: tuning.Bars
    has_cycles: bool  # whether groups move and a search is a cycle, unlike under the paper's rule
    margin: float = 0.0  # in mean edges
    most: float = math.inf  # No community within this size is to grow beyond it.
    is_whole: Vector | None = None  # whether a vertex's parent is to have no parts


def updated_level(
    engine: Engine, journal: Journal, level: LevelTask, coarsest: Objective
) -> Vector:
    """Return the level's roots."""
    earlier = level.supernodes.earlier
    if level.number == 0:  # No edge joins two of its parents.
        return _inside(engine, journal, level, coarsest, earlier.change.is_changed)
    before = near(first_labels(engine, earlier.labels[level.number - 1]))
    given = near(level.parents), before, own(earlier.change.is_changed)
    (is_touched,) = engine.visit(_touched, *given).vectors
    with within(engine, level.parents) as inner:
        return _inside(inner, journal, level, coarsest, is_touched)


def _touched(shard: Shard, parents: Near, before: Near, is_changed: Own) -> Output[None]:
    """Return whether a vertex's edges inside its parent are not those of the previous result."""
    differ = are_inside(shard, parents) != are_inside(shard, before)
    return [is_changed | (row_sums(shard, differ) > 0)], None


def _inside(
    engine: Engine, journal: Journal, level: LevelTask, coarsest: Objective, is_touched: Vector
) -> Vector:
    def share(_: Partition, sizes: Own, whole: Own, earlier: Own) -> Array:
        return np.where(earlier >= 0, sizes / np.maximum(whole, 1), 0)

    (earlier, sizes, _, traits, edges), seed = level.supernodes, level.options.seed
    before = earlier.labels[level.number]
    cut = connected_components(engine, first_labels(engine, before))
    shares = engine.compute(share, own(sizes), own(sums_of(engine, before, sizes)), own(before))
    rule = rule_for(engine, level, coarsest)
    assert traits.loops
    ground = Ground(edges, rule.objective, traits.loops, Makeup(sizes, shares, sizes))
    given = own(sums_of(engine, cut, shares)), own(is_touched), own(sizes)
    units = own(_mean_weights(engine, level, rule))
    movers = Movers(cut, *engine.map(_movers, rule.margin, units, *given).vectors)
    if groups := loose_groups(engine, level, rule, ground):
        start, is_drawn = regrouped(engine, cut, groups, movers.margins)
        margins = engine.compute(lambda _, m, gone: m * ~gone, own(movers.margins), own(is_drawn))
        movers = Movers(start, around(engine, is_drawn, movers.is_awake), margins)
    placed = connected_components(engine, moved(engine, journal, ground, movers, rule.most, seed))
    roots = _divided_and_joined(engine, level, rule, ground, placed, groups)
    if not rule.has_cycles:  # The paper's rule ends at rest.
        then, now = (own(sizes_of(engine, each)) for each in (placed, roots))
        is_awake = around(engine, engine.compute(lambda _, one, other: one != other, then, now))
        movers = movers._replace(labels=roots, is_awake=is_awake)
        roots = connected_components(
            engine, moved(engine, journal, ground, movers, rule.most, seed)
        )
    return where(engine, rule.is_whole, [level.parents], [roots])[0] if rule.is_whole else roots


def _divided_and_joined(
    engine: Engine,
    level: LevelTask,
    rule: LevelRule,
    ground: Ground,
    roots: Vector,
    groups: Vector | None,
) -> Vector:
    is_stale = are_stale(engine, roots, level.supernodes.earlier.change.churn)
    parts = divided(engine, level, rule, ground, roots, is_stale, groups)
    stale = engine.compute(
        lambda _, n, is_stale: n * is_stale, own(level.supernodes.sizes), own(is_stale)
    )
    ground = ground._replace(makeup=ground.makeup._replace(stale=stale))
    terms = Terms(rule.bars.nameless, rule.bars.named, rule.most)
    seeded = tuning.reseeded(level.options, tuning.MERGING)
    return roots_of(engine, joined(engine, ground, parts, terms, seeded))


def _movers(
    _: Partition, margin: float, units: Own, shares: Own, is_touched: Own, sizes: Own
) -> Output[None]:
    """Only a vertex that is still with most of its previous community is held by a margin."""
    is_named = shares > 0.5
    return [is_touched | ~is_named, margin * is_named * sizes * units], None


def _mean_weights(engine: Engine, level: LevelTask, rule: LevelRule) -> Vector:
    def mean(_: Partition, strengths: Own, half_edges: Own) -> Array:
        return np.asarray(strengths / np.maximum(half_edges, 1))

    preferences, strengths = rule.objective.preferences, level.supernodes.strengths
    if preferences:
        strengths = weigh(engine, Traits(preferences), may_round=False, is_part=True)[0].vector
    return engine.compute(
        mean, own(strengths), own(level.supernodes.earlier.change.churn.half_edges)
    )


def rule_for(engine: Engine, level: LevelTask, coarsest: Objective) -> LevelRule:
    """`coarsest` is the objective of level 0."""
    options, by_votes = level.options, Objective(level.supernodes.traits.preferences)
    if level.number == 0 and options.has_cycles:
        return LevelRule(coarsest, tuning.OBJECTIVE_BARS, True, tuning.MARGIN)
    if level.number == 0:
        return LevelRule(coarsest, tuning.PAPER_BARS, False)
    if level.number == 1 and options.auto:
        return LevelRule(by_votes, tuning.PAPER_BARS, False, most=options.max_size or math.inf)
    if level.number == 1 and options.subdivide:
        return LevelRule(by_votes, tuning.PAPER_BARS, False)
    return _by_size_limit(engine, level)


def _by_size_limit(engine: Engine, level: LevelTask) -> LevelRule:
    supernodes, parents, most = level.supernodes, level.parents, level.options.max_size or math.inf
    sizes = sums_of(engine, parents, supernodes.sizes)
    fits = engine.compute(lambda _, sizes: sizes <= most, own(sizes))
    objective = modularity_of_each(engine, parents, 1, supernodes.traits.loops)
    return LevelRule(objective, tuning.SIZE_BARS, True, tuning.MARGIN_BELOW, most, fits)


def loose_groups(
    engine: Engine, level: LevelTask, rule: LevelRule, ground: Ground
) -> Vector | None:
    """Return the roots of the groups that the loose vertices form. Any other vertex is alone."""
    members, count = chosen(engine, level.supernodes.earlier.change.is_loose)
    if count < 2:
        return None
    options = tuning.reseeded(level.options, tuning.CYCLES)
    with grouped(engine, ground, members) as (graph, below):
        found = graph.engine.run(_searched, below, rule.has_cycles, options)
        return graph.roots_up(found, first_labels(engine))


def regrouped(
    engine: Engine, roots: Vector, groups: Vector, margins: Vector
) -> tuple[Vector, Vector]:
    """Put a vertex in its group if strangers there outweigh its community by its margin.

    Return the new roots, and who was drawn away so.
    """

    def are_drawn(shard: Shard, groups: Near, roots: Near, margins: Own) -> Output[None]:
        at_home = are_inside(shard, roots)
        to_strangers = row_sums(shard, are_inside(shard, groups) & ~at_home)
        return [to_strangers > row_sums(shard, at_home) + margins], None

    (is_drawn,) = engine.visit(are_drawn, near(groups), near(roots), own(margins)).vectors
    return _overlaid(engine, is_drawn, groups, roots), is_drawn


def _overlaid(engine: Engine, flags: Vector, ones: Vector, others: Vector) -> Vector:
    """Return the roots of `ones` among the vertices with the flag, and of `others` in the rest."""

    def parted(_: Partition, flags: Own, ones: Own, others: Own) -> Output[None]:
        return [np.where(flags, ones, NONE), np.where(flags, NONE, others)], None

    flagged, rest = engine.map(parted, own(flags), own(ones), own(others)).vectors
    return where(engine, flags, [roots_of(engine, flagged)], [roots_of(engine, rest)])[0]


def divided(
    engine: Engine,
    level: LevelTask,
    rule: LevelRule,
    ground: Ground,
    roots: Vector,
    is_stale: Vector,
    groups: Vector | None,
) -> Vector:
    """Return the roots, with each community in those of its parts that are clearly apart.

    A stale community is searched for parts. In any other, only the loose vertices' `groups` are.
    """

    def are_parts(_: Partition, is_stale: Own, nodes: Own) -> Output[bool]:
        return [is_stale | (nodes > 1)], bool(np.any(is_stale | (nodes > 1)))

    groups, bar = groups or first_labels(engine), rule.bars.parts
    (is_part,), has_any = engine.map(are_parts, own(is_stale), own(sizes_of(engine, groups)))
    if not any(has_any):
        return roots
    options = tuning.reseeded(level.options, tuning.RESTARTS)
    with within(engine, roots) as inner:
        found = _in_stale(
            inner, level, rule, ground, is_stale, connected_components(inner, groups), options
        )
        parts = _overlaid(engine, is_part, found, roots)
        return connected_components(inner, joined(inner, ground, parts, Terms(bar, bar), options))


def _in_stale(
    engine: Engine,
    level: LevelTask,
    rule: LevelRule,
    ground: Ground,
    is_stale: Vector,
    others: Vector,
    options: Options,
) -> Vector:
    """Return the roots of the stale communities' parts, and `others` elsewhere."""

    def units(part: Partition, deepest: Own, is_stale: Own) -> Array:
        """A deepest community that has changed little is not cut for a higher one's sake."""
        return np.where(is_stale | (deepest < 0), -1 - part.numbers, deepest)

    def of_stale(_: Partition, is_stale: Own, pieces: Own) -> Array:
        return np.where(is_stale, pieces, NONE)

    if not chosen(engine, is_stale)[1]:
        return others
    deepest, churn = level.supernodes.earlier.labels[-1], level.supernodes.earlier.change.churn
    pieces = connected_components(
        engine, engine.compute(units, own(deepest), own(are_stale(engine, deepest, churn)))
    )
    with grouped(engine, ground, engine.compute(of_stale, own(is_stale), own(pieces))) as (
        graph,
        below,
    ):
        return graph.roots_up(graph.engine.run(_searched, below, rule.has_cycles, options), others)


def _searched(engine: Engine, ground: Ground, has_cycles: bool, options: Options) -> Vector:
    """Return connected groups, found from single vertices."""
    labels, objective = first_labels(engine), ground.objective
    if has_cycles:
        level = CoarseningLevel(ground.edges, objective, options, {"stage": "update"})
        return connected_components(engine, cycle(engine, Journal(), level, labels))
    balanced = Stream(options.seed, 0).balanced(options.algorithm, options.alpha, options.beta)
    stop = Stop(options.max_iterations, settle=options.settle)
    by_votes, plain = Rule(objective.by_votes()), Rule(objective)
    phases = (
        Phase("balanced", balanced, stop, lambda *_: by_votes),
        Phase("plain", Stream(options.seed, 1), Stop(tuning.UPDATE_CAP), lambda *_: plain),
    )
    for phase in phases:
        labels = propagate(engine, labels, phase, lambda _: None)[0]
    return connected_components(engine, labels)
