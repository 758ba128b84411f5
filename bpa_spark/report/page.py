"""Make report.html of a report and an excerpt of the result."""

import json
import math
from collections.abc import Hashable, Mapping
from itertools import accumulate, combinations
from typing import NamedTuple, TypedDict

from bpa_spark.metrics.quality import SizeBin
from bpa_spark.report.document import render_document
from bpa_spark.report.entries import ChangeRow, Entry, Excerpt, Map, Name, Some
from bpa_spark.report.findings import WithoutIds
from bpa_spark.report.report import Report, iterations_in_words, shown_phase

_SCRIPTS = ("model.js", "drawing.js", "card.js", "explore.js", "changes.js", "figures.js")
# Any other text among the options is the user's own, such as a path or the name of a column.
_CHOICES = ("algorithm", "exchange", "objective", "scores", "self_loops")


class Tables(NamedTuple):
    """Where the page's queries find the result."""

    folder: str = "."
    format: str = "parquet"


def render_page(
    report: Report,
    excerpt: Excerpt,
    hides_ids: bool = False,
    tables: Tables | None = None,
) -> str:
    data = {
        **communities_of(excerpt, hides_ids),
        "vertices": report.vertices,
        "levels": report.levels,
        "sizes": report.overview["sizes"],
        "solver": (solver := solver_of(report)),
        "isAuto": report.has_structure is not None,
        "isBipartite": bool(report.options.get("bipartite")),
        "idColumns": [] if hides_ids else report.options.get("id_columns", []),
        "tables": None if hides_ids else (tables or Tables())._asdict(),
    }
    options = {
        name: value
        for name, value in report.options.items()
        if not (hides_ids and isinstance(value, str | list)) or name in _CHOICES
    }
    return render_document(
        "result.html",
        scripts=_SCRIPTS,
        styles=["result.css"],
        data=data,
        report=report,
        options=options,
        warnings=[w for w in report.warnings if isinstance(w, WithoutIds) or not hides_ids],
        hides_ids=hides_ids,
        sought="an id, a name or a value" if excerpt.labels or excerpt.columns else "an id",
        typical=_typical_size(report.overview["sizes"]),
        iterations=iterations_in_words(report),
        solver=solver,
    )


def _typical_size(bins: list[SizeBin]) -> int:
    """Return a size that at least half of the communities do not exceed."""
    lacking = sum(each["communities"] for each in bins) / 2
    for each in bins:
        if (lacking := lacking - each["communities"]) <= 0:
            return each["to"]
    return 0


MOST_POINTS = 600


class Solver(TypedDict):
    iterations: list[tuple[int, str, int]]  # number, phase, and vertices that changed
    cycles: list[tuple[int, int, float]]  # cycle, contractions, and the objective's value
    measure: str  # what that value is called


def solver_of(report: Report) -> Solver:
    is_update = bool(report.changes and report.changes["is_update"])
    # The vertices of a contracted graph, or of a part, do not compare with the graph's own.
    own = [i for i in report.iterations if not i.get("level") and i.get("stage") != "max-size"]
    iterations = [
        (number, shown_phase(each["phase"], report.options["algorithm"]), each["changed"])
        for number, each in enumerate([] if is_update else own, 1)
    ]
    # Of a consensus, the first run stands for all.
    cycles = [each for each in report.cycles if each.get("run", 1) == 1][:MOST_POINTS]
    has_own = report.grain or report.options.get("scores")
    return Solver(
        iterations=iterations[:: max(1, -(-len(iterations) // MOST_POINTS))],
        cycles=[(each["cycle"], each["level"], each["modularity"]) for each in cycles],
        measure="modularity" if report.objective == "modularity" and not has_own else "quality",
    )


LONGEST = 1024
SHORTEST = 8
# Of the ids, and of their labels. With plotly's 5 MB and the figures, a page has under 10 MB.
MOST_BYTES, MOST_LABEL_BYTES = 2_000_000, 1_000_000


class Names:
    """No such text reaches the page but through `texts`, so this is the one place that hides it."""

    def __init__(self, hides_ids: bool, labels: Mapping[str, str], names_are_ids: bool) -> None:
        self.hides_ids, self._labels, self._names_are_ids = hides_ids, labels, names_are_ids
        self._indices: dict[tuple[str, Hashable], int] = {}  # With None, the text is an id.

    def member(self, id_: Name) -> int:
        return self._index(str(id_), None)

    def community(self, name: Name, level: int = -1) -> int:
        """Give its level: a neutral label, unlike a name, is for one level only."""
        kind = None if self._names_are_ids else "name"
        return self._index(str(name), level if self.hides_ids else kind)

    def text(self, text: str) -> int:
        return self._index(text, "text")

    def _index(self, text: str, kind: Hashable) -> int:
        return self._indices.setdefault((text, kind), len(self._indices))

    def texts(self) -> tuple[list[str], list[int], dict[int, str]]:
        """Return the text of each index, the indices of those that were cut short, and labels."""
        if self.hides_ids:
            return [f"#{index + 1}" for index in self._indices.values()], [], {}
        whole = [text for text, _ in self._indices]
        length = _length_for(whole, MOST_BYTES)
        cut = [index for index, text in enumerate(whole) if len(text) > length]
        labels = {
            index: self._labels[text]
            for (text, kind), index in self._indices.items()
            if kind is None and text in self._labels
        }
        most = _length_for([*labels.values()], MOST_LABEL_BYTES)
        labels = {index: text[:most] + "…" * (len(text) > most) for index, text in labels.items()}
        return [text[:length] for text in whole], cut, labels


def _length_for(texts: list[str], most_bytes: int) -> int:
    length = LONGEST
    while length > SHORTEST and _bytes([text[:length] for text in texts]) > most_bytes:
        length = length * 3 // 4
    return length


def _bytes(texts: list[str]) -> int:
    stored = json.dumps(texts, ensure_ascii=False)
    return len(stored.encode()) + 5 * stored.count("<")  # which the page has to escape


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
