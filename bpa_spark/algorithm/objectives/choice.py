"""The objective that the options ask for."""

from bpa_spark.algorithm.objectives.modularity import modularity
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Traits
from bpa_spark.options import Options


def objective_for(engine: Engine, traits: Traits, options: Options) -> Objective:
    return modularity(engine, traits, options.resolution)
