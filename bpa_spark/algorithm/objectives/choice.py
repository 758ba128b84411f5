"""The objective that the options ask for."""

from bpa_spark.algorithm.objectives.cpm import cpm
from bpa_spark.algorithm.objectives.direction import with_direction
from bpa_spark.algorithm.objectives.modularity import modularity
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Traits
from bpa_spark.options import Options

OBJECTIVES = {"modularity": modularity, "cpm": cpm}  # by --objective


def objective_for(engine: Engine, traits: Traits, options: Options) -> Objective:
    """A method without a resolution gets modularity at 1."""
    make = OBJECTIVES[options.objective or "modularity"]
    return with_direction(engine, make(engine, traits, options.resolution or 1.0), traits.leans)
