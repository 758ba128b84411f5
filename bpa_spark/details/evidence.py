"""How well the data supports each split of a finished hierarchy, by the test of --auto."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.auto.evidence import Members, judge_cuts
from bpa_spark.algorithm.groups.split import components
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, cut_weights, inner_ends, narrowest
from bpa_spark.measures.hierarchy import Level


class Support(NamedTuple):
    """At each root, of the split that made its community. Where there is none, both are 0."""

    resolution: Vector
    evidence: Vector


def supports(engine: Engine, levels: Sequence[Level], leans: Vector | None) -> list[Support]:
    """The parents of level 0 are the connected components."""

    def add(_: Partition, inside: Own, cut: Own) -> Array:
        return np.asarray(inside.astype(np.float64) + cut)

    def masses(_: Partition, strengths: Own, leans: Own | None) -> Output[None]:
        return [strengths.astype(float), *([] if leans is None else [strengths * leans])], None

    roots = [components(engine), *(each.roots for each in levels)]
    whole = engine.compute(add, own(levels[0].weights.inside), own(levels[0].weights.cut))
    strengths = [whole, *(each.weights.inside for each in levels[:-1])]
    counted = engine.visit(_ends_and_cuts, *(near(each) for each in roots)).vectors
    ones, found = engine.compute(lambda part: part.is_vertex), []
    for level, (parents, parts) in enumerate(pairwise(roots)):
        ends, cuts = counted[2 * level : 2 * level + 2]
        members = Members(ones, ends, engine.map(masses, own(strengths[level]), own(leans)).vectors)
        verdict = judge_cuts(engine, parents, parts, members, cuts)
        figures = (own(engine.gather(e, parents)) for e in (verdict.resolution, verdict.evidence))
        found.append(Support(*engine.map(_at_roots, own(parts), *figures).vectors))
    return found


def _ends_and_cuts(shard: Shard, *roots: Near) -> Output[None]:
    """For each level: a vertex's ends within its parent, and their weight to other parts."""
    found = []
    for parents, parts in pairwise(roots):
        shard = inner_ends(shard, parents)
        found += [np.diff(shard.offsets).astype(np.float64), cut_weights(shard, parts)]
    return [narrowest(each) for each in found], None


def _at_roots(part: Partition, parts: Own, *figures: Own) -> Output[None]:
    is_split = (parts == part.numbers) & np.isfinite(figures[-1])
    return [np.where(is_split, each, 0.0) for each in figures], None
