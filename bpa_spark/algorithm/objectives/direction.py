"""Modularity with direction (Leicht & Newman, 2008). On two sides, that is Barber's (2007).

Chance joins one vertex's out-strength to another's in-strength, and the reverse. With s for the sum
of a vertex's two strengths and d for its *surplus*, out less in, that comes to (s s' - d d') / 2.
So it is the undirected penalty, less a term in the surpluses, and the edges need no direction.
"""

import numpy as np

from bpa_spark.algorithm.objectives.modularity import exact_unit, weigh
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.algorithm.objectives.units import coarsely
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Masses, Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def leans_of(engine: Engine, out_weights: Vector, loops: Vector | None) -> Vector:
    """Return each vertex's surplus over its strength: 1 if all its edges go out, -1 if all come in.

    On a part of the graph, a vertex is taken to lean as it does on the whole.
    """

    def lean(_: Partition, out: Own, strengths: Own, loops: Own | None) -> Array:
        outs = out if loops is None else out + loops
        shares = np.divide(outs, strengths, out=np.full(len(out), 0.5), where=strengths > 0)
        return np.asarray(2 * np.minimum(coarsely(shares), 1) - 1)

    strengths = weigh(engine, Traits(loops=loops), may_round=False, is_part=True)[0].vector
    return engine.compute(lean, own(out_weights), own(strengths), own(loops))


def with_direction(engine: Engine, objective: Objective, leans: Vector | None) -> Objective:
    """Add the vertices' `leans`, if any, to an objective whose masses are strengths."""

    def rounded(_: Partition, unit: float, strengths: Own, leans: Own) -> Output[None]:
        units = np.rint(strengths / unit)
        return [units * unit, np.rint(units * leans) * unit], None

    if not leans or not (penalty := objective.penalty):
        return objective
    given = exact_unit(objective.volume), own(penalty.masses.vector), own(leans)
    strengths, surpluses = engine.map(rounded, *given).vectors
    return objective._replace(penalty=penalty._replace(masses=Masses(strengths, True, surpluses)))
