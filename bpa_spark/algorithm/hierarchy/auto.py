"""The hierarchy of --auto. Each connected component is split, and then each of its parts."""

from functools import partial

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents
from bpa_spark.algorithm.auto.splits import best_split, opened
from bpa_spark.algorithm.auto.subtrees import finer_levels
from bpa_spark.algorithm.groups.consensus import Communities
from bpa_spark.algorithm.groups.split import components
from bpa_spark.algorithm.hierarchy.levels import Finer, Hierarchy, Setting, deepened
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition


def auto_levels(setting: Setting) -> tuple[Communities, Hierarchy]:
    engine, journal, edges, traits, options = setting
    whole = journal.step("components-0", engine, partial(engine.run, components))
    parents = Parents(whole, traits.leans, edges, tuning.reseeded(options, tuning.AUTO))
    first = journal.run_steps(engine, best_split, parents)
    is_open = engine.run(opened, whole, first.labels)
    hierarchy = engine.run(deepened, Hierarchy([whole]), Finer(first.labels))
    for roots in finer_levels(engine, journal, parents._replace(labels=first.labels), is_open):
        hierarchy = engine.run(deepened, hierarchy, Finer(roots))
    return concluded(engine, hierarchy, first.runs)


def concluded(
    engine: Engine, hierarchy: Hierarchy, runs: tuple[Vector, ...] = ()
) -> tuple[Communities, Hierarchy]:
    """Take a hierarchy whose first level is the connected components."""
    hierarchy = _without_components(engine, hierarchy)
    sizes = engine.sum_by_label(hierarchy.levels[-1])[0]
    unsplit = max(engine.survey(lambda _, sizes: int(sizes.max()), own(sizes)))
    return Communities(hierarchy.levels[0], runs, unsplit), hierarchy


def _without_components(engine: Engine, hierarchy: Hierarchy) -> Hierarchy:
    """Level 0 has the parts of each component, or the component if it has none."""

    def lower(_: Partition, depths: Own) -> Output[None]:
        return [np.maximum(depths - 1, 0)], None

    levels, depths = hierarchy
    if len(levels) <= 2 or not depths:
        return Hierarchy(levels[-1:])
    return Hierarchy(levels[1:], engine.map(lower, own(depths)).vectors[0])
