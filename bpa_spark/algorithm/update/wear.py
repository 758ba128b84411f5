"""What has happened to each vertex's edges since the previous result.

A vertex's *wear* is about how many of its ends have come or gone since the last cold run. A group
is *worn* on the day on which its wear, as a share of its ends, passes a multiple of `WORN`. So many
small changes add up, and nothing needs to be remembered of when a community was last examined.
"""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.digests import difference, digest_ends
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import scatter
from bpa_spark.graph.shard import Shard


class Digests(NamedTuple):
    values: Vector
    degrees: Vector
    weighted_ends: int  # those whose weight is not 1


class Wear(NamedTuple):
    """Each adds up over a group."""

    ends: Vector
    before: Vector
    now: Vector


class EdgeChanges(NamedTuple):
    is_changed: Vector
    is_loose: Vector  # whether it is new, or changed and so worn that it may belong elsewhere
    wear: Wear


def digests_of(
    engine: Engine, keys: Vector, traits: Traits, out_weights: Vector | None, is_mirrored: bool
) -> Digests:
    """Digests are of all rows, also where the graph keeps only one of an edge's two directions."""

    def step(shard: Shard, keys: Near, preferences: Near | None, *further: Own) -> Output[int]:
        degrees, is_weighted = np.diff(shard.offsets).astype(np.float64), len(shard.weights) > 0
        weighted = int(np.count_nonzero(shard.weights != 1))
        if is_mirrored:
            weights = shard.weights if is_weighted else np.ones(len(shard.neighbors), np.uint8)
            shard = shard._replace(weights=2 * weights.astype(np.float64))
        digests = digest_ends(shard, keys, preferences, *further)
        return [digests, degrees], weighted if preferences is None else len(shard.neighbors)

    further = (own(each) for each in (traits.loops, traits.preferences, out_weights) if each)
    (values, degrees), weighted = engine.visit(step, near(keys), near(traits.preferences), *further)
    return Digests(values, degrees, sum(weighted))


def compare(
    engine: Engine, today: Digests, levels: Vector, digests: Vector | None, wear: Vector | None
) -> tuple[EdgeChanges, float]:
    """Also return about how many ends have come or gone.

    Without digests, every vertex has changed, and by just so much that every group is worn.
    """

    def step(
        part: Partition, now: Own, degrees: Own, levels: Own, before: Own | None, wear: Own | None
    ) -> Output[float]:
        is_new, is_loose = levels == 0, np.zeros(part.size, np.bool_)
        if before is None or wear is None:
            is_changed, worn, more = part.is_vertex, 0 * degrees, np.ceil(tuning.WORN * degrees)
        else:
            is_changed, worn, more = part.is_vertex & (now != before), wear * 1.0, 0 * degrees
            at = np.flatnonzero(is_changed)
            likely, least = difference(before[at], now[at])
            more[at] = np.rint(likely)
            in_all = worn[at] + np.maximum(likely, least)
            is_loose[at] = in_all >= np.maximum(2, tuning.LOOSE * degrees[at])
        more = np.where(is_new, degrees, more)
        is_new = is_new & part.is_vertex
        return [is_changed | is_new, is_loose | is_new, worn, worn + more], float(more.sum())

    given = own(today.values), own(today.degrees), own(levels), own(digests), own(wear)
    (is_changed, is_loose, before, now), sums = engine.map(step, *given)
    return EdgeChanges(is_changed, is_loose, Wear(today.degrees, before, now)), sum(sums)


def are_worn(engine: Engine, labels: Vector, wear: Wear) -> Vector:
    """Return whether each vertex's group is worn."""

    def passes_a_multiple(_: Partition, ends: Own, before: Own, now: Own) -> Array:
        at = np.flatnonzero(now > before)
        step = tuning.WORN * np.maximum(ends[at], 1)
        return scatter(now[at] // step > before[at] // step, at, len(ends))

    sums = (own(each) for each in engine.sum_by_label(labels, *wear)[1:])
    return engine.gather(engine.compute(passes_a_multiple, *sums), labels)
