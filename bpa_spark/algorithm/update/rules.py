"""What decides each level of an update. It follows the method that made that level."""

import math
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.evidence import Members, judge
from bpa_spark.algorithm.groups.labels import sums_of
from bpa_spark.algorithm.objectives.direction import with_direction
from bpa_spark.algorithm.objectives.modularity import modularity_of_each
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.algorithm.update.atoms import Atoms
from bpa_spark.algorithm.update.wear import are_worn
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


class Level(NamedTuple):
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


def rule_for(engine: Engine, level: Level, labels: Vector, coarsest: Objective) -> LevelRule:
    """`labels` are the previous communities, and `coarsest` is the objective of the options."""
    options = level.options
    if options.auto:
        return _by_evidence(engine, level, labels)
    if level.number == 0 and options.multilevel:
        return LevelRule(coarsest, tuning.OBJECTIVE_BARS, True, tuning.MARGIN)
    if level.number == 0:
        return LevelRule(coarsest, tuning.PAPER_BARS, False)
    if level.number == 1 and options.subdivide:
        return LevelRule(Objective(level.atoms.traits.preferences), tuning.PAPER_BARS, False)
    return _by_size_limit(engine, level)


def _by_size_limit(engine: Engine, level: Level) -> LevelRule:
    atoms, parents, most = level.atoms, level.parents, level.options.max_size or math.inf
    sizes = sums_of(engine, parents, atoms.sizes)
    fits = engine.compute(lambda _, sizes: sizes <= most, own(sizes))
    objective = modularity_of_each(engine, parents, 1, atoms.traits.loops)
    return LevelRule(objective, tuning.SIZE_BARS, True, tuning.MARGIN_BELOW, most, fits)


def _by_evidence(engine: Engine, level: Level, labels: Vector) -> LevelRule:
    """Each parent has the likeliest resolution for its parts, and 0 if it has none."""

    def ends_inside(_: Partition, ends: Own, inside: Own, strengths: Own) -> Array:
        return ends * np.divide(inside, strengths, out=np.zeros(len(ends)), where=strengths > 0)

    def conclude(_: Partition, scales: Own, is_worn: Own, *verdict: Own) -> Output[None]:
        evidence, resolutions, cuts, sizes = verdict
        has_faded = is_worn & (evidence <= 0) & (cuts > tuning.FADED) & (sizes <= most)
        return [np.where(evidence > -np.inf, scales * resolutions, 0), has_faded], None

    atoms, parents, most = level.atoms, level.parents, level.options.max_size or math.inf
    plain = modularity_of_each(engine, parents, 1, atoms.traits.loops)
    objective, wear = with_direction(engine, plain, atoms.traits.leans), atoms.earlier.change.wear
    penalty = objective.penalty
    assert penalty and penalty.scales
    given = own(wear.ends), own(penalty.masses.vector), own(atoms.strengths)
    members = Members(atoms.sizes, engine.compute(ends_inside, *given), penalty.masses.vectors)
    verdict = (own(each) for each in judge(engine, parents, labels, members))
    is_worn = own(are_worn(engine, parents, wear))
    scales, has_faded = engine.map(conclude, own(penalty.scales), is_worn, *verdict).vectors
    objective = objective._replace(penalty=penalty._replace(scales=scales))
    margin = tuning.MARGIN_BELOW if level.number else tuning.MARGIN
    return LevelRule(objective, tuning.AUTO_BARS, True, margin, most, has_faded)
