"""The levels of a result. Each is a vector of roots, as `split` gives them, inside the one before.

A *policy* yields ever finer communities, starting from the deepest so far. What it leaves whole
gets no further level, so each vertex has a depth of its own.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.groups.labels import sizes_of
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


class Setting(NamedTuple):
    """What a policy works with."""

    engine: Engine
    journal: Journal
    edges: int
    traits: Traits
    options: Options


class FinerLevel(NamedTuple):
    roots: Vector
    is_for_all: bool = False  # whether a community that stayed whole is on the new level too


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
