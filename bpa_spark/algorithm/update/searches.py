"""Search afresh where single moves cannot help: among loose vertices, and in worn communities."""

from functools import partial

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.labels import chosen, first_labels, roots_of, sizes_of, where
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.multilevel.cycle import cycle
from bpa_spark.algorithm.multilevel.tier import Tier
from bpa_spark.algorithm.propagation.iteration import Rule
from bpa_spark.algorithm.propagation.loop import Phase, Stop, propagate
from bpa_spark.algorithm.sweep.schedule import Stream
from bpa_spark.algorithm.update.joins import Ground, Terms, grouped, joined
from bpa_spark.algorithm.update.rules import Level, LevelRule
from bpa_spark.algorithm.update.wear import are_worn
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.engine.within import within
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, ends_agree, row_sums
from bpa_spark.options import Options


def regrouped(
    engine: Engine, level: Level, rule: LevelRule, ground: Ground, roots: Vector
) -> tuple[Vector, Vector | None]:
    """Let the loose vertices form groups. Return the new roots, and who is in such a group."""

    def rest(_: Partition, is_drawn: Own, roots: Own, groups: Own) -> Output[None]:
        return [np.where(is_drawn, NONE, roots), np.where(is_drawn, groups, NONE)], None

    members, count = chosen(engine, level.atoms.earlier.change.is_loose)
    if count < 2:
        return roots, None
    options = tuning.reseeded(level.options, tuning.CYCLES)
    with grouped(engine, ground, members) as (graph, below):
        found = graph.engine.run(_searched, below, rule.has_cycles, options)
        groups = graph.roots_up(found, first_labels(engine))
    (is_drawn,) = engine.visit(_are_drawn, near(groups), near(roots)).vectors
    stayed, left = engine.map(rest, own(is_drawn), own(roots), own(groups)).vectors
    return where(engine, is_drawn, [roots_of(engine, left)], [roots_of(engine, stayed)])[
        0
    ], is_drawn


def _are_drawn(shard: Shard, groups: Near, roots: Near) -> Output[None]:
    """Return whether a vertex has more weight to its group's strangers than to its community."""
    at_home = ends_agree(shard, roots)
    return [row_sums(shard, ends_agree(shard, groups) & ~at_home) > row_sums(shard, at_home)], None


def divided(
    engine: Engine, level: Level, rule: LevelRule, ground: Ground, roots: Vector, is_worn: Vector
) -> Vector:
    """Return the roots, with each worn community in those of its parts that are clearly apart."""

    def units(part: Partition, deepest: Own, is_worn: Own) -> Array:
        return np.where(is_worn | (deepest < 0), -1 - part.numbers, deepest)

    def of_worn(_: Partition, is_worn: Own, pieces: Own, nodes: Own) -> Output[bool]:
        is_chosen = is_worn & (nodes > 1)
        return [np.where(is_chosen, pieces, NONE)], bool(is_chosen.any())

    deepest, wear = level.atoms.earlier.labels[-1], level.atoms.earlier.change.wear
    if not chosen(engine, is_worn)[1]:
        return roots
    options = tuning.reseeded(level.options, tuning.RESTARTS)
    with within(engine, roots, is_brief=True) as inner:
        pieces = split(
            inner, engine.compute(units, own(deepest), own(are_worn(engine, deepest, wear)))
        )
        given = own(is_worn), own(pieces), own(sizes_of(engine, roots))
        (labels,), has_any = engine.map(of_worn, *given)
        if not any(has_any):
            return roots
        with grouped(inner, ground, labels) as (graph, below):
            parts = graph.engine.run(_parts, below, rule.has_cycles, rule.bars.parts, options)
            return graph.roots_up(parts, roots)


def _parts(
    engine: Engine, ground: Ground, has_cycles: bool, bar: tuning.Bar, options: Options
) -> Vector:
    parts = _searched(engine, ground, has_cycles, options)
    return joined(engine, ground, parts, Terms(bar, bar), options)


def _searched(engine: Engine, ground: Ground, has_cycles: bool, options: Options) -> Vector:
    """Return connected groups, found from single vertices."""
    labels, objective = first_labels(engine), ground.objective
    if has_cycles:
        tier = Tier(ground.edges, objective, options, {"stage": "update"})
        return split(engine, cycle(engine, Journal(), tier, labels))
    balanced = Stream(options.seed, 0).balanced(options.algorithm, options.alpha, options.beta)
    stop = Stop(options.max_iterations, settle=options.settle)
    for phase in (
        Phase("balanced", balanced, stop, partial(_always, Rule(objective.by_votes()))),
        Phase(
            "plain",
            Stream(options.seed, 1),
            Stop(tuning.UPDATE_CAP),
            partial(_always, Rule(objective)),
        ),
    ):
        labels = propagate(engine, labels, phase, lambda _: None)[0]
    return split(engine, labels)


def _always(rule: Rule, *_: object) -> Rule:
    return rule
