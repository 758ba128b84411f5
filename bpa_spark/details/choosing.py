"""Choose the communities that a page holds: on each level, the largest parts of those above."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.details.drawing import add_drawings
from bpa_spark.details.evidence import Support
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.looking_up import look_up
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.excerpt import Entry, Excerpt, Map, Name, Node
from bpa_spark.measures.hierarchy import Level
from bpa_spark.measures.quality import conductances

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
        ends = {root: min(at, number) for share in shares for root, at in share.depths.items()}
        nodes = [
            Node(community=root, size=each["size"], level=ends[root])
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
