"""The tables `members` and `memberships`: how firmly each vertex belongs, and where else.

The rows of `members` are made where their community's root is, since only there can they be ranked.
"""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from bpa_spark.algorithm import tuning
from bpa_spark.engine.contract import NONE, Engine, Outbox, Output
from bpa_spark.engine.messages import opened, to_vertices
from bpa_spark.engine.vectors import Inbox, Near, Own, Vector, inbox, near, own
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.numbering import halves, paired
from bpa_spark.graph.shard import Shard, narrowest
from bpa_spark.graph.sums import places_in, ranked, starts_of, summed
from bpa_spark.metrics.levels import NamedLevels
from bpa_spark.metrics.quality import Summary
from bpa_spark.metrics.tables import ID, NAME, Columns, Sheet


class Ties(NamedTuple):
    """In order of vertex, and then of label."""

    vertices: Array  # by their places in the shard
    labels: Array
    weights: Array
    edges: Array


def outer_half_edges(shard: Shard, labels: Array) -> tuple[Array, Array]:
    """Return the half-edges that leave a label, and the places of their vertices in the shard."""
    degrees = np.diff(shard.offsets)
    half_edges = np.flatnonzero(
        np.repeat(labels[shard.own], degrees) != take(labels, shard.neighbors)
    )
    return half_edges, np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)[half_edges]


def weights_at(shard: Shard, half_edges: Array) -> Array:
    """Empty where all are 1."""
    return shard.weights[half_edges] if len(shard.weights) else shard.weights


def ties_of(shard: Shard, labels: Array) -> Ties:
    half_edges, vertices = outer_half_edges(shard, labels)
    pairs = paired(vertices, take(labels, shard.neighbors[half_edges]))
    distinct, weights, edges = summed(pairs, weights_at(shard, half_edges))
    return Ties(*halves(distinct), weights, edges)


_MEMBERS = {
    "id": ID,
    "community": NAME,
    "strength": "double",
    "share": "double",
    "rank": "integer",
    "runner_up": NAME,
    "runner_up_share": "double",
}


def members(named: NamedLevels, confidence: Vector | None) -> Sheet:
    engine, (roots, _, weights) = named.graph.id_engine, named.levels[-1]
    rivals, pulls = engine.adopt(named.graph.engine.run(_runners_up, roots))
    vectors = {
        "id": named.graph.columns.ids,
        "inside": engine.adopt(weights.inside),
        "cut": engine.adopt(weights.cut),
        "runner_up": engine.gather(named.names[-1], rivals),
        "pull": pulls,
        **({"confidence": engine.adopt(confidence)} if confidence else {}),
    }
    sent = engine.post(_send, own(named.roots[-1]), **{k: own(v) for k, v in vectors.items()})
    types = _MEMBERS | ({"confidence": "double"} if confidence else {})
    return Sheet.of(types, _member_rows, bool(confidence), inbox(sent), own(named.names[-1]))


def shares_of(parts: Array, strengths: Array) -> Array:
    """A vertex without edges has all of its weight inside."""
    shares: Array = np.divide(parts, strengths, out=np.ones(len(parts)), where=strengths > 0)
    return shares


def _runners_up(engine: Engine, roots: Vector) -> list[Vector]:
    """Return the other community that each vertex has most weight to, and that weight."""

    def step(shard: Shard, roots: Near) -> Output[None]:
        ties, size = ties_of(shard, roots), len(shard.offsets) - 1
        rivals, pulls = np.full(size, NONE, np.int32), np.zeros(size)
        np.maximum.at(pulls, ties.vertices, ties.weights)
        best = np.flatnonzero(ties.weights == pulls[ties.vertices])
        best = best[starts_of(ties.vertices[best])]
        rivals[ties.vertices[best]] = ties.labels[best]
        return [rivals, narrowest(pulls)], None

    return engine.visit(step, near(roots)).vectors


def _send(part: Partition, roots: Own, /, **columns: Own) -> Outbox:
    at = np.flatnonzero(part.is_vertex)
    rows = {name: values[at] for name, values in {**columns, "number": part.numbers}.items()}
    return to_vertices(part.layout, roots[at], **rows)


