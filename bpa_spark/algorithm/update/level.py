"""Update one level, inside today's communities of the level above.

cut       the previous communities into their connected pieces within each parent
regroup   the loose vertices, by a search among them
move      the vertices whose edges or parent changed, and then their neighbours
divide    the worn communities by a search inside each, and the others by those groups
join      the pieces without a name, and the worn communities, to a neighbour
"""

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.labels import first_labels, roots_of, sizes_of, sums_of, where
from bpa_spark.algorithm.groups.split import connected_components
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.objectives.modularity import weigh
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.algorithm.update.joins import Ground, Makeup, Terms, joined
from bpa_spark.algorithm.update.moves import Movers, around, moved
from bpa_spark.algorithm.update.rules import LevelRule, LevelTask, rule_for
from bpa_spark.algorithm.update.searches import divided, loose_groups, regrouped
from bpa_spark.algorithm.update.wear import are_worn
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.engine.within import within
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, ends_agree, row_sums


def updated_level(
    engine: Engine, journal: Journal, level: LevelTask, coarsest: Objective
) -> Vector:
    """Return the level's roots."""
    earlier = level.atoms.earlier
    if level.number == 0:  # No edge joins two of its parents.
        return _inside(engine, journal, level, coarsest, earlier.change.is_changed)
    before = near(first_labels(engine, earlier.labels[level.number - 1]))
    given = near(level.parents), before, own(earlier.change.is_changed)
    (is_touched,) = engine.visit(_touched, *given).vectors
    with within(engine, level.parents) as inner:
        return _inside(inner, journal, level, coarsest, is_touched)


def _touched(shard: Shard, parents: Near, before: Near, is_changed: Own) -> Output[None]:
    """Return whether a vertex's edges inside its parent are not those of the previous result."""
    differ = ends_agree(shard, parents) != ends_agree(shard, before)
    return [is_changed | (row_sums(shard, differ) > 0)], None


def _inside(
    engine: Engine, journal: Journal, level: LevelTask, coarsest: Objective, is_touched: Vector
) -> Vector:
    def share(_: Partition, sizes: Own, whole: Own, earlier: Own) -> Array:
        return np.where(earlier >= 0, sizes / np.maximum(whole, 1), 0)

    (earlier, sizes, _, traits, edges), seed = level.atoms, level.options.seed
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
    is_worn = are_worn(engine, roots, level.atoms.earlier.change.wear)
    parts = divided(engine, level, rule, ground, roots, is_worn, groups)
    worn = engine.compute(lambda _, n, is_worn: n * is_worn, own(level.atoms.sizes), own(is_worn))
    ground = ground._replace(makeup=ground.makeup._replace(worn=worn))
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
    def mean(_: Partition, strengths: Own, ends: Own) -> Array:
        return np.asarray(strengths / np.maximum(ends, 1))

    preferences, strengths = rule.objective.preferences, level.atoms.strengths
    if preferences:
        strengths = weigh(engine, Traits(preferences), may_round=False, is_part=True)[0].vector
    return engine.compute(mean, own(strengths), own(level.atoms.earlier.change.wear.ends))
