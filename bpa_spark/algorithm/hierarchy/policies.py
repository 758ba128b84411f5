"""The policies that the options ask for, in the order in which they add their levels."""

from collections.abc import Container

from bpa_spark.algorithm.hierarchy.least_size import with_least_size
from bpa_spark.algorithm.hierarchy.levels import FinerLevel, Hierarchy, Policy, Setting, deepened
from bpa_spark.algorithm.hierarchy.size_limit import limit_size
from bpa_spark.algorithm.hierarchy.subdivide import subdivide
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Vector
from bpa_spark.options import Options

POLICIES: dict[str, Policy] = {"subdivide": subdivide, "max_size": limit_size}  # by option


def find_levels(setting: Setting, hierarchy: Hierarchy, applied: Container[str] = ()) -> Hierarchy:
    """The hierarchy already has the levels of the options that are `applied`."""
    for option, policy in POLICIES.items():
        if getattr(setting.options, option) and option not in applied:
            for finer in policy(setting, hierarchy.levels[-1]):
                hierarchy = setting.engine.run(deepened, hierarchy, finer)
    if setting.options.min_size:
        return regrown(setting.engine, with_least_size(setting, hierarchy.levels), setting.options)
    return hierarchy


def regrown(engine: Engine, levels: list[Vector], options: Options) -> Hierarchy:
    """Return the hierarchy of some nested levels."""
    hierarchy = Hierarchy(levels[:1])
    for level, roots in enumerate(levels[1:], 1):
        hierarchy = engine.run(deepened, hierarchy, FinerLevel(roots, level <= options.subdivide))
    return hierarchy
