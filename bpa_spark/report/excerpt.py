"""The excerpt for a page: the chosen communities with their neighbours, names and changes."""

from collections import ChainMap, Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.algorithm.update.cells import level_of, member_of
from bpa_spark.algorithm.update.events import CHANGED, DIED, EVENTS
from bpa_spark.engine.graph import Graph
from bpa_spark.engine.messages import Columnar, look_up, received
from bpa_spark.engine.vectors import Inbox, Messages, Own, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import factorize, halves, paired
from bpa_spark.graph.sums import places_in
from bpa_spark.graph.vertices import NAME
from bpa_spark.metrics.changes import Ancestry
from bpa_spark.metrics.levels import NamedLevels, Support
from bpa_spark.metrics.links import heaviest_links
from bpa_spark.metrics.tables import Description, descriptions_of
from bpa_spark.report.entries import (
    ChangeRow,
    ChangeRows,
    Entry,
    Excerpt,
    Name,
    Neighbour,
    Node,
    Some,
    choose,
    roots_of,
)

FEATURED = 600  # communities that a page holds for their high means, over all described columns


def excerpt_of(
    named: NamedLevels,
    supports: Sequence[Support],
    links: Messages | None,
    ancestry: Ancestry | None,
    descriptions: Sequence[Description],
) -> Excerpt:
    """`descriptions` are of the deepest level."""
    featured = _highest(named, descriptions)
    excerpt = named.graph.engine.run(choose, named.levels, named.depths, supports, featured)
    if descriptions:
        _add_descriptions(named, descriptions, excerpt.levels)
    if ancestry:
        changed = choose_changes(ancestry, list(map(roots_of, excerpt.levels)))
        excerpt = excerpt._replace(changed=changed)
    if links:
        _add_neighbours(named, links, excerpt.levels)
    rows: list[list[Entry | Node | Neighbour]] = [
        [*entries, *of_map["communities"], *(n for e in entries for n in e["neighbours"] or ())]
        for entries, of_map in zip(excerpt.levels, excerpt.maps, strict=True)
    ]
    entries = [each for some in excerpt.levels for each in some]
    members = [number for each in entries for number in (*each["central"], *each["others"])]
    members += [number for number, _, _ in excerpt.directory or ()]
    wanted = [members, *([each["community"] for each in some] for some in rows)]
    vectors = [named.graph.columns.ids, *named.names_at_roots]
    ids, *names = look_up(named.graph.id_engine, vectors, wanted)
    for some, of_level in zip(rows, names, strict=True):
        for row in some:
            row["community"] = of_level[row["community"]]
    for entry in entries:
        entry["central"] = [ids[number] for number in entry["central"]]
        entry["others"] = [ids[number] for number in entry["others"]]
    directory = excerpt.directory and [(ids[n], level, at) for n, level, at in excerpt.directory]
    columns, given = [each[:2] for each in descriptions], named.graph.columns
    excerpt = excerpt._replace(
        directory=directory, columns=columns, names_are_ids=not (given.initial or given.pinned)
    )
    shown = [*ids.values(), *(name for some in names for name in some.values())]
    for row in excerpt.changed.rows if excerpt.changed else ():
        lists = row["joined"], row["left"], row["previous"], row["went_to"]
        shown += [row["community"], *(name for some, _ in lists for name in some)]
    return excerpt._replace(labels=_labels_of(named.graph, shown))


def _highest(named: NamedLevels, descriptions: Sequence[Description]) -> list[int]:
    """Return the roots of the groups with the highest mean of each column of numbers."""

    def step(part: Partition, sizes: Own, means: Own) -> list[tuple[float, float, int]]:
        at = np.flatnonzero((sizes > 1) & ~np.isnan(means))
        at = at[np.lexsort((part.numbers[at], -sizes[at], -means[at]))[:most]]
        return list(zip(*(v[at].tolist() for v in (-means, -sizes, part.numbers)), strict=True))

    engine, means = named.graph.id_engine, [d.vectors[0] for d in descriptions if not d.is_text]
    if not means:
        return []
    most, sizes = FEATURED // len(means) + 1, engine.sum_by_label(named.roots[-1])[0]
    rows = (sorted(chain(*engine.survey(step, own(sizes), own(each))))[:most] for each in means)
    return sorted({root for some in rows for *_, root in some})


