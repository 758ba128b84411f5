"""The last step: the paper's rule inside each community that the evidence left whole.

It finds groups that are too small for the test, and floods a community that has none. A brief run
stops before labels flood across a few edges, but also leaves splits that are only chance. So its
parts must be more clearly apart than those of a long one.
"""

from dataclasses import replace

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents
from bpa_spark.algorithm.groups.labels import weights_by
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.journal.records import Record
from bpa_spark.algorithm.propagation.paper import papers_rule
from bpa_spark.algorithm.propagation.start import Given
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def flooded(
    engine: Engine, journal: Journal, parents: Parents, flood: tuning.Flood
) -> tuple[Vector, Vector]:
    """Return labels for the parts, and whether a community stayed whole.

    There must be no edge between two parents.
    """

    def shares(_: Partition, __: Own, inside: Own, volumes: Own) -> Array:
        return np.asarray(np.divide(inside, volumes, out=np.ones(len(inside)), where=volumes > 0))

    def choose(_: Partition, shares: Own, parts: Own, parents: Own) -> Output[None]:
        is_apart = (shares > flood.least_inside) & (shares < 1)
        return [np.where(is_apart, parts, parents), ~is_apart], None

    def tell(record: Record) -> None:
        record["stage"] = "auto"
        journal.add(record)

    options = parents.options.of_the_paper()
    options = replace(
        options,
        max_iterations=min(flood.iterations, options.max_iterations),
        consensus=parents.options.consensus,
    )
    # A journal of its own, since the name of a loop's checkpoints is taken.
    apart = Journal(tell)
    parts = split(engine, papers_rule(engine, apart, Given(), options).labels)
    sums = engine.sum_by_label(parents.labels, *weights_by(engine, parts)[:2])
    inside = engine.gather(engine.compute(shares, *(own(each) for each in sums)), parents.labels)
    labels, is_left = engine.map(choose, own(inside), own(parts), own(parents.labels)).vectors
    return labels, is_left
