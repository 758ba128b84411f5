"""The table `memberships`: each vertex's deepest community, and the others that it belongs to.

Let d be a community's mean inner degree, and e the number of edges that chance would give a vertex
to it. The vertex joins if its k edges there are far likelier of a member than of a stranger:

    k >= 2,   k >= d / 2,   k ln((d + e) / e) - d > ln(number of communities)

Weights count in units of the mean edge. The test is made at the community's root.
"""

import math
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.details.members import shares_of
from bpa_spark.details.named import NamedLevels
from bpa_spark.details.sheets import ID, NAME, Columns, Sheet
from bpa_spark.details.ties import ties_of
from bpa_spark.engine.collectives import opened, to_vertices
from bpa_spark.engine.contract import Messages
from bpa_spark.engine.vectors import Inbox, Near, Own, inbox, near, own
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.shard import Shard
from bpa_spark.measures.quality import Summary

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


def _apply(shard: Shard, layout: Layout, roots: Near, inside: Own, cut: Own) -> Messages:
    ties = ties_of(shard, roots)
    vertices, labels, weights, _ = (each[ties.edges >= tuning.LEAST_TIES] for each in ties)
    numbers = layout.numbers(vertices + layout.shard_span(shard.number).start)
    strengths = inside[vertices].astype(np.float64) + cut[vertices]
    return to_vertices(layout, labels, number=numbers, weight=weights, strength=strengths)


def _admit(
    part: Partition, chance: _Chance, asked: Inbox, names: Own, size: Own, inner: Own, cut: Own
) -> Messages:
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
