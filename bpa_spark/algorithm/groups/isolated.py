"""Set aside the vertices without edges, where they are so many that they would mislead a cycle.

The count of vertices decides when a cycle's phase ends, and which of its tiers gets attempts.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.contraction import Coarsening, Groups, laid_out
from bpa_spark.algorithm.groups.labels import degrees
from bpa_spark.algorithm.sharding import choose_layout
from bpa_spark.engine.collectives import rank_by_key
from bpa_spark.engine.contract import NONE, Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


def are_many(isolated: int, vertices: int) -> bool:
    return isolated > min(tuning.MOST_ISOLATED_SHARE * vertices, tuning.MOST_ISOLATED)


@contextmanager
def without_isolated(
    engine: Engine, edges: int, options: Options, *needed: Vector | None
) -> Iterator[Coarsening]:
    """Lend the graph that loading would have made without them.

    A vertex stays in it if one of the `needed` is not zero there.
    """

    def keys(part: Partition, *reasons: Own) -> Array:
        return np.where(np.any(reasons, axis=0), part.numbers, NONE)

    reasons = (own(each) for each in (degrees(engine), *needed) if each)
    groups = Groups(*rank_by_key(engine, engine.compute(keys, *reasons)))
    layout = choose_layout(groups.total, edges, options)
    with laid_out(engine, layout, groups.numbers) as core:
        yield core
