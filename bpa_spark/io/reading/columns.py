"""Which column plays which role."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from shlex import quote
from types import MappingProxyType
from typing import NamedTuple

from bpa_spark.errors import InputError
from bpa_spark.graph.vertices import APART, NAME, ONE_PER, TEXT
from bpa_spark.io.options import Columns, RecordColumns
from bpa_spark.io.reading.ids import PREFIXES, Clue, clue_in, kind_columns, stems_of
from bpa_spark.io.reading.rows import IdRules
from bpa_spark.io.reading.vocabulary import (
    AFFIXED_NAMES,
    ANY_TWO,
    COMMUNITY_NAMES,
    END_NAMES,
    ID_NAMES,
    SCORE_NAMES,
    VERTICES,
    WEIGHT_NAMES,
    has_known_ends,
    is_column_name,
    is_score,
    simplified,
    twin_columns,
    twin_ends,
    unqualified,
)
from bpa_spark.options import Options
from bpa_spark.settings import flag, listed, unlisted

log = logging.getLogger(__name__)

_NAME_THEM = "Name them with --src and --dst, or in Python with src= and dst=."
_OR_A_MATRIX = " If each column is a vertex, add --input-format incidence."
_SURE_NAMES = ["community", "modularityclass"]
ENDS = ("src", "dst")
_SPLINKS = {"src": ("source_dataset_l", "unique_id_l"), "dst": ("source_dataset_r", "unique_id_r")}
Positions = dict[str, int]  # the index of each column, by role. An id's second column is `id 2`.
Ends = Mapping[str, Sequence[str]]  # the names of each end's columns


class TableSpec(NamedTuple):
    """The table to find: its role, and the columns that the user named."""

    role: str
    columns: Columns = Columns()
    options: Options = Options()
    ends: Ends = MappingProxyType({})  # of the edges, if those have been read
    id_columns: Sequence[str] = ()  # the names that the edges suggest for the ids

    def beside(self, ends: Ends) -> "TableSpec":
        """Return what is wanted of the other tables, given the edges' columns."""
        has_stems = ends and (len(ends["src"]) > 1 or self.options.scores)
        stems = stems_of(ends["src"], ends["dst"]) if has_stems else self.id_columns
        return self._replace(ends=ends, id_columns=stems)

    def of(self, role: str) -> "TableSpec":
        return self._replace(role=role)

    @property
    def preference(self) -> str | None:
        return self.options.preference_column if self.role == "vertices" else None

    @property
    def scores(self) -> str | None:
        return self.options.scores if self.role == "edges" else None

    @property
    def is_for_link(self) -> bool:
        """`link` passes on the rows of its tables as they are."""
        return isinstance(self.columns, RecordColumns)

    @property
    def keeps_columns(self) -> bool:
        return self.role == "vertices" and getattr(self.columns, "keep_columns", False)

    @property
    def attributes(self) -> dict[str, str]:
        """The options that name further columns of this table, with their values."""
        names = {"vertices": ["describe", "name_by", "one_per"], "records": ["by"]}
        given = vars(self.columns) | vars(self.options)
        return {name: given[name] for name in names.get(self.role, ()) if given.get(name)}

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
        remedy = _by_kinds(names, unused) if clue == Clue.KINDS else ""
        return IdRules(self.prefixes, self.columns.missing, clue, remedy=remedy, scores=self.scores)

    def named(self, kind: str) -> str | None:
        """Return the user's name for this table's column of the kind `id` or `label`."""
        return getattr(self.columns, self._option(kind), None)

    def _option(self, kind: str) -> str:
        return kind if self.role == "records" else f"{self.role}_{kind}"

    def is_header(self, fields: Sequence[str]) -> bool:
        """Return whether these are names that we know, or were told."""
        names = {simplified(field) for field in fields}
        if self.role == APART:
            are_twins = bool(twin_columns(fields, ANY_TWO)) and any(map(is_column_name, fields))
            return are_twins or has_known_ends(fields) or self._has_ends(fields)
        if self.role != "edges":
            given = _each(self.preference, self.named("id"), self.named("label"))
            given += [*self.id_columns, *_each(*self.attributes.values())]
            is_told = any(name in fields and not name.isdigit() for name in given)
            return is_told or bool(names & set(ID_NAMES))
        told = set(_each(self.columns.src, self.columns.dst, self.columns.weight)) - {"none"}
        is_told = any(not name.isdigit() and simplified(name) in names for name in told)
        return is_told or has_known_ends(fields)

    def find(self, header: Sequence[str], has_names: bool = True) -> Positions:
        """Return the index of each column, by role. Without names, they are called 1, 2, ..."""
        found = self.locate(header, has_names)
        roles = ", ".join(
            f"{role} is {name!r}"
            for role, name in names_by_role(found, header).items()
            if not role.startswith(TEXT)
        )
        unused = [name for index, name in enumerate(header) if index not in found.values()]
        ending = "; unweighted" if self.role == "edges" and "weight" not in found else ""
        ending += f"; not used: {_shown(unused)}" if unused and self.role == "edges" else ""
        log.info("Columns of the %s: %s%s", self.role, roles, ending)
        return found

    def locate(self, header: Sequence[str], has_names: bool = True) -> Positions:
        """`find`, without a word in the log."""
        if self.role == APART:
            return self._pairs(header, has_names)
        if self.role != "edges":
            return self._listing(header, has_names) | self._side(header) | self.further(header)
        found = self._edges(header, has_names)
        src, dst = (parts_of(found, end) for end in ENDS)
        if len(src) != len(dst):
            raise InputError(
                f"--src names {len(src)} columns, and --dst {len(dst)}. Give both the same parts "
                "of an id, in the same order."
            )
        if len(src) > 1 and self.columns.has_sides:
            raise InputError(
                "Ids of several columns say what kind each vertex is. Leave out --bipartite."
            )
        if src == dst or found.get("weight") in (*src, *dst):
            raise InputError(
                f"One column of the edges ({_shown(header)}) has two roles. "
                "Name different ones with --src, --dst and --weight."
            )
        return found

    def has_attributes_among(self, id_parts: Sequence[str]) -> bool:
        """For a graph without a table of vertices. Refuse the columns that it cannot have."""
        asked = self.attributes | ({"keep_columns": ""} if self.keeps_columns else {})
        for name, text in asked.items():
            if not (text and {*unlisted(text)} <= {*id_parts}):
                raise InputError(
                    f"{flag(name)} takes columns of the vertices, and there is no such table. "
                    "Add --vertices."
                )
        return bool(asked)

    def further(self, header: Sequence[str]) -> Positions:
        """Find the columns that say more of each vertex or record."""
        found, single = {}, {"name_by": NAME, "one_per": ONE_PER}
        for name, text in self.attributes.items():
            if name in single:
                found[single[name]] = _named(header, text, flag(name))
            else:
                indexes = dict.fromkeys(_all_named(header, text, flag(name)))
                found |= {f"{TEXT}{place}": index for place, index in enumerate(indexes)}
        return found

    def _edges(self, header: Sequence[str], has_names: bool) -> Positions:
        found = self._told_ends(header)
        if not found:
            header = unqualified(header)
        if self.columns.weight not in (None, "none"):
            found["weight"] = _named(header, self.columns.weight, "--weight")
        if self.scores:
            found["weight"] = self._score(header, has_names, found)
        elif self.columns.weight is None:
            weight = _known(header, WEIGHT_NAMES) if has_names else 2 if len(header) > 2 else None
            if weight is not None and weight not in found.values():
                found["weight"] = weight
            elif len(header) > 2:
                _refuse_scores([name for at, name in enumerate(header) if at not in found.values()])
        has_choice = len(header) - ("weight" in found) > 2
        for pair in END_NAMES + AFFIXED_NAMES * has_choice:
            known = {r: _known(header, [n]) for r, n in zip(("src", "dst"), pair, strict=True)}
            ends = {role: index for role, index in known.items() if index is not None} | found
            if {"src", "dst"} <= set(ends) and ends["src"] != ends["dst"]:
                return _in_role_order(ends)
        if has_choice and not {"src", "dst"} & set(found) and (twins := twin_ends(header)):
            return _in_role_order(found | {"src": twins[0], "dst": twins[1]})
        free = [index for index in range(len(header)) if index not in found.values()]
        lacking = [role for role in ("src", "dst") if role not in found]
        if len(free) > len(lacking):  # An index, or a table's border, has no name.
            free = [index for index in free if header[index]]
        if len(free) < len(lacking) or (has_names and lacking and len(free) > len(lacking)):
            raise InputError(
                f"Cannot tell which two of the columns {_shown(header)} are an edge's ends. "
                f"{_NAME_THEM}{_OR_A_MATRIX * self.columns.has_sides}"
            )
        return _in_role_order(found | dict(zip(lacking, free, strict=False)))

    def _told_ends(self, header: Sequence[str]) -> Positions:
        """Splink's ids are unique only within their data set, if it names one."""
        told = {end: text for end in ENDS if (text := getattr(self.columns, end)) is not None}
        if self.scores and not told and {"unique_id_l", "unique_id_r"} <= set(header):
            has_sets = self.columns.bipartite is None and _SPLINKS["src"][0] in header
            told = {
                end: listed(names if has_sets else names[1:]) for end, names in _SPLINKS.items()
            }
        found: Positions = {}
        for end, text in told.items():
            found |= _as_parts(end, _all_named(header, text, flag(end)))
        return found

    def _score(self, header: Sequence[str], has_names: bool, found: Positions) -> int:
        assert self.scores
        index = found.get("weight")
        if self.columns.weight is None:
            likely = [at for at, name in enumerate(header) if is_score(name)]
            index = _known(header, [*SCORE_NAMES[self.scores], *WEIGHT_NAMES])
            index = likely[0] if index is None and len(likely) == 1 else index
            index = 2 if len(header) > 2 and not has_names else index
        if index is None:
            raise InputError(
                f"--scores needs a score for each pair. Name its column, among {_shown(header)}, "
                "with --weight."
            )
        if self.scores == "log-odds" and "prob" in header[index].casefold():
            raise InputError(
                f"The column {header[index]!r} seems to hold probabilities. Give --scores "
                "probability, or name a column of log-odds with --weight."
            )
        return index

    def _has_ends(self, header: Sequence[str]) -> bool:
        names = [name for each in self.ends.values() for name in each]
        return bool(names) and all(name in header and not name.isdigit() for name in names)

    def _pairs(self, header: Sequence[str], has_names: bool) -> Positions:
        """The pairs to keep apart have the edges' columns, or else any that edges could have."""
        sides = [f"{end}_side" for end in ENDS] if self.columns.has_sides else []
        told = {end: listed(self.ends[end]) for end in ENDS} if self._has_ends(header) else {}
        twins = [
            pair for stem, pair in twin_columns(header, ANY_TWO).items() if VERTICES.fullmatch(stem)
        ]
        if not (told or self.id_columns[1:] or has_known_ends(header)) and len(twins) == 1:
            told = {end: listed([header[at]]) for end, at in zip(ENDS, twins[0], strict=True)}
        if (told or not self.id_columns[1:]) and set(sides) <= set(header):
            with suppress(InputError):
                as_edges = TableSpec("edges", Columns.of({**told, "weight": "none"}))
                return as_edges.locate(header, has_names) | {n: header.index(n) for n in sides}
        needed = [*self.ends["src"], *self.ends["dst"]] if self.id_columns[1:] else [*ENDS, *sides]
        raise InputError(
            f"The table of --apart has the columns {_shown(header)}. Give it {_shown(needed)}"
            f"{', where a side is left or right' * bool(sides)}."
        )

    def _ids(self, header: Sequence[str]) -> list[int]:
        """Return the columns of the ids, if the user or the edges have named them."""
        by, expected = flag(self._option("id")), self.id_columns
        if text := self.named("id"):
            indexes = _all_named(header, text, by)
        else:
            indexes = [header.index(name) for name in expected if name in header]
        if self.role == "records" and indexes[1:]:
            raise InputError("A record's id is one column. Join those of --id into one first.")
        if len(indexes) != len(expected) and expected[1:]:
            raise InputError(
                f"An id has the columns {_shown(expected)}, but the {self.role} table has "
                f"{_shown(header)}. Name as many of them with {by}."
            )
        return indexes

    def _listing(self, header: Sequence[str], has_names: bool) -> Positions:
        label, ids = self._told(header, "label"), self._ids(header)
        told = ids[0] if ids else None
        index = _known(header, ID_NAMES) if told is None else told
        is_plain = len(header) <= self.least_columns or not has_names or header[0] == "1"
        if index is None and not (is_plain and header):
            raise self._unclear(header, "ids", "id")
        found = _as_parts("id", ids or [index or 0])
        if self.preference:
            found["preference"] = _named(header, self.preference, "--preference")
        elif self.role not in ("vertices", "records"):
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

    def _side(self, header: Sequence[str]) -> Positions:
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


