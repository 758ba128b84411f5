"""What decides each level of an update. It follows the method that made that level."""

import math
from typing import NamedTuple

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.labels import sums_of
from bpa_spark.algorithm.objectives.modularity import modularity_of_each
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.algorithm.update.atoms import Atoms
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Vector, own
from bpa_spark.options import Options


class LevelTask(NamedTuple):
    """One level's work, on a graph of atoms with no edge between two parents."""

    number: int
    atoms: Atoms
    parents: Vector
    options: Options  # with a seed of the level's own


class LevelRule(NamedTuple):
    objective: Objective
    bars: tuning.Bars
    has_cycles: bool  # whether groups move and a search is a cycle, unlike under the paper's rule
    margin: float = 0.0  # in mean edges
    most: float = math.inf  # No community within this size is to grow beyond it.
    is_whole: Vector | None = None  # whether a vertex's parent is to have no parts


def rule_for(engine: Engine, level: LevelTask, coarsest: Objective) -> LevelRule:
    """`coarsest` is the objective of level 0."""
    options, by_votes = level.options, Objective(level.atoms.traits.preferences)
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
    atoms, parents, most = level.atoms, level.parents, level.options.max_size or math.inf
    sizes = sums_of(engine, parents, atoms.sizes)
    fits = engine.compute(lambda _, sizes: sizes <= most, own(sizes))
    objective = modularity_of_each(engine, parents, 1, atoms.traits.loops)
    return LevelRule(objective, tuning.SIZE_BARS, True, tuning.MARGIN_BELOW, most, fits)
