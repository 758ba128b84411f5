"""Some communities as a graph of their own, in which each can be split apart from the others."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.contraction import Coarsening, inner_graph
from bpa_spark.algorithm.groups.labels import chosen, roots_of
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Vector, swap
from bpa_spark.options import Options


class Parents(NamedTuple):
    """The communities that are to be split, and what is known of their graph."""

    roots: Vector
    traits: Traits
    edges: int
    options: Options  # with a seed of this split's own

    def reseeded(self, *path: int) -> "Parents":
        return self._replace(options=tuning.reseeded(self.options, *path))


@contextmanager
def chosen_apart(
    engine: Engine, parents: Parents, is_chosen: Vector
) -> Iterator[tuple[Coarsening, Parents] | None]:
    """Lend the graph of the chosen communities, with only their inner edges, if there are any."""
    labels, count = chosen(engine, is_chosen)
    if not count:
        yield None
        return
    with inner_graph(engine, parents.edges, labels, parents.roots) as inner:
        roots = inner.engine.run(roots_of, inner.labels_down(parents.roots))
        traits = swap(parents.traits, Vector, inner.sums)
        yield inner, Parents(roots, traits, inner.edges, parents.options)
