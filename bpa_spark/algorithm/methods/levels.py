"""The levels of a result. Each is a vector of roots, as `split` gives them, inside the one before.

A *policy* yields ever finer communities, starting from the deepest so far. What it leaves whole
gets no further level, so each vertex has a depth of its own.
"""

from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.labels import sizes_of
from bpa_spark.algorithm.methods.paper import follow, plan_for
from bpa_spark.algorithm.methods.runs import FinerLevel, Priors, Setting, traits_for
from bpa_spark.algorithm.methods.size_limits import limit_size, with_least_size
from bpa_spark.engine.contract import Engine, Output, within
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options

Policy = Callable[[Setting, Vector], Iterator[FinerLevel]]


class Hierarchy(NamedTuple):
    """Below its depth, a vertex repeats its deepest community."""

    levels: list[Vector]  # the coarsest first
    depths: Vector | None = None  # if there are several levels


def deepened(engine: Engine, hierarchy: Hierarchy, finer: FinerLevel) -> Hierarchy:
    """Put the parts of each community that fell apart on the level right below it."""
    sizes = (own(sizes_of(engine, roots)) for roots in (hierarchy.levels[-1], finer.roots))
    given = own(finer.roots), *sizes, *(own(roots) for roots in hierarchy.levels)
    outcome = engine.map(_grafted, finer.is_for_all, own(hierarchy.depths), *given)
    (depths, *levels), deepest = outcome
    return Hierarchy(levels[: max(deepest) + 1], depths if max(deepest) else None)


def _grafted(part: Partition, is_for_all: bool, depths: Own | None, *vectors: Own) -> Output[int]:
    roots, before, now, *levels = vectors
    grown = ((now < before) | is_for_all).astype(np.int32)
    if depths is not None:
        grown += depths
    kept = (np.where(grown > level, each, roots) for level, each in enumerate(levels))
    return [grown, *kept, roots], int(grown.max(where=part.is_vertex, initial=is_for_all))


def subdivide(setting: Setting, roots: Vector) -> Iterator[FinerLevel]:
    engine, journal, _, traits, options = setting
    priors = Priors(Traits(engine.run(traits_for, traits, options).preferences))
    seeded = tuning.reseeded(options.of_the_paper(), tuning.SUBDIVIDING)
    with within(engine, roots) as inner:
        labels = follow(inner, journal, plan_for(inner, priors, seeded, {"stage": "subdivide"}))
    yield FinerLevel(engine.run(connected_components, labels), is_for_all=True)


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
