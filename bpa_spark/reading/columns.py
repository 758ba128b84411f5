"""Which column plays which role."""

import logging
import re
from collections.abc import Mapping, Sequence
from shlex import quote
from typing import NamedTuple

from bpa_spark.errors import InputError
from bpa_spark.reading.hints import Columns
from bpa_spark.reading.rows import IdRules
from bpa_spark.reading.sides import PREFIXES, Clue, clue_in
from bpa_spark.reading.vocabulary import END_WORDS, NO_VERTICES, SCORES, VERTICES, paired, words_of
from bpa_spark.settings import flag

log = logging.getLogger(__name__)

# In order of preference, as `simplified` writes them.
END_NAMES = [
    ("src", "dst"),
    ("source", "target"),
    ("from", "to"),
    ("id1", "id2"),
    ("startid", "endid"),
    ("source", "destination"),
    ("src", "dest"),
    ("srcid", "dstid"),
    ("sourceid", "targetid"),
    ("fromid", "toid"),
    ("fromnodeid", "tonodeid"),
    ("node1", "node2"),
    ("vertex1", "vertex2"),
]
# Such as `IdSource` and `target_node`. Where there are only two columns, their order decides.
_AFFIXED_NAMES = [
    (form.format(one, affix), form.format(other, affix))
    for affix in ("id", "nodeid", "vertexid", "node", "vertex", "key", "index", "name")
    for one, other in [*END_NAMES[:3], *END_NAMES[5:7], ("start", "end"), ("origin", "destination")]
    for form in ("{0}{1}", "{1}{0}")
]
ID_NAMES = ["id", "vertex", "node", "vertexid", "nodeid", "name"]
COMMUNITY_NAMES = [
    "community", "cluster", "modularityclass", "group", "partition", "component", "class",
    "label",  # Last, because Gephi's is a vertex's name.
]  # fmt: skip
WEIGHT_NAMES = ["weight", "edgeweight", "linkweight", "weights", "propertiesweight"]
NAME_THEM = "Name them with --src and --dst."
_OR_A_MATRIX = " If each column is a vertex, add --input-format incidence."
_SURE_NAMES = ["community", "modularityclass"]


