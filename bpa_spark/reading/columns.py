"""Which column plays which role."""

import logging
import re
from collections.abc import Sequence
from typing import NamedTuple

from bpa_spark.errors import InputError
from bpa_spark.options import Columns, flag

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
ID_NAMES = ["id", "vertex", "node", "vertexid", "nodeid", "name"]
COMMUNITY_NAMES = [
    "community", "cluster", "modularityclass", "group", "partition", "component", "class",
    "label",  # Last, because Gephi's is a vertex's name.
]  # fmt: skip


class Wanted(NamedTuple):
    """The table to find: its role, and the columns that the user named."""

    role: str
    columns: Columns = Columns()
    preference: str | None = None

    @property
    def least_columns(self) -> int:
        return 1 if self.role == "vertices" and not self.preference else 2

    def is_header(self, fields: Sequence[str]) -> bool:
        """Return whether these are names that we know, or were told."""
        names = {simplified(field) for field in fields}
        if self.role != "edges":
            is_told = self.preference in fields and not str(self.preference).isdigit()
            return is_told or bool(names & set(ID_NAMES))
        told = {self.columns.src, self.columns.dst, self.columns.weight} - {None, "none"}
        is_told = any(not name.isdigit() and simplified(name) in names for name in map(str, told))
        return is_told or any(set(pair) <= names for pair in END_NAMES)

    def find(self, header: Sequence[str], has_names: bool = True) -> dict[str, int]:
        """Return the index of each column, by role. Without names, they are called 1, 2, ..."""
        found = self._edges(header, has_names) if self.role == "edges" else self._listing(header)
        if len(set(found.values())) < len(found) and self.role == "edges":
            raise InputError(
                f"One column of the edges ({_shown(header)}) has two roles. "
                "Name different ones with --src, --dst and --weight."
            )
        roles = ", ".join(f"{role} is {header[index]!r}" for role, index in found.items())
        unused = [name for index, name in enumerate(header) if index not in found.values()]
        ending = "; unweighted" if self.role == "edges" and "weight" not in found else ""
        ending += f"; not used: {_shown(unused)}" if unused and self.role == "edges" else ""
        log.info("Columns of the %s: %s%s", self.role, roles, ending)
        return found

    def _edges(self, header: Sequence[str], has_names: bool) -> dict[str, int]:
        found = {
            role: _named(header, name, flag(role))
            for role, name in vars(self.columns).items()
            if name is not None and (role, name) != ("weight", "none")
        }
        if self.columns.weight is None:
            weight = _known(header, ["weight"]) if has_names else 2 if len(header) > 2 else None
            if weight is not None and weight not in found.values():
                found["weight"] = weight
        for pair in END_NAMES:
            known = {r: _known(header, [n]) for r, n in zip(("src", "dst"), pair, strict=True)}
            ends = {role: index for role, index in known.items() if index is not None} | found
            if {"src", "dst"} <= set(ends) and ends["src"] != ends["dst"]:
                return _in_role_order(ends)
        free = [index for index in range(len(header)) if index not in found.values()]
        lacking = [role for role in ("src", "dst") if role not in found]
        if len(free) < len(lacking) or (has_names and lacking and len(free) > len(lacking)):
            raise InputError(
                f"Cannot tell which two of the columns {_shown(header)} are an edge's ends. "
                "Name them with --src and --dst."
            )
        return _in_role_order(found | dict(zip(lacking, free, strict=False)))

    def _listing(self, header: Sequence[str]) -> dict[str, int]:
        is_plain = len(header) <= self.least_columns or header[0] == "1"
        index = _known(header, ID_NAMES)
        if index is None and not (is_plain and header):
            raise InputError(
                f"The {self.role} table has the columns {_shown(header)}. Call the one of ids `id`."
            )
        found = {"id": index or 0}
        if self.preference:
            found["preference"] = _named(header, self.preference, "--preference")
        elif self.role != "vertices":
            index = _known(header, COMMUNITY_NAMES)
            if index is None and len(header) != 2:
                raise InputError(
                    f"The {self.role} table has the columns {_shown(header)}. Give it two, "
                    "or a header with `id` and `community`."
                )
            found["community"] = 1 - found["id"] if index is None else index
            found["id"] = 1 if found["id"] == found["community"] else found["id"]
        return found


def simplified(name: str) -> str:
    """Drop case, punctuation and Neo4j's notes: `Weight:float` is `weight`, `who:ID(P)` is `id`."""
    if marked := re.search(r":((START_|END_)?ID)(\(.*\))?$", name):
        name = marked[1]
    return re.sub(r":(int|long|float|double)$|[\s_.#%-]", "", name.casefold())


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
