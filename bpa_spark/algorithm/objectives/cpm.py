"""The constant Potts model (Traag, Van Dooren & Nesterov, 2011): every vertex has a mass of 1.

So each pair in a community costs the resolution, which is a density and not a share of the graph.
"""

from bpa_spark.algorithm.objectives.modularity import weigh
from bpa_spark.algorithm.objectives.objective import Objective, Penalty
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Masses
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def cost_of_pairs(engine: Engine, cost: float) -> Penalty:
    def ones(part: Partition) -> Array:
        return part.is_vertex.astype(float)

    masses = Masses(engine.compute(ones), is_exact=True)
    return Penalty(cost, masses, may_isolate=True, is_by_strength=False)


def cpm(engine: Engine, traits: Traits, resolution: float) -> Objective:
    if not (volume := weigh(engine, traits, may_round=False)[1]):
        return Objective()
    penalty = cost_of_pairs(engine, resolution)
    # A label's squared total also counts each holder as a pair with itself.
    return Objective(None, penalty, volume, offset=resolution * engine.layout.vertices / volume)
