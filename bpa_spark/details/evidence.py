"""How well the data supports each split of a finished hierarchy."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.auto.evidence import judge, members_of
from bpa_spark.algorithm.groups.split import graph_components
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.engine.within import within
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.hierarchy import Level


class Support(NamedTuple):
    """At each root, of the split that made its community. Where there is none, both are 0."""

    resolution: Vector
    evidence: Vector


def supports(engine: Engine, levels: Sequence[Level], leans: Vector | None) -> list[Support]:
    """The parents of level 0 are the connected components."""
    found = []
    for parents, parts in pairwise([graph_components(engine), *(each.roots for each in levels)]):
        with within(engine, parents, is_brief=True) as inner:
            verdict = judge(inner, parents, parts, members_of(inner, leans))
        figures = (own(engine.gather(v, parents)) for v in (verdict.resolution, verdict.evidence))
        found.append(Support(*engine.map(_at_roots, own(parts), *figures).vectors))
    return found


def _at_roots(part: Partition, parts: Own, *figures: Own) -> Output[None]:
    is_split = (parts == part.numbers) & np.isfinite(figures[-1])
    return [np.where(is_split, each, 0.0) for each in figures], None
