"""Turn an excerpt into the page's data, where all levels' entries are in one list."""

import math
from itertools import accumulate, combinations
from typing import NamedTuple

from bpa_spark.measures.excerpt import ChangeRow, Entry, Excerpt, Map, Name, Some
from bpa_spark.writing.pages.result.names import Names


class _Reference(NamedTuple):
    name: int
    entry: int | None  # None if the page knows no more of it than its name


class _Row(NamedTuple):
    """An entry. It is stored as a list, since its keys would take more room than its values."""

    name: int
    level: int
    parent: int | None
    size: int
    inside: float | None
    cut: float | None
    conductance: float | None
    partCount: int
    members: list[int]  # that are drawn, the most central first. None of them, if ids are hidden.
    drawn: int
    edges: list[tuple[int, int, float | None]]
    hasAllEdges: bool
    described: list[float | list[tuple[int, float | None]] | None]
    neighbours: list[tuple[_Reference, float | None]] | None
    resolution: float | None
    evidence: float | None


def communities_of(excerpt: Excerpt, hides_ids: bool) -> dict[str, object]:
    index = _Index(excerpt, Names(hides_ids, excerpt.labels or {}, excerpt.names_are_ids))
    rows = [index.row(level, each) for level, some in enumerate(excerpt.levels) for each in some]
    maps = [index.map(each) for each in excerpt.maps]
    changes = None
    if changed := excerpt.changed:
        changes = {"rows": list(map(index.change, changed.rows)), "counts": changed.counts}
    directory = None
    if excerpt.directory is not None and not hides_ids:
        directory = [
            (index.names.member(vertex), index.starts[level] + at)
            for vertex, level, at in excerpt.directory
        ]
    columns = [
        (index.names.text(name), is_text)
        for name, is_text in excerpt.columns
        if not (is_text and hides_ids)
    ]
    texts, cut_short, labels = index.names.texts()
    return {
        "fields": _Row._fields,
        "entries": rows,
        "maps": maps,
        "changes": changes,
        "directory": directory,
        "columns": columns,
        "names": texts,
        "labels": labels,
        "cutShort": cut_short,
    }


class _Index:
    def __init__(self, excerpt: Excerpt, names: Names) -> None:
        self.names = names
        self.starts = [0, *accumulate(map(len, excerpt.levels))]
        flat = [(level, each) for level, some in enumerate(excerpt.levels) for each in some]
        self.entries = {(level, str(e["community"])): at for at, (level, e) in enumerate(flat)}
        self._unsplit = {str(e["community"]): level for level, e in flat if not e["parts"]}
        for level, each in flat:  # First, so that neutral labels go by level and size.
            names.community(each["community"], level)

    def reference(self, name: Name, level: int) -> _Reference:
        return _Reference(self.names.community(name, level), self.entries.get((level, str(name))))

    def _neighbour(self, name: Name, level: int) -> _Reference:
        """A community that is not split is a neighbour on the deeper levels too."""
        if (level, str(name)) not in self.entries:
            level = min(level, self._unsplit.get(str(name), level))
        return self.reference(name, level)

    def row(self, level: int, entry: Entry) -> _Row:
        neighbours, members = None, [*entry["central"], *entry["others"]]
        if entry["neighbours"] is not None:
            neighbours = [
                (self._neighbour(each["community"], level), _rounded(each["weight"]))
                for each in entry["neighbours"]
            ]
        return _Row(
            name=self.names.community(entry["community"], level),
            level=level,
            parent=None if entry["parent"] is None else self.starts[level - 1] + entry["parent"],
            size=entry["size"],
            inside=_rounded(entry["internal_weight"]),
            cut=_rounded(entry["cut"]),
            conductance=_rounded(entry["conductance"]),
            partCount=entry["parts"],
            members=[] if self.names.hides_ids else list(map(self.names.member, members)),
            drawn=len(members),
            edges=[(one, other, _rounded(weight)) for one, other, weight in entry["edges"]],
            hasAllEdges=entry["has_all_edges"],
            described=[
                [(self.names.text(value), _rounded(share)) for value, share in each]
                if isinstance(each, list)
                else _rounded(each)
                for each in entry["described"]
                if not (isinstance(each, list) and self.names.hides_ids)
            ],
            neighbours=neighbours,
            resolution=_rounded(entry["resolution"]),
            evidence=_rounded(entry["evidence"]),
        )

    def map(self, shown: Map) -> dict[str, object]:
        nodes, weights = shown["communities"], shown["links"]
        pairs = combinations(range(len(nodes)), 2)
        return {
            "nodes": [(self.reference(n["community"], n["level"]), n["size"]) for n in nodes],
            "links": [(a, b, _rounded(weights[a][b])) for a, b in pairs if weights[a][b]],
        }

    def change(self, row: ChangeRow) -> dict[str, object]:
        def members(some: Some) -> tuple[list[int], int]:
            return [] if self.names.hides_ids else list(map(self.names.member, some[0])), some[1]

        def communities(some: Some) -> tuple[list[_Reference], int]:
            return [self._peer(each, level, is_deepest) for each in some[0]], some[1]

        name, level, is_deepest = row["community"], row["level"], row["is_deepest"]
        return {
            **row,
            "community": self._peer(name, level, False) if row["size"] else self._named(name),
            "joined": members(row["joined"]),
            "left": members(row["left"]),
            "previous": communities(row["previous"]),
            "went_to": communities(row["went_to"]),
        }

    def _peer(self, name: Name, level: int, is_deepest: bool) -> _Reference:
        """Refer to the community that has this name today, if the page has it."""
        if is_deepest:
            level = self._unsplit.get(str(name), -1)
        found = self._neighbour(name, level) if level >= 0 else None
        return found if found and found.entry is not None else self._named(name)

    def _named(self, name: Name) -> _Reference:
        return _Reference(self.names.community(name), None)


def _rounded(value: float | None) -> float | None:
    """Keep no more digits than the page shows."""
    if value is None or not math.isfinite(value):
        return None
    is_whole = (abs(value) >= 1e5 or value == round(value)) and abs(value) < 1e15
    return round(value) if is_whole else float(f"{value:.6g}")
