"""A run's communities with their names: all that its further tables are made from."""

from typing import NamedTuple

from bpa_spark.engine.loaded import Graph
from bpa_spark.engine.vectors import Vector
from bpa_spark.measures.hierarchy import Level


class NamedLevels(NamedTuple):
    """Each list has the coarsest level first."""

    graph: Graph
    levels: list[Level]  # in the graph's `engine`
    depths: Vector | None
    roots: list[Vector]  # These and the names are in its `id_engine`.
    names: list[Vector]  # of each vertex's community
    names_at_roots: list[Vector]  # Right only at the roots. Levels mostly share one such vector.
