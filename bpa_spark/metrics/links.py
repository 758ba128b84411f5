"""The table `links`: the weight between each two communities, on each level.

A shard sends its sums for a pair to the smaller root. That adds them up, and passes them on with
its name to the other root.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.engine.contract import Outbox
from bpa_spark.engine.messages import opened, to_vertices
from bpa_spark.engine.vectors import Inbox, Messages, Near, Own, inbox, near, own
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.numbering import halves, paired
from bpa_spark.graph.shard import Shard
from bpa_spark.graph.sums import leaders, summed
from bpa_spark.metrics.levels import NamedLevels
from bpa_spark.metrics.members import outer_half_edges, weights_at
from bpa_spark.metrics.tables import NAME, Columns, Sheet

_TYPES = {"level": "integer", "src": NAME, "dst": NAME, "weight": "double"}


class Links(NamedTuple):
    ones: Array
    others: Array
    weights: Array

    def where(self, is_kept: Array) -> "Links":
        return Links(*(each[is_kept] for each in self))

    def added_up(self) -> "Links":
        pairs, weights, _ = summed(paired(self.ones, self.others), self.weights)
        return Links(*halves(pairs), weights)


def post_links(named: NamedLevels) -> Messages:
    engine = named.graph.engine
    return engine.dispatch(_send, engine.layout.merged, *(near(e.roots) for e in named.levels))


def links(named: NamedLevels, sent: Messages) -> Sheet:
    names = [own(each) for each in named.names_at_roots]
    return Sheet.of(
        _TYPES, _rows, inbox(named.graph.id_engine.post(_on, inbox(sent), *names)), *names
    )


def heaviest_links(named: NamedLevels, sent: Messages, shown: Sequence[Array]) -> list[Links]:
    """Return, for each level, the few heaviest links from each of the roots that are `shown`."""

    def few(links: Links) -> Links:
        return links.where(leaders(links.ones, links.weights, links.others))

    def step(part: Partition, sent: Inbox) -> list[Links]:
        found = []
        for roots, (at, others, weights) in zip(shown, _opened(sent, len(shown)), strict=True):
            given = Links(part.numbers[at], others, weights)
            ways = (given, Links(given.others, given.ones, weights))
            found.append(few(_joined([e.where(np.isin(e.ones, roots)).added_up() for e in ways])))
        return found

    of_partitions = named.graph.id_engine.survey(step, inbox(sent))
    return [few(_joined(some)) for some in zip(*of_partitions, strict=True)]


def _send(shard: Shard, layout: Layout, *levels: Near) -> Outbox:
    half_edges, vertices = outer_half_edges(shard, levels[-1])
    vertices, neighbors = vertices + np.int32(shard.first), shard.neighbors[half_edges]
    found = []
    for roots in levels:
        ones, others = take(roots, vertices), take(roots, neighbors)
        at = np.flatnonzero(ones < others)
        found.append(Links(ones[at], others[at], weights_at(shard, half_edges[at])).added_up())
    ones, others, weights = _joined(found)
    return to_vertices(layout, ones, level=_levels_of(found), other=others, weight=weights)


def _on(part: Partition, sent: Inbox, *names: Own) -> Outbox:
    found = [each.added_up() for each in _opened(sent, len(names))]
    ours = np.concatenate([of[each.ones] for of, each in zip(names, found, strict=True)])
    _, others, weights = _joined(found)
    return to_vertices(part.layout, others, level=_levels_of(found), other=ours, weight=weights)


def _rows(_: Partition, sent: Inbox, *names: Own) -> Columns:
    found = list(_opened(sent, len(names)))
    ours = np.concatenate([of[each.ones] for of, each in zip(names, found, strict=True)])
    _ones, theirs, weights = _joined(found)
    is_first = ours < theirs
    src, dst = np.where(is_first, ours, theirs), np.where(is_first, theirs, ours)
    return {"level": _levels_of(found), "src": src, "dst": dst, "weight": weights}


def _opened(sent: Inbox, count: int) -> Iterator[Links]:
    """Yield each level's links. Their first communities are given by their places here."""
    levels, links = (
        opened(sent, "level"),
        Links(*(opened(sent, n) for n in ("at", "other", "weight"))),
    )
    return (links.where(np.flatnonzero(levels == level)) for level in range(count))


def _joined(some: Sequence[Links]) -> Links:
    return Links(*map(np.concatenate, zip(*some, strict=True)))


def _levels_of(found: Sequence[Links]) -> Array:
    return np.repeat(np.arange(len(found), dtype=np.int16), [len(each.ones) for each in found])