def parts_of(found: Positions, role: str) -> list[int]:
    return [index for name, index in found.items() if name.partition(" ")[0] == role]


def _as_parts(role: str, indexes: Sequence[int]) -> Positions:
    return {f"{role} {place + 1}" if place else role: at for place, at in enumerate(indexes)}


def names_by_role(found: Positions, header: Sequence[str]) -> dict[str, str]:
    """An id of several columns has them all as its name."""
    parts = {
        role: [header[at] for at in parts_of(found, role)] for role in found if " " not in role
    }
    return {role: listed(names) if names[1:] else names[0] for role, names in parts.items()}


def ends_in(found: Positions, header: Sequence[str]) -> Ends:
    return {end: [header[at] for at in parts_of(found, end)] for end in ENDS if end in found}


def _refuse_scores(unused: Sequence[str]) -> None:
    """Without its score, a pair that a matcher rejected would be an edge like any other."""
    for name in unused:
        if is_score(name):
            raise InputError(
                f"The column {name!r} may say how strong each edge is. Add --weight {quote(name)} "
                "to use it, or --weight none if all rows are equal edges. If a matcher scored "
                "these pairs, add --scores probability or --scores log-odds instead."
            )


def _by_kinds(names: Mapping[str, str], others: Sequence[str]) -> str:
    """Return the flags that make each end's kind a part of its id."""
    kinds = [others[at] for at in kind_columns(others)]
    src, dst = (quote(listed([kind, names[end]])) for kind, end in zip(kinds, ENDS, strict=True))
    return f"--src {src} --dst {dst}"


def _in_role_order(found: Positions) -> Positions:
    order = [*ENDS, "weight"]
    return dict(sorted(found.items(), key=lambda item: order.index(item[0].partition(" ")[0])))


def _each(*texts: str | None) -> list[str]:
    """Return every name that these may mean. A column's own name may hold a comma."""
    return [name for text in texts if text for name in (text, *unlisted(text))]


def _all_named(header: Sequence[str], text: str, by: str) -> list[int]:
    is_one = text.casefold() in map(str.casefold, header)
    return [_named(header, name, by) for name in ([text] if is_one else unlisted(text))]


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
