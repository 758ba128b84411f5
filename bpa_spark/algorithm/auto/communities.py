"""Some communities as a graph of their own, in which each can be split apart from the others."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.contraction import Coarsening, inner_graph
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


class Parents(NamedTuple):
    """The communities that are to be split, and what is known of their graph."""

    labels: Vector  # each is the number of a member
    leans: Vector | None  # with direction
    edges: int
    options: Options  # with a seed of this split's own

    def reseeded(self, *path: int) -> "Parents":
        return self._replace(options=tuning.reseeded(self.options, *path))


@contextmanager
def chosen_apart(
    engine: Engine, parents: Parents, is_chosen: Vector
) -> Iterator[tuple[Coarsening, Parents] | None]:
    """Lend the graph of the chosen communities, with only their inner edges, if there are any."""

    def members(part: Partition, is_chosen: Own) -> Output[bool]:
        is_member = is_chosen & part.is_vertex
        return [np.where(is_member, part.numbers, NONE)], bool(is_member.any())

    (labels,), has_any = engine.map(members, own(is_chosen))
    if not any(has_any):
        yield None
        return
    with inner_graph(engine, parents.edges, labels, parents.labels) as inner:
        leans = parents.leans and inner.sums(parents.leans)
        yield inner, Parents(inner.labels_down(parents.labels), leans, inner.edges, parents.options)
