"""Search afresh where single moves cannot help: among loose vertices, and in worn communities."""

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.labels import chosen, first_labels, roots_of, sizes_of, where
from bpa_spark.algorithm.groups.split import connected_components
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.multilevel.cycle import cycle
from bpa_spark.algorithm.multilevel.tier import Tier
from bpa_spark.algorithm.propagation.iteration import Rule
from bpa_spark.algorithm.propagation.loop import Phase, Stop, propagate
from bpa_spark.algorithm.sweep.schedule import Stream
from bpa_spark.algorithm.update.joins import Ground, Terms, grouped, joined
from bpa_spark.algorithm.update.rules import LevelRule, LevelTask
from bpa_spark.algorithm.update.wear import are_worn
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.engine.within import within
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, ends_agree, row_sums
from bpa_spark.options import Options


def loose_groups(
    engine: Engine, level: LevelTask, rule: LevelRule, ground: Ground
) -> Vector | None:
    """Return the roots of the groups that the loose vertices form. Any other vertex is alone."""
    members, count = chosen(engine, level.atoms.earlier.change.is_loose)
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
        at_home = ends_agree(shard, roots)
        to_strangers = row_sums(shard, ends_agree(shard, groups) & ~at_home)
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
    is_worn: Vector,
    groups: Vector | None,
) -> Vector:
    """Return the roots, with each community in those of its parts that are clearly apart.

    A worn community is searched for parts. In any other, only the loose vertices' `groups` are.
    """

    def are_parts(_: Partition, is_worn: Own, nodes: Own) -> Output[bool]:
        return [is_worn | (nodes > 1)], bool(np.any(is_worn | (nodes > 1)))

    groups, bar = groups or first_labels(engine), rule.bars.parts
    (is_part,), has_any = engine.map(are_parts, own(is_worn), own(sizes_of(engine, groups)))
    if not any(has_any):
        return roots
    options = tuning.reseeded(level.options, tuning.RESTARTS)
    with within(engine, roots) as inner:
        found = _in_worn(
            inner, level, rule, ground, is_worn, connected_components(inner, groups), options
        )
        parts = _overlaid(engine, is_part, found, roots)
        return connected_components(inner, joined(inner, ground, parts, Terms(bar, bar), options))


def _in_worn(
    engine: Engine,
    level: LevelTask,
    rule: LevelRule,
    ground: Ground,
    is_worn: Vector,
    others: Vector,
    options: Options,
) -> Vector:
    """Return the roots of the worn communities' parts, and `others` elsewhere."""

    def units(part: Partition, deepest: Own, is_worn: Own) -> Array:
        """A deepest community that has changed little is not cut for a higher one's sake."""
        return np.where(is_worn | (deepest < 0), -1 - part.numbers, deepest)

    def of_worn(_: Partition, is_worn: Own, pieces: Own) -> Array:
        return np.where(is_worn, pieces, NONE)

    if not chosen(engine, is_worn)[1]:
        return others
    deepest, wear = level.atoms.earlier.labels[-1], level.atoms.earlier.change.wear
    pieces = connected_components(
        engine, engine.compute(units, own(deepest), own(are_worn(engine, deepest, wear)))
    )
    with grouped(engine, ground, engine.compute(of_worn, own(is_worn), own(pieces))) as (
        graph,
        below,
    ):
        return graph.roots_up(graph.engine.run(_searched, below, rule.has_cycles, options), others)


def _searched(engine: Engine, ground: Ground, has_cycles: bool, options: Options) -> Vector:
    """Return connected groups, found from single vertices."""
    labels, objective = first_labels(engine), ground.objective
    if has_cycles:
        tier = Tier(ground.edges, objective, options, {"stage": "update"})
        return connected_components(engine, cycle(engine, Journal(), tier, labels))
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
