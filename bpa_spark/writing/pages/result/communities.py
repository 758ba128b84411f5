"""Turn an excerpt into the page's data, where all levels' entries are in one list."""

import math
from collections.abc import Sequence
from itertools import accumulate, combinations
from typing import NamedTuple

from bpa_spark.measures.excerpt import Entry, Excerpt, Map, Name
from bpa_spark.writing.pages.result.changes import LISTED, Change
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
    central: list[int]
    neighbours: list[tuple[_Reference, float | None]] | None
    resolution: float | None
    evidence: float | None


def communities_of(
    excerpt: Excerpt, changed: Sequence[Change], hides_ids: bool
) -> dict[str, object]:
    index = _Index(excerpt, Names(hides_ids))
    rows = [index.row(level, each) for level, some in enumerate(excerpt.levels) for each in some]
    maps = [index.map(each) for each in excerpt.maps]
    ordered = sorted(changed, key=lambda row: (-row.size, row.level, row.community))
    listed = set([row for row in ordered if row.event != "same"][:LISTED])
    changes = [
        index.change(row) | {"isListed": row in listed}
        for row in ordered
        if row in listed or (row.level, row.community) in index.entries
    ]
    directory = None
    if excerpt.directory is not None and not hides_ids:
        directory = [
            (index.names.index(vertex), index.starts[level] + at)
            for vertex, level, at in excerpt.directory
        ]
    texts, cut_short = index.names.texts()
    return {
        "fields": _Row._fields,
        "entries": rows,
        "maps": maps,
        "changes": changes,
        "directory": directory,
        "names": texts,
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
            names.index(each["community"], level)

    def reference(self, name: Name, level: int) -> _Reference:
        return _Reference(self.names.index(name, level), self.entries.get((level, str(name))))

    def _neighbour(self, name: Name, level: int) -> _Reference:
        """A community that is not split is a neighbour on the deeper levels too."""
        if (level, str(name)) not in self.entries:
            level = min(level, self._unsplit.get(str(name), level))
        return self.reference(name, level)

    def row(self, level: int, entry: Entry) -> _Row:
        neighbours = None
        if entry["neighbours"] is not None:
            neighbours = [
                (self._neighbour(each["community"], level), _rounded(each["weight"]))
                for each in entry["neighbours"]
            ]
        return _Row(
            name=self.names.index(entry["community"], level),
            level=level,
            parent=None if entry["parent"] is None else self.starts[level - 1] + entry["parent"],
            size=entry["size"],
            inside=_rounded(entry["internal_weight"]),
            cut=_rounded(entry["cut"]),
            conductance=_rounded(entry["conductance"]),
            partCount=entry["parts"],
            central=[] if self.names.hides_ids else list(map(self.names.index, entry["central"])),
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

    def change(self, row: Change) -> dict[str, object]:
        return {
            "community": self.reference(row.community, row.level),
            "level": row.level,
            "event": row.event,
            "size": row.size,
            "previous": [self.names.index(name, row.level) for name in row.previous],
            "forebears": row.forebears,
            "jaccard": _rounded(row.jaccard),
            "edgesChanged": row.edges_changed,
        }


def _rounded(value: float | None) -> float | None:
    """Keep no more digits than the page shows."""
    if value is None or not math.isfinite(value):
        return None
    return round(value) if 1e5 <= abs(value) < 1e15 else float(f"{value:.6g}")
