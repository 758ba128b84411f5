"""A run's communities with their names: all that its further tables are made from."""

from typing import NamedTuple

import numpy as np

from bpa_spark.engine.collectives import by_partition
from bpa_spark.engine.contract import Messages
from bpa_spark.engine.loaded import Graph
from bpa_spark.engine.vectors import Vector
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.pairs import paired
from bpa_spark.measures.hierarchy import Level


class Named(NamedTuple):
    """Each list has the coarsest level first."""

    graph: Graph
    levels: list[Level]  # in the graph's `engine`
    depths: Vector | None
    roots: list[Vector]  # These and the names are in its `id_engine`.
    names: list[Vector]  # of each vertex's community
    names_at_roots: list[Vector]  # Right only at the roots. Levels mostly share one such vector.


def to_vertices(layout: Layout, numbers: Array, **columns: Array) -> Messages:
    """Address rows to the partitions that hold these vertices. `layout` is a merged one."""
    tickets = np.sort(paired(layout.positions(numbers), np.arange(len(numbers), dtype=np.int32)))
    order = tickets & 0xFFFFFFFF
    in_order = {name: values[order] for name, values in columns.items()}
    return by_partition(layout, tickets >> 32, **in_order)