class Wanted(NamedTuple):
    """The table to find: its role, and the columns that the user named."""

    role: str
    columns: Columns = Columns()
    preference: str | None = None

    @property
    def least_columns(self) -> int:
        return 1 if self.role == "vertices" and not self.preference else 2

    @property
    def prefixes(self) -> Mapping[str, str]:
        return PREFIXES if self.role == "edges" and self.columns.has_sides else {}

    def rules(self, names: Mapping[str, str], unused: Sequence[str] = ()) -> IdRules:
        """`names` are those of the columns that were found, by role."""
        is_open = self.role == "edges" and self.columns.bipartite is None
        clue = clue_in(names["src"], names["dst"], unused) if is_open else Clue.NONE
        return IdRules(self.prefixes, self.columns.missing, clue)

    def named(self, kind: str) -> str | None:
        """Return the user's name for this table's column of the kind `id` or `label`."""
        return getattr(self.columns, f"{self.role}_{kind}", None)

    def is_header(self, fields: Sequence[str]) -> bool:
        """Return whether these are names that we know, or were told."""
        names = {simplified(field) for field in fields}
        if self.role != "edges":
            given = self.preference, self.named("id"), self.named("label")
            is_told = any(name in fields and not str(name).isdigit() for name in given)
            return is_told or bool(names & set(ID_NAMES))
        told = {self.columns.src, self.columns.dst, self.columns.weight} - {None, "none"}
        is_told = any(not name.isdigit() and simplified(name) in names for name in map(str, told))
        return is_told or _has_known_ends(fields)

    def find(self, header: Sequence[str], has_names: bool = True) -> dict[str, int]:
        """Return the index of each column, by role. Without names, they are called 1, 2, ..."""
        found = self.locate(header, has_names)
        roles = ", ".join(f"{role} is {header[index]!r}" for role, index in found.items())
        unused = [name for index, name in enumerate(header) if index not in found.values()]
        ending = "; unweighted" if self.role == "edges" and "weight" not in found else ""
        ending += f"; not used: {_shown(unused)}" if unused and self.role == "edges" else ""
        log.info("Columns of the %s: %s%s", self.role, roles, ending)
        return found

    def locate(self, header: Sequence[str], has_names: bool = True) -> dict[str, int]:
        """`find`, without a word in the log."""
        if self.role != "edges":
            return self._listing(header, has_names) | self._side(header)
        found = self._edges(header, has_names)
        if len(set(found.values())) < len(found):
            raise InputError(
                f"One column of the edges ({_shown(header)}) has two roles. "
                "Name different ones with --src, --dst and --weight."
            )
        return found

    def _edges(self, header: Sequence[str], has_names: bool) -> dict[str, int]:
        found = {
            role: _named(header, name, flag(role))
            for role in ("src", "dst", "weight")
            if (name := getattr(self.columns, role)) is not None
            and (role, name) != ("weight", "none")
        }
        if not {"src", "dst"} & set(found):
            header = _unqualified(header)
        if self.columns.weight is None:
            weight = _known(header, WEIGHT_NAMES) if has_names else 2 if len(header) > 2 else None
            if weight is not None and weight not in found.values():
                found["weight"] = weight
            elif len(header) > 2:
                _refuse_scores([name for at, name in enumerate(header) if at not in found.values()])
        has_choice = len(header) - ("weight" in found) > 2
        for pair in END_NAMES + _AFFIXED_NAMES * has_choice:
            known = {r: _known(header, [n]) for r, n in zip(("src", "dst"), pair, strict=True)}
            ends = {role: index for role, index in known.items() if index is not None} | found
            if {"src", "dst"} <= set(ends) and ends["src"] != ends["dst"]:
                return _in_role_order(ends)
        if has_choice and not {"src", "dst"} & set(found) and (twins := _twin_ends(header)):
            return _in_role_order(found | {"src": twins[0], "dst": twins[1]})
        free = [index for index in range(len(header)) if index not in found.values()]
        lacking = [role for role in ("src", "dst") if role not in found]
        if len(free) > len(lacking):  # An index, or a table's border, has no name.
            free = [index for index in free if header[index]]
        if len(free) < len(lacking) or (has_names and lacking and len(free) > len(lacking)):
            raise InputError(
                f"Cannot tell which two of the columns {_shown(header)} are an edge's ends. "
                f"{NAME_THEM}{_OR_A_MATRIX * self.columns.has_sides}"
            )
        return _in_role_order(found | dict(zip(lacking, free, strict=False)))

    def _listing(self, header: Sequence[str], has_names: bool) -> dict[str, int]:
        label, told = self._told(header, "label"), self._told(header, "id")
        index = _known(header, ID_NAMES) if told is None else told
        is_plain = len(header) <= self.least_columns or not has_names or header[0] == "1"
        if index is None and not (is_plain and header):
            raise self._unclear(header, "ids", "id")
        found = {"id": index or 0}
        if self.preference:
            found["preference"] = _named(header, self.preference, "--preference")
        elif self.role != "vertices":
            found["community"] = self._label(header, found["id"]) if label is None else label
            if found["id"] == found["community"]:
                if told is not None or len(header) != 2:
                    raise self._unclear(header, "ids", "id")
                found["id"] = 1 - found["community"]
        return found

    def _told(self, header: Sequence[str], kind: str) -> int | None:
        name = self.named(kind)
        return None if name is None else _named(header, name, flag(f"{self.role}_{kind}"))

    def _label(self, header: Sequence[str], id_index: int) -> int:
        if (sure := _known(header, _SURE_NAMES)) is not None:
            return sure
        likely = {_known(header, [name]) for name in COMMUNITY_NAMES}
        if self.named("id"):
            likely -= {id_index}
        if len(known := [index for index in likely if index is not None]) == 1:
            return known[0]
        if known or len(header) != 2:
            raise self._unclear(header, "labels", "label")
        return 1 - id_index

    def _side(self, header: Sequence[str]) -> dict[str, int]:
        if not self.columns.has_sides:
            return {}
        if (index := _known(header, ["side"])) is None:
            raise InputError(
                f"With --bipartite, the {self.role} table needs a column `side` that holds left or "
                f"right, as the result has. It has {_shown(header)}."
            )
        return {"side": index}

    def _unclear(self, header: Sequence[str], what: str, kind: str) -> InputError:
        return InputError(
            f"Cannot tell which of the columns {_shown(header)} holds the {what} of the "
            f"{self.role} table. Name it with {flag(f'{self.role}_{kind}')}."
        )


