"""The small graph on which an update works. Its vertices are *atoms*, which no level splits.

A vertex whose edges have changed is an atom, and so is each member of a deepest community that is
worn. The rest of each deepest community is one atom for each connected piece. So the whole graph
is read a fixed number of times, however many levels there are.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.groups.contraction import Coarsening, coarsened, number_groups
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.groups.split import connected_components
from bpa_spark.algorithm.objectives.modularity import strengths_of
from bpa_spark.algorithm.update.wear import EdgeChanges, are_worn
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Own, Vector, own, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


class PreviousLevels(NamedTuple):
    """The previous result, on today's vertices."""

    labels: list[Vector]  # on each level, the deepest repeated below it; none for a new vertex
    levels: Vector  # how many a vertex was on
    change: EdgeChanges
    rate: float | None = None  # that gave its typical size


class Atoms(NamedTuple):
    earlier: PreviousLevels
    sizes: Vector
    strengths: Vector  # of its vertices, in the whole graph
    traits: Traits  # The weight inside an atom is its loops.
    edges: int


@contextmanager
def atomized(
    engine: Engine,
    edges: int,
    earlier: PreviousLevels,
    traits: Traits,
    strengths: Vector,
    are_single: bool,
) -> Iterator[tuple[Coarsening, Atoms]]:
    """Lend the graph of the atoms. If they `are_single` vertices, they keep their preferences."""
    pieces = first_labels(engine) if are_single else engine.run(_pieces, earlier)
    with coarsened(engine, edges, engine.run(number_groups, pieces)) as graph:
        finer = engine.run(_summed, graph.groups, earlier, traits, strengths)
        yield graph, graph.engine.run(_atoms, graph.engine.adopt(finer), graph.edges)


def _pieces(engine: Engine, earlier: PreviousLevels) -> Vector:
    def apart(part: Partition, labels: Own, is_changed: Own, is_worn: Own) -> Array:
        return np.where(is_changed | is_worn | (labels < 0), -1 - part.numbers, labels)

    deepest, change = earlier.labels[-1], earlier.change
    is_worn = are_worn(engine, deepest, change.wear)
    return connected_components(
        engine, engine.compute(apart, own(deepest), own(change.is_changed), own(is_worn))
    )


def _summed(
    engine: Engine, atoms: Vector, earlier: PreviousLevels, traits: Traits, strengths: Vector
) -> Atoms:
    """Return what is known of each atom, at its number, with leans that are still to be divided."""

    def times(_: Partition, leans: Own, strengths: Own) -> Array:
        return np.asarray(leans * strengths)

    def sums(values: Vector) -> Vector:
        return engine.sum_by_label(atoms, values)[1]

    least = partial(engine.least_by_label, atoms)
    # A label is a member's number, so the atom of that member can stand for it.
    labels = [least(engine.gather(atoms, each)) for each in earlier.labels]
    sizes, of_atoms, *change = engine.sum_by_label(atoms, strengths, *earlier.change[:2])
    summed = EdgeChanges(change[0], change[1], swap(earlier.change.wear, Vector, sums))
    leans = traits.leans and sums(engine.compute(times, own(traits.leans), own(strengths)))
    further = Traits(traits.preferences and sums(traits.preferences), None, leans)
    return Atoms(PreviousLevels(labels, least(earlier.levels), summed), sizes, of_atoms, further, 0)


def _atoms(engine: Engine, summed: Atoms, edges: int) -> Atoms:
    def of_earlier(
        part: Partition, levels: Own, changed: Own, loose: Own, *of: Own
    ) -> Output[None]:
        levels = Own(np.where(part.is_vertex, levels, 0))
        return [levels, changed > 0, loose > 0, *(np.where(levels > 0, e, NONE) for e in of)], None

    def loops(_: Partition, strengths: Own, outside: Own) -> Array:
        return np.asarray(np.maximum(strengths - outside, 0) / 2)

    def mean(_: Partition, sums: Own, strengths: Own) -> Array:
        return np.divide(sums, strengths, out=np.zeros(len(sums)), where=strengths > 0)

    earlier, sizes, strengths, traits, _ = summed
    given = (own(each) for each in (earlier.levels, *earlier.change[:2], *earlier.labels))
    levels, is_changed, is_loose, *labels = engine.map(of_earlier, *given).vectors
    traits = traits._replace(
        loops=engine.compute(loops, own(strengths), own(strengths_of(engine))),
        leans=traits.leans and engine.compute(mean, own(traits.leans), own(strengths)),
    )
    change = EdgeChanges(is_changed, is_loose, earlier.change.wear)
    return Atoms(PreviousLevels(labels, levels, change), sizes, strengths, traits, edges)