def _add_descriptions(
    named: NamedLevels, deepest: Sequence[Description], levels: list[list[Entry]]
) -> None:
    engine, attributes = named.graph.id_engine, named.graph.attributes
    above = [descriptions_of(engine, attributes, roots) for roots in named.roots[:-1]]
    for entries, descriptions in zip(levels, [*above, deepest], strict=True):
        for _, is_text, vectors in descriptions:
            found = look_up(engine, vectors, [roots_of(entries)] * len(vectors))
            for entry in entries:
                values = [each[entry["community"]] for each in found]
                pairs = zip(map(str, values[::2]), map(float, values[1::2]), strict=False)
                mean = None if is_text or np.isnan(values[0]) else float(values[0])
                entry["described"].append([p for p in pairs if p[0]] if is_text else mean)


def _labels_of(graph: Graph, ids: Sequence[Name]) -> dict[str, str] | None:
    def step(part: Partition, wanted: list[str], ids: Own, labels: Own) -> dict[str, str]:
        text = pa.array(ids).cast(pa.string())
        is_wanted = np.asarray(pc.is_in(text, pa.array(wanted, pa.string()))) & (labels != "")
        return dict(zip(text.filter(is_wanted).to_pylist(), labels[is_wanted], strict=True))

    if NAME not in graph.attributes:
        return None
    given = own(graph.columns.ids), own(graph.attributes[NAME].values)
    return dict(ChainMap(*graph.id_engine.survey(step, list(set(map(str, ids))), *given)))


def _add_neighbours(named: NamedLevels, sent: Messages, levels: list[list[Entry]]) -> None:
    shown = [np.array(roots_of(entries), np.int32) for entries in levels]
    for entries, links in zip(levels, heaviest_links(named, sent, shown), strict=True):
        neighbours = defaultdict[Name, list[Neighbour]](list)
        for one, other, weight in zip(*(each.tolist() for each in links), strict=True):
            neighbours[one].append(Neighbour(community=other, weight=weight))
        for entry in entries:
            entry["neighbours"] = neighbours[entry["community"]]


LISTED = 200  # of each kind
MOST_NAMED = 10  # members that joined or left, or communities in a list
# A community that died is `gone` if most of its members are, and has otherwise `dissolved`.
KINDS = (*EVENTS[:DIED], "dissolved", "gone")


class _RankedChange(NamedTuple):
    rank: tuple[int, int, int]  # the weightiest first; then its two keys
    change: ChangeRow
    is_entry: bool


def choose_changes(ancestry: Ancestry, entries: Sequence[Sequence[int]]) -> ChangeRows:
    """`entries` has the roots of the page's communities on each level."""
    shown = [(level, root) for level, roots in enumerate(entries) for root in roots]
    places = paired(*np.array(shown, np.int32).reshape(-1, 2).T)
    shares = ancestry.previous.engine.survey(_share, places, inbox(ancestry.lineage.changes))
    chosen, seen = list[_RankedChange](), Counter[str]()
    for each in sorted((each for some, _ in shares for each in some), key=lambda each: each.rank):
        kind = each.change["kind"]
        seen[kind] += 1
        each.change["is_listed"] = kind != "same" and seen[kind] <= LISTED
        if each.change["is_listed"] or each.is_entry:
            chosen.append(each)
    _add_members(ancestry, [each for each in chosen if each.change["kind"] != "same"])
    counts = np.sum([counts for _, counts in shares], axis=0).tolist()
    return ChangeRows([each.change for each in chosen], dict(zip(KINDS, counts, strict=True)))