def simplified(name: str) -> str:
    """Drop case, punctuation and Neo4j's notes: `Weight:float` is `weight`, `who:ID(P)` is `id`."""
    if marked := re.search(r":((START_|END_)?ID)(\(.*\))?$", name):
        name = marked[1]
    name = {"_start": "startid", "_end": "endid"}.get(name, name)  # as APOC exports them
    return re.sub(r":(int|long|float|double)$|[\s_.#%~-]", "", name.casefold())


def _has_known_ends(header: Sequence[str]) -> bool:
    names = set(map(simplified, header))
    has_twins = any(map(VERTICES.fullmatch, paired(header, END_WORDS)))
    return has_twins or any(set(pair) <= names for pair in END_NAMES + _AFFIXED_NAMES)


def _twin_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """Find two columns such as `from_account` and `to_account`, if no two others are as likely."""
    pairs, first = paired(header, END_WORDS), int(header[0] == "")
    known = [stem for stem in pairs if VERTICES.fullmatch(stem)]
    leading = [s for s in pairs if max(pairs[s]) == first + 1 and not NO_VERTICES.search(s)]
    best = [stem for stem in known if stem.endswith("id")] or [*{*known, *leading}]
    return pairs[best[0]] if len(best) == 1 else None


def _refuse_scores(unused: Sequence[str]) -> None:
    """Without its score, a pair that a matcher rejected would be an edge like any other."""
    for name in unused:
        if SCORES.search(" ".join(words_of(name))):
            raise InputError(
                f"The column {name!r} may say how strong each edge is. Add --weight {quote(name)} "
                "to use it, or --weight none if all rows are equal edges. If some rows are pairs "
                "that a matcher rejected, filter them out first."
            )


def _unqualified(header: Sequence[str]) -> Sequence[str]:
    """Hive puts the table's name before each column's, as in `edges.src`."""
    tables, _, names = zip(*(name.partition(".") for name in header or [""]), strict=True)
    return names if _has_known_ends(names) and len(names) > 2 and len(set(tables)) == 1 else header


def _in_role_order(found: dict[str, int]) -> dict[str, int]:
    return {role: found[role] for role in ("src", "dst", "weight") if role in found}


def _known(header: Sequence[str], names: Sequence[str]) -> int | None:
    for name in names:
        if matches := [index for index, each in enumerate(header) if simplified(each) == name]:
            exact = [index for index in matches if header[index] == name]
            return _only(header, exact or matches)
    return None


def _named(header: Sequence[str], name: str, by: str) -> int:
    exact = [index for index, each in enumerate(header) if each == name]
    loose = [index for index, each in enumerate(header) if each.casefold() == name.casefold()]
    if not loose and name.isdecimal() and 0 < int(name) <= len(header):
        return int(name) - 1
    if not loose:
        raise InputError(f"There is no column {name!r} for {by}. Choose from: {_shown(header)}.")
    return _only(header, exact or loose)


def _only(header: Sequence[str], matches: list[int]) -> int:
    if len(matches) > 1:
        raise InputError(
            f"The columns {_shown([header[index] for index in matches])} have the same name. "
            "Rename all but one."
        )
    return matches[0]


def _shown(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "") or "(none)"
