"""The two steps that make a level, each on some chosen communities of a graph."""

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents, chosen_apart
from bpa_spark.algorithm.auto.flooding import flooded
from bpa_spark.algorithm.auto.splits import best_split
from bpa_spark.algorithm.groups.labels import both, sizes_of
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def split_by_evidence(
    engine: Engine, journal: Journal, parents: Parents, is_chosen: Vector
) -> Vector:
    """Return the new roots. The parents' labels must be roots too."""
    with chosen_apart(engine, parents, is_chosen) as apart:
        if not apart:
            return parents.labels
        inner, chosen = apart
        return inner.roots_up(journal.run(inner.engine, best_split, chosen).labels, parents.labels)


def split_by_flooding(
    engine: Engine, journal: Journal, parents: Parents, is_chosen: Vector
) -> Vector:
    """Likewise."""

    def can_split(_: Partition, is_chosen: Own, sizes: Own) -> Array:
        return np.asarray(is_chosen & (sizes >= tuning.LEAST_FLOODED))

    is_chosen = engine.compute(can_split, own(is_chosen), own(sizes_of(engine, parents.labels)))
    for number, flood in enumerate(tuning.FLOODS):
        with chosen_apart(engine, parents.reseeded(number), is_chosen) as apart:
            if not apart:
                break
            inner, chosen = apart
            labels, is_left = journal.run(inner.engine, flooded, chosen, flood)
            parents = parents._replace(labels=inner.roots_up(labels, parents.labels))
            is_chosen = both(engine, is_chosen, inner.values_up(is_left))
    return parents.labels


def opened(engine: Engine, before: Vector, now: Vector) -> Vector:
    """Return whether a vertex's community is new, and large enough to have evidence of parts."""

    def step(part: Partition, before: Own, now: Own) -> Array:
        return np.asarray(part.is_vertex & (now < before) & (now >= tuning.LEAST_TESTED))

    return engine.compute(step, own(sizes_of(engine, before)), own(sizes_of(engine, now)))