def _share(_: Partition, places: Array, sent: Inbox) -> tuple[list[_RankedChange], Array]:
    rows = received(sent)
    kinds = rows["event"] + ((rows["event"] == DIED) & (rows["gone"] > rows["left"] // 2))
    sizes = np.maximum(rows["size"], rows["previous_size"])
    ranks = (
        -np.where(kinds == CHANGED, rows["joined"] + rows["left"], sizes),
        rows["now"],
        rows["before"],
    )
    at = np.flatnonzero(kinds)
    at = at[np.lexsort([each[at] for each in (*ranks[::-1], kinds)])]
    is_entry = np.isin(member_of(rows["now"]), halves(places)[1])  # First by the quicker test.
    is_entry[is_entry] = np.isin(
        paired(rows["level"][is_entry], member_of(rows["now"][is_entry])), places
    )
    at = np.union1d(at[places_in(kinds[at]) < LISTED], np.flatnonzero(is_entry))
    of_rows = zip(*(each[at].tolist() for each in ranks), strict=True)
    found = map(_RankedChange, of_rows, _changes(rows, kinds, at), is_entry[at].tolist())
    return list(found), np.bincount(kinds, minlength=len(KINDS))


def _changes(rows: Columnar, kinds: Array, at: Array) -> Iterator[ChangeRow]:
    def named(name: str, row: int) -> Some:
        start, end = rows[f"{name}_starts"][row : row + 2].tolist()
        return rows[name][start : min(end, start + MOST_NAMED)].tolist(), end - start

    for row in at.tolist():
        before = rows["previous_level"].item(row)
        yield ChangeRow(
            kind=KINDS[kinds[row]],
            community=rows["community"].item(row),
            level=rows["level"].item(row),
            is_deepest=rows["is_deepest"].item(row),
            previous_level=None if before < 0 else before,
            size=rows["size"].item(row),
            previous_size=rows["previous_size"].item(row),
            gone=rows["gone"].item(row),
            edges_changed=rows["edges_changed"].item(row),
            joined=([], rows["joined"].item(row)),
            left=([], rows["left"].item(row)),
            previous=named("previous", row),
            went_to=named("went_to", row),
            is_listed=False,
        )


def _add_members(ancestry: Ancestry, chosen: Sequence[_RankedChange]) -> None:
    """Name the first few of those that joined each community, and of those that left it."""
    now, before = np.array([each.rank[1:] for each in chosen], np.int64).reshape(-1, 2).T
    given = own(ancestry.previous.ids)
    found = ancestry.previous.engine.survey(_movers, before, now, given, **ancestry.days.marks())
    movers = defaultdict[tuple[bool, int], list[Name]](list)
    for has_joined, row, _, vertex in sorted(each for some in found for each in some):
        movers[has_joined, row].append(vertex)
    for row, (_, change, _) in enumerate(chosen):
        change["joined"][0].extend(movers[True, row][:MOST_NAMED])
        change["left"][0].extend(movers[False, row][:MOST_NAMED])


def _movers(
    part: Partition, before: Array, now: Array, ids: Own, /, **vectors: Own
) -> list[tuple[bool, int, int, Name]]:
    """Return whether each joined, its row, its number and its id."""
    found: list[tuple[bool, int, int, Name]] = []
    sides = ("now", now, "before", before), ("before", before, "now", now)
    for day, keys, other_day, other_keys in sides:
        for level, rows in _by_level(keys):
            labels, members = vectors[f"{day}_{level}"], member_of(keys[rows])
            at = np.flatnonzero(np.isin(labels, members) & (vectors[f"levels_{day}"] > level))
            distinct, index = factorize(labels[at])
            row = rows[np.searchsorted(members, distinct)][index]
            has_moved = ~_are_in(vectors, other_day, at, other_keys, row)
            at, row = at[has_moved], row[has_moved]
            order = np.argsort(paired(row, part.numbers[at]))
            first = order[places_in(row[order]) < MOST_NAMED]
            for each, vertex in zip(row[first].tolist(), at[first].tolist(), strict=True):
                found.append((day == "now", each, part.numbers.item(vertex), ids.item(vertex)))
    return found


def _by_level(keys: Array) -> Iterator[tuple[int, Array]]:
    """Yield rows with distinct keys of one level, in order of key. A key may have two heirs."""
    rows = np.argsort(keys, kind="stable")[np.count_nonzero(keys < 0) :]
    levels, repeats = level_of(keys[rows]), places_in(keys[rows])
    for level, repeat in sorted(set(zip(levels.tolist(), repeats.tolist(), strict=True))):
        yield level, rows[(levels == level) & (repeats == repeat)]


def _are_in(vectors: Mapping[str, Array], day: str, at: Array, keys: Array, row: Array) -> Array:
    """Return whether each of these vertices is in the community that has its row's key."""
    levels, members = level_of(keys), member_of(keys)
    is_in = np.zeros(len(at), np.bool_)
    for level in np.unique(levels[(keys >= 0) & (np.bincount(row, None, len(keys)) > 0)]).tolist():
        is_on = (levels == level)[row] & (vectors[f"levels_{day}"][at] > level)
        is_in |= is_on & (vectors[f"{day}_{level}"][at] == members[row])
    return is_in
