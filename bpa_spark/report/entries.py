"""The communities that a page holds: on each level, the largest parts of those above.

Their count does not grow with the graph.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.messages import look_up
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.numbering import paired
from bpa_spark.graph.shard import Shard, half_edges_at, weights_of, without_ghosts
from bpa_spark.graph.sums import FEW, leaders, places_in
from bpa_spark.metrics.levels import Level, Support
from bpa_spark.metrics.quality import conductances

Name = int | str  # of a community or a vertex. On a bipartite graph, an id is `side:id`.
ColumnSummary = float | list[tuple[str, float]] | None  # a mean, or values with their shares


class Neighbour(TypedDict):
    community: Name
    weight: float


class Entry(TypedDict):
    """A community on one level."""

    community: Name
    parent: int | None  # its index among the entries of the level above
    size: int
    internal_weight: float
    cut: float
    conductance: float
    parts: int  # how many it has on the next level, in the excerpt or not; 0 if it ends here
    central: list[Name]  # up to five members, the one with the most weight inside first
    others: list[Name]  # the next most central, which are drawn too
    edges: list[tuple[int, int, float]]  # between those, by their places, with their weights
    has_all_edges: bool
    described: list[ColumnSummary]  # for each of the excerpt's `columns`
    neighbours: list[Neighbour] | None  # with `details`: up to five, the heaviest link first
    resolution: float | None  # with `details` and `auto`, as in the table `tree`
    evidence: float | None


class Node(TypedDict):
    community: Name
    size: int
    level: int  # on which it is an entry, if it is one: a community that is not split stays on


class Map(TypedDict):
    """The largest communities of a level, and the weight between each two."""

    communities: list[Node]
    links: list[list[float]]


Some = tuple[list[Name], int]  # the first few, and how many there are


class ChangeRow(TypedDict):
    """A row of the table `changes`."""

    kind: str  # its event, but `gone` or `dissolved` for one that died
    community: Name
    level: int
    is_deepest: bool
    previous_level: int | None
    size: int
    previous_size: int
    gone: int
    edges_changed: bool
    joined: Some  # members
    left: Some
    previous: Some  # communities
    went_to: Some
    is_listed: bool  # whether it is among the largest of its kind


class ChangeRows(NamedTuple):
    rows: list[ChangeRow]  # the largest first
    counts: dict[str, int]  # of each kind, in the whole table


class Excerpt(NamedTuple):
    levels: list[list[Entry]]  # the coarsest first, and on each the largest first
    maps: list[Map]  # of each level
    # Of a small graph: every id, with the level and the index of its deepest community's entry.
    directory: list[tuple[Name, int, int]] | None
    changed: ChangeRows | None = None
    columns: Sequence[tuple[str, bool]] = ()  # that describe: each name, and whether it is text
    labels: Mapping[str, str] | None = None  # of --name-by, for each id as text
    names_are_ids: bool = True  # or else a community's name says nothing of a vertex


MOST_ENTRIES = 3000  # over all levels
LEAST_ENTRIES = 40  # of a level, however many levels there are
WHOLE_UP_TO = 10_000  # vertices. The page of such a graph has every community and every id.


class _Search(NamedTuple):
    level: int
    most: int
    volume: float
    above: list[int]  # the roots of the entries on the level above
    mapped: list[int]
    featured: list[Name]


class _PartialLevel(NamedTuple):
    """What one partition knows of a level."""

    entries: list[Entry]
    parts: Counter[int]  # by the index of their parent's entry
    depths: dict[int, int]  # of the roots on the map


def choose(
    engine: Engine,
    levels: Sequence[Level],
    depths: Vector | None,
    supports: Sequence[Support],
    featured: list[int],
) -> Excerpt:
    """Vertex numbers stand in for names and ids, and there are no neighbours yet.

    The communities of the `featured` vertices are chosen whatever their size.
    """
    is_whole = engine.layout.vertices <= WHOLE_UP_TO
    most = WHOLE_UP_TO if is_whole else max(MOST_ENTRIES // len(levels), LEAST_ENTRIES)
    chosen, maps = list[list[Entry]](), list[Map]()
    each_level = [each.roots for each in levels], [featured] * len(levels)
    wanted = look_up(engine, *each_level) if featured else [{} for _ in levels]
    for number, (roots, quality, (inside, cut, volume)) in enumerate(levels):
        above, largest = chosen[-1] if chosen else [], quality["overview"]["largest"]
        mapped = [int(each["community"]) for each in largest]
        search = _Search(number, most, volume, roots_of(above), mapped, [*wanted[number].values()])
        parents, sums = levels[max(number - 1, 0)].roots, engine.sum_by_label(roots, inside, cut)
        figures = (own(each) for each in (*sums, *(supports[number] if supports else ())))
        shares = engine.survey(_share, search, own(parents), own(depths), *figures)
        for index, count in sum((share.parts for share in shares), Counter()).items():
            above[index]["parts"] = count
        found = [entry for share in shares for entry in share.entries]
        found.sort(key=lambda each: (-each["size"], each["community"]))
        chosen.append(
            [*found[:most], *(e for e in found[most:] if e["community"] in search.featured)]
        )
        depth_of = {root: min(at, number) for share in shares for root, at in share.depths.items()}
        nodes = [
            Node(community=root, size=each["size"], level=depth_of[root])
            for root, each in zip(mapped, largest, strict=True)
        ]
        maps.append(Map(communities=nodes, links=quality["overview"]["links"]))
    add_drawings(engine, chosen, levels, {root for some in wanted for root in some.values()})
    directory = _directory(engine, chosen, levels[-1].roots, depths) if is_whole else None
    return Excerpt(chosen, maps, directory)


def roots_of(entries: Sequence[Entry]) -> list[int]:
    """For entries that have no names yet."""
    return [int(each["community"]) for each in entries]


def _share(
    part: Partition, search: _Search, parents: Own, depths: Own | None, *figures: Own
) -> _PartialLevel:
    sizes, deepest = figures[0], np.zeros(part.size, np.int32) if depths is None else depths
    at = np.flatnonzero(sizes)
    on_map = at[np.isin(part.numbers[at], search.mapped)]
    if search.level:
        at = at[(deepest[at] >= search.level) & np.isin(parents[at], search.above)]
    places = {root: index for index, root in enumerate(search.above)}
    roots, counts = np.unique(parents[at if search.level else at[:0]], return_counts=True)
    largest = at[np.lexsort((part.numbers[at], -sizes[at]))[: search.most]]
    at = np.union1d(largest, at[np.isin(part.numbers[at], search.featured)])
    size, inside, cut, *support = (each[at] for each in figures)
    conductance = conductances(size, inside, cut, search.volume, part.layout.vertices)
    entries = [
        Entry(
            community=int(part.numbers[place]),
            parent=places.get(int(parents[place])),
            size=int(size[row]),
            internal_weight=float(inside[row] / 2),
            cut=float(cut[row]),
            conductance=float(conductance[row]),
            parts=0,
            central=[],
            others=[],
            edges=[],
            has_all_edges=True,
            described=[],
            neighbours=None,
            resolution=float(support[0][row]) if support and support[0][row] else None,
            evidence=float(support[1][row]) if support and support[0][row] else None,
        )
        for row, place in enumerate(at)
    ]
    parts = Counter({places[int(root)]: int(n) for root, n in zip(roots, counts, strict=True)})
    return _PartialLevel(entries, parts, {int(part.numbers[at]): int(deepest[at]) for at in on_map})


def _directory(
    engine: Engine, chosen: list[list[Entry]], roots: Vector, depths: Vector | None
) -> list[tuple[Name, int, int]]:
    def step(part: Partition, roots: Own, depths: Own | None) -> list[list[int]]:
        levels = np.zeros(part.size, np.int32) if depths is None else depths
        return list(np.column_stack([part.numbers, levels, roots])[part.is_vertex].tolist())

    rows = sorted(row for some in engine.survey(step, own(roots), own(depths)) for row in some)
    places = [{root: at for at, root in enumerate(roots_of(each))} for each in chosen]
    return [(number, level, places[level][root]) for number, level, root in rows]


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
    shard, keys = without_ghosts(shard), paired(groups, positions)
    order, first = np.argsort(keys), layout.shard_span(shard.number).start
    rows = np.flatnonzero((positions >= first) & (positions < first + layout.shard_size))
    half_edges, degrees = half_edges_at(shard, positions[rows] - first)
    is_member = np.isin(take(shard.neighbors, half_edges), positions)
    ones, half_edges = np.repeat(rows, degrees)[is_member], half_edges[is_member]
    wanted = paired(groups[ones], shard.neighbors[half_edges])
    others = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    at = np.flatnonzero((keys[others] == wanted) & (others < ones))
    return (), (ones[at], others[at], weights_of(shard, half_edges[at]))
