"""Set free the small groups that a neighbour swallowed by accident.

In each balanced iteration there is a slight chance that one stray edge outvotes a small group, and
none that the group comes back. A very short run inside each community finds such groups again.
"""

from dataclasses import replace

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents
from bpa_spark.algorithm.auto.propagating import in_each_group
from bpa_spark.algorithm.groups.labels import degrees, sums_of
from bpa_spark.algorithm.groups.split import connected_components
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.objectives.modularity import strengths_of
from bpa_spark.engine.contract import NONE, Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.engine.within import within
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def with_releases(engine: Engine, communities: Parents) -> Vector:
    """Return the new roots."""

    def released(_: Partition, is_apart: Own, parts: Own) -> Array:
        return np.where(is_apart, parts, NONE)

    roots, seeded = communities.roots, communities.reseeded(tuning.RELEASING)
    glimpse = seeded._replace(options=replace(seeded.options, max_iterations=tuning.GLIMPSE))
    with within(engine, roots) as inner:
        parts = connected_components(inner, in_each_group(inner, Journal(), glimpse))
        strengths = strengths_of(inner)
        with within(inner, parts, is_brief=True) as of_parts:
            sums = inner.sum_by_label(parts, degrees(of_parts), strengths_of(of_parts), strengths)
        at_parts = inner.compute(_are_apart, *map(own, (*sums, sums_of(inner, roots, strengths))))
        return connected_components(
            inner, inner.compute(released, own(inner.gather(at_parts, parts)), own(parts))
        )


def _are_apart(
    _: Partition, sizes: Own, ends: Own, inside: Own, volumes: Own, of_communities: Own
) -> Array:
    """`ends` and `inside` count each of a part's own edges twice. A tree is never tight."""
    ties, is_tight = volumes - inside, ends >= sizes * np.maximum(2, tuning.TIGHT * (sizes - 1))
    is_loose = is_tight & (ties <= tuning.MOST_TIED * inside / 2)
    is_faint = ties * ends < tuning.FAINT_TIE * inside
    return np.asarray((is_loose | is_faint) & (2 * volumes <= of_communities))