def _member_rows(_: Partition, has_confidence: bool, sent: Inbox, names: Own) -> Columns:
    order = ranked(*(opened(sent, name) for name in ("at", "inside", "number")))
    at, ids, rivals = (opened(sent, name)[order] for name in ("at", "id", "runner_up"))
    inside, cut, pulls = (opened(sent, n)[order].astype(float) for n in ("inside", "cut", "pull"))
    strengths = inside + cut
    return {
        "id": ids,
        "community": names[at],
        "strength": strengths,
        "share": shares_of(inside, strengths),
        "rank": places_in(at) + 1,
        "runner_up": pa.array(rivals, mask=pulls == 0),
        "runner_up_share": pa.array(shares_of(pulls, strengths), mask=pulls == 0),
        **({"confidence": opened(sent, "confidence")[order]} if has_confidence else {}),
    }


# The table `memberships`: each vertex's deepest community, and the others that it belongs to.
#
# Let d be a community's mean inner degree, and e the number of edges that chance would give a
# vertex to it. The vertex joins if its k edges there are far likelier of a member than of a
# stranger:
#
#     k >= 2,   k >= d / 2,   k ln((d + e) / e) - d > ln(number of communities)
#
# Weights count in units of the mean edge. The test is made at the community's root.


_MEMBERSHIPS = {"id": ID, "community": NAME, "share": "double", "is_primary": "boolean"}


class _Chance(NamedTuple):
    unit: float  # the mean weight of an edge
    cut_share: float
    volume: float
    communities: int


def memberships(named: NamedLevels, summary: Summary, edges: int) -> Sheet:
    """`summary` is in the graph's `id_engine`, and `edges` include the loops that are kept."""
    graph, (roots, quality, (inside, cut, volume)) = named.graph, named.levels[-1]
    engine, names = graph.id_engine, own(named.names[-1])
    between = math.fsum(graph.engine.survey(lambda _, cut: cut.sum(dtype=float), own(cut)))
    chance = _Chance(
        volume / max(2 * edges, 1), between / (volume or 1), volume, quality["communities"]
    )
    asked = graph.engine.dispatch(_apply, engine.layout.merged, near(roots), own(inside), own(cut))
    of_roots = own(summary.size), own(summary.internal_weight), own(summary.cut)
    admitted = engine.post(_admit, chance, inbox(asked), names, *of_roots)
    weights = (own(each) for each in engine.adopt((inside, cut)))
    return Sheet.of(
        _MEMBERSHIPS, _membership_rows, inbox(admitted), own(graph.columns.ids), names, *weights
    )


def _apply(shard: Shard, layout: Layout, roots: Near, inside: Own, cut: Own) -> Outbox:
    ties = ties_of(shard, roots)
    vertices, labels, weights, _ = (each[ties.edges >= tuning.LEAST_TIES] for each in ties)
    numbers = layout.numbers(vertices + layout.shard_span(shard.number).start)
    strengths = inside[vertices].astype(np.float64) + cut[vertices]
    return to_vertices(layout, labels, number=numbers, weight=weights, strength=strengths)


def _admit(
    part: Partition, chance: _Chance, asked: Inbox, names: Own, size: Own, inner: Own, cut: Own
) -> Outbox:
    at, weights, strengths = (opened(asked, name) for name in ("at", "weight", "strength"))
    ties, degrees = weights / chance.unit, 2 * inner[at] / size[at] / chance.unit
    reach = (2 * inner[at] + cut[at]) / chance.volume
    by_chance = chance.cut_share * strengths / chance.unit * reach
    with np.errstate(all="ignore"):  # A chance may be too small for a double.
        log_odds = ties * np.log1p(degrees / by_chance) - degrees
    joins = (ties >= tuning.LEAST_TIED_SHARE * degrees) & (
        log_odds > math.log(chance.communities or 1)
    )
    shares = weights[joins] / strengths[joins]
    return to_vertices(
        part.layout, opened(asked, "number")[joins], name=names[at[joins]], share=shares
    )


def _membership_rows(
    part: Partition, admitted: Inbox, ids: Own, names: Own, inside: Own, cut: Own
) -> Columns:
    at = np.flatnonzero(part.is_vertex)
    shares = shares_of(inside[at], inside[at].astype(np.float64) + cut[at])
    places = np.concatenate([at, opened(admitted, "at")])
    return {
        "id": ids[places],
        "community": np.concatenate([names[at], opened(admitted, "name")]),
        "share": np.concatenate([shares, opened(admitted, "share")]),
        "is_primary": np.arange(len(places)) < len(at),
    }
