"""The objective of --typical-size: a vertex's mass is the square root of its strength."""

import numpy as np

from bpa_spark.algorithm.objectives.direction import with_direction
from bpa_spark.algorithm.objectives.modularity import exact_unit, weigh
from bpa_spark.algorithm.objectives.objective import Objective, Penalty
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Masses, Own, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def root_mass(engine: Engine, traits: Traits, rate: float) -> Objective:
    """The least weight must be 1, so that no mass exceeds its strength."""

    def roots(_: Partition, unit: float, strengths: Own) -> Array:
        return np.asarray(np.rint(np.sqrt(strengths) / unit) * unit)

    strengths, volume = weigh(engine, traits, may_round=False)
    if not volume:
        return Objective()
    masses = Masses(engine.compute(roots, exact_unit(volume), own(strengths.vector)), is_exact=True)
    penalty = Penalty(rate, masses, may_isolate=True, is_by_strength=False)
    return with_direction(engine, Objective(None, penalty, volume), traits.leans)
