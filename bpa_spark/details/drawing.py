"""What a card draws of its community: the most central members, and the edges among them."""

from collections import defaultdict
from collections.abc import Container, Sequence

import numpy as np

from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, own
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.pairs import paired
from bpa_spark.graph.runs import FEW, leaders, places_in
from bpa_spark.graph.shard import Shard, ends_at, weights_of, whole_view
from bpa_spark.measures.excerpt import Entry, Name
from bpa_spark.measures.hierarchy import Level

MOST_DRAWN = 60  # members of one community
# Of a whole page. Once the members are used up, further cards draw only their central ones.
MOST_MEMBERS, MOST_EDGES = 20_000, 60_000


def add_drawings(
    engine: Engine, chosen: list[list[Entry]], levels: Sequence[Level], featured: Container[Name]
) -> None:
    """Fill in the entries' members, as numbers, and edges. Those that are `featured` come first."""
    ranked = []
    for entries, level in zip(chosen, levels, strict=True):
        members = _most_central(engine, entries, level)
        for place, entry in enumerate(entries):
            ranked.append(
                (entry["community"] not in featured, place, entry, members[entry["community"]])
            )
    spare = MOST_MEMBERS
    for *_, entry, numbers in sorted(ranked, key=lambda each: each[:2]):
        entry["central"], entry["others"] = numbers[:FEW], numbers[FEW:] if spare > 0 else []
        spare -= len(entry["others"])
    _add_edges(engine, [entry for entries in chosen for entry in entries])


def _most_central(engine: Engine, entries: list[Entry], level: Level) -> dict[Name, list[Name]]:
    def few(roots: Array, scores: Array, numbers: Array) -> list[Array]:
        best = leaders(roots, scores, numbers, MOST_DRAWN)
        return [roots[best], scores[best], numbers[best]]

    def step(part: Partition, shown: Array, roots: Own, inside: Own) -> list[Array]:
        at = np.flatnonzero(np.isin(roots, shown))
        return few(roots[at], inside[at], part.numbers[at])

    shown = np.array([each["community"] for each in entries], np.int32)
    found = engine.survey(step, shown, own(level.roots), own(level.weights.inside))
    communities, _, numbers = few(*map(np.concatenate, zip(*found, strict=True)))
    members = defaultdict[Name, list[Name]](list)
    for root, number in zip(communities.tolist(), numbers.tolist(), strict=True):
        members[root].append(number)
    return members


def _add_edges(engine: Engine, entries: list[Entry]) -> None:
    """If there are too many, each member keeps its heaviest edges to more central ones."""
    members = [[*each["central"], *each["others"]] for each in entries]
    holders = np.repeat(np.arange(len(entries), dtype=np.int32), list(map(len, members)))
    numbers = np.array([number for some in members for number in some], np.int32)
    if not len(numbers):
        return
    found = engine.visit(edges_among, engine.layout, holders, engine.layout.positions(numbers))
    ones, others, weights = map(np.concatenate, zip(*found.results, strict=True))
    order = np.lexsort((others, -weights, ones))
    ones, others, weights, nth = ones[order], others[order], weights[order], places_in(ones[order])
    is_kept = nth < max(1, np.searchsorted(np.cumsum(np.bincount(nth)), MOST_EDGES, "right"))
    places, lacking = places_in(holders), set(holders[ones[~is_kept]].tolist())
    rows = (
        each[is_kept].tolist() for each in (holders[ones], places[ones], places[others], weights)
    )
    for index, one, other, weight in zip(*rows, strict=True):
        entries[index]["edges"].append((one, other, weight))
    for index, entry in enumerate(entries):
        entry["has_all_edges"] = index not in lacking


def edges_among(
    shard: Shard, layout: Layout, groups: Array, positions: Array
) -> Output[tuple[Array, Array, Array]]:
    """Return the edges inside each of some groups, from a later member to an earlier one.

    A row of the two arrays is a member, and an edge names its ends by their rows.
    """
    shard, keys = whole_view(shard), paired(groups, positions)
    order, first = np.argsort(keys), layout.shard_span(shard.number).start
    rows = np.flatnonzero((positions >= first) & (positions < first + layout.shard_size))
    ends, degrees = ends_at(shard, positions[rows] - first)
    is_member = np.isin(take(shard.neighbors, ends), positions)
    ones, ends = np.repeat(rows, degrees)[is_member], ends[is_member]
    wanted = paired(groups[ones], shard.neighbors[ends])
    others = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    at = np.flatnonzero((keys[others] == wanted) & (others < ones))
    return (), (ones[at], others[at], weights_of(shard, ends[at]))
