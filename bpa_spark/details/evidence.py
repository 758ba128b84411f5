"""How well the data supports each split of a finished hierarchy, by the test of --auto."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.auto.evidence import judge, members_of
from bpa_spark.algorithm.groups.split import components
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.engine.within import within
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.hierarchy import Level


class Support(NamedTuple):
    """At each root, of the split that made its community. Where there is none, both are 0."""

    resolution: Vector
    evidence: Vector


def supports(engine: Engine, levels: Sequence[Level], leans: Vector | None) -> list[Support]:
    """The parents of level 0 are the connected components."""

    def add(_: Partition, inside: Own, cut: Own) -> Array:
        return np.asarray(inside.astype(np.float64) + cut)

    whole = engine.compute(add, own(levels[0].weights.inside), own(levels[0].weights.cut))
    parents = [(components(engine), whole), *((e.roots, e.weights.inside) for e in levels[:-1])]
    return [
        _support(engine, *above, level.roots, leans)
        for above, level in zip(parents, levels, strict=True)
    ]


def _support(
    engine: Engine, parents: Vector, strengths: Vector, parts: Vector, leans: Vector | None
) -> Support:
    def masses(_: Partition, strengths: Own, leans: Own | None) -> Output[None]:
        return [strengths.astype(float), *([] if leans is None else [strengths * leans])], None

    def at_roots(part: Partition, parts: Own, resolutions: Own, evidence: Own) -> Output[None]:
        is_split = (parts == part.numbers) & np.isfinite(evidence)
        return [np.where(is_split, each, 0.0) for each in (resolutions, evidence)], None

    with within(engine, parents, is_brief=True) as inner:
        members = members_of(inner, engine.map(masses, own(strengths), own(leans)).vectors)
        verdict = judge(inner, parents, parts, members)
    given = own(parts), own(verdict.resolution), own(verdict.evidence)
    return Support(*engine.map(at_roots, *given).vectors)
