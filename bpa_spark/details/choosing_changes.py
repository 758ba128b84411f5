"""Choose the changes that a page holds: the largest of each kind, and those of its entries."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.lineage.events import CHANGED, DIED, EVENTS
from bpa_spark.algorithm.lineage.keys import (
    level_of,
    member_of,
)
from bpa_spark.details.changes import Ancestry
from bpa_spark.engine.rows import Columnar, received
from bpa_spark.engine.vectors import Inbox, Own, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import factorize
from bpa_spark.graph.pairs import halves, paired
from bpa_spark.graph.runs import places_in
from bpa_spark.measures.excerpt import ChangeRow, ChangeRows, Name, Some

LISTED = 200  # of each kind
MOST_NAMED = 10  # members that joined or left, or communities in a list
# A community that died is `gone` if most of its members are, and has otherwise `dissolved`.
KINDS = (*EVENTS[:DIED], "dissolved", "gone")


class _RankedChange(NamedTuple):
    rank: tuple[int, int, int]  # the weightiest first; then its two keys
    change: ChangeRow
    is_entry: bool


def choose_changes(traced: Ancestry, entries: Sequence[Sequence[int]]) -> ChangeRows:
    """`entries` has the roots of the page's communities on each level."""
    shown = [(level, root) for level, roots in enumerate(entries) for root in roots]
    places = paired(*np.array(shown, np.int32).reshape(-1, 2).T)
    shares = traced.previous.engine.survey(_share, places, inbox(traced.lineage.changes))
    chosen, seen = list[_RankedChange](), Counter[str]()
    for each in sorted((each for some, _ in shares for each in some), key=lambda each: each.rank):
        kind = each.change["kind"]
        seen[kind] += 1
        each.change["is_listed"] = kind != "same" and seen[kind] <= LISTED
        if each.change["is_listed"] or each.is_entry:
            chosen.append(each)
    _add_members(traced, [each for each in chosen if each.change["kind"] != "same"])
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


def _add_members(traced: Ancestry, chosen: Sequence[_RankedChange]) -> None:
    """Name the first few of those that joined each community, and of those that left it."""
    now, before = np.array([each.rank[1:] for each in chosen], np.int64).reshape(-1, 2).T
    given = own(traced.previous.ids)
    found = traced.previous.engine.survey(_movers, before, now, given, **traced.days.marks())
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
