"""The last step: the paper's rule inside each community that the evidence left whole.

It finds groups that are too small for the test, and floods a community that has none. A brief run
stops before labels flood across a few edges, but also leaves splits that are only chance. So its
parts must be more clearly apart than those of a long one.
"""

from dataclasses import replace

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents, chosen_apart
from bpa_spark.algorithm.auto.evidence import members_of
from bpa_spark.algorithm.auto.mending import mended
from bpa_spark.algorithm.groups.labels import cuts_of, degrees, roots_of, sizes_of, where
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.journal.records import Record
from bpa_spark.algorithm.objectives.modularity import strengths_of
from bpa_spark.algorithm.propagation.paper import papers_rule
from bpa_spark.algorithm.propagation.start import Given
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.engine.within import within
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def split_by_flooding(
    engine: Engine, journal: Journal, parents: Parents, is_chosen: Vector, number: int = 0
) -> Vector:
    """Return the roots after the floods from this `number` on. The parents' labels are roots."""

    def can_split(_: Partition, flood: tuning.Flood, sizes: Own, ends: Own) -> Array:
        is_loose = ends < flood.most_density * sizes * (sizes - 1)
        return np.asarray(is_loose & (sizes >= tuning.LEAST_FLOODED) & (sizes <= flood.most_size))

    if number == len(tuning.FLOODS):
        return parents.labels
    with within(engine, parents.labels, is_brief=True) as inner_edges:
        sizes, ends = engine.sum_by_label(parents.labels, degrees(inner_edges))
    at_roots = engine.compute(can_split, tuning.FLOODS[number], own(sizes), own(ends))
    (is_chosen,) = where(engine, is_chosen, [engine.gather(at_roots, parents.labels)], [is_chosen])
    with chosen_apart(engine, parents, is_chosen) as apart:
        if not apart:
            return parents.labels
        inner, chosen = apart
        task = _flooded if number else _flooded_and_mended
        return inner.roots_up(journal.run(inner.engine, task, chosen, number), parents.labels)


def _flooded_and_mended(engine: Engine, journal: Journal, parents: Parents, number: int) -> Vector:
    parts = _flooded(engine, journal, parents, number)
    members = members_of(engine, [strengths_of(engine)])
    return mended(engine, parents.edges, parts, members, parents.options)


def _flooded(engine: Engine, journal: Journal, parents: Parents, number: int) -> Vector:
    """There is no edge between two parents."""

    def tell(record: Record) -> None:
        record["stage"] = "auto"
        journal.add(record)

    def choose(_: Partition, parts: Own, parents: Own, *sums: Own) -> Output[None]:
        size, volume, cut, size_of_part = sums
        is_apart = cut < flood.most_cut * volume
        is_left = np.where(is_apart, size_of_part > tuning.PEELED * size, True)
        return [np.where(is_apart, parts, parents), is_left], None

    flood, seeded = tuning.FLOODS[number], parents.reseeded(number).options
    iterations = min(flood.iterations, seeded.max_iterations)
    options = replace(seeded.of_the_paper(), max_iterations=iterations, consensus=seeded.consensus)
    # A journal of its own, which saves nothing: each flood would use one name for its checkpoints.
    parts = split(engine, papers_rule(engine, Journal(tell), Given(), options).labels)
    of_vertices = strengths_of(engine), cuts_of(engine, parts)
    at_parents = engine.sum_by_label(parents.labels, *of_vertices)
    sums = [*(engine.gather(each, parents.labels) for each in at_parents), sizes_of(engine, parts)]
    labels, is_left = engine.map(choose, *(own(v) for v in (parts, parents.labels, *sums))).vectors
    rest = parents._replace(labels=roots_of(engine, labels))
    return split_by_flooding(engine, journal, rest, is_left, number + 1)
