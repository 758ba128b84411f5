"""Ids that need more than reading: those of several columns, of two sides, and of no vertex.

Within a run, an id of several columns is one text, as in `billing:273`. On a bipartite graph, an
id is text that starts with its side.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from shlex import quote
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.tally import Tally
from bpa_spark.io.reading.vocabulary import ANY_TWO, RELATIVES, THINGS, twin_columns, words_of

MARK = ":"
ESCAPES = {"%": "%25", MARK: "%3A"}  # in the order in which they are applied
# The other columns of the tables that have ids.
_TAKEN = {
    "community", "confidence", "is_primary", "level", "parent", "previous", "rank", "runner_up",
    "runner_up_share", "share", "side", "strength",
}  # fmt: skip


def stems_of(src: Sequence[str], dst: Sequence[str]) -> tuple[str, ...]:
    """Name the columns of the result's ids: `unique_id_l` and `unique_id_r` give `unique_id`."""

    def stem(one: str, other: str) -> str:
        ours, theirs = (re.findall(r"[^\W\d_]+|\d+", name) for name in (one, other))
        return one if one == other else "_".join(word for word in ours if word in theirs) or one

    stems = [stem(*pair) for pair in zip(src, dst, strict=True)]
    are_distinct = len(set(map(str.casefold, stems))) == len(stems)
    chosen = stems if are_distinct else src
    return tuple(f"{name}_id" if name.casefold() in _TAKEN else name for name in chosen)


def joined(parts: Sequence[pa.Array]) -> pa.Array:
    """An id that lacks a part is null."""
    texts = [part.cast(pa.string()) for part in parts]
    for mark, escape in ESCAPES.items():
        texts = [pc.replace_substring(text, mark, escape) for text in texts]
    texts = [pc.if_else(pc.equal(text, ""), None, text) for text in texts]
    return pc.binary_join_element_wise(*texts, MARK)


def all_parts(ids: pa.Array) -> pa.Array:
    return pc.list_flatten(pc.split_pattern(ids, MARK))


def or_missing(ids: pa.Array, missing: str) -> pa.Array:
    """Put the value that stands for no vertex in place of each id that has it as a part."""
    part = re.escape(joined([pa.array([missing])])[0].as_py() or "")
    has_it = pc.match_substring_regex(ids, f"(^|{MARK}){part}({MARK}|$)")
    return pc.if_else(has_it, pa.scalar(missing, ids.type), ids)


def parted(ids: pa.Array, types: Mapping[str, pa.DataType]) -> dict[str, pa.Array]:
    """Undo `joined`. A column stays text if some value does not fit its type."""
    lists, columns = pc.split_pattern(ids.cast(pa.string()), MARK), {}
    for place, (name, kind) in enumerate(types.items()):
        text = pc.list_element(lists, place)
        for mark, escape in reversed(ESCAPES.items()):
            text = pc.replace_substring(text, escape, mark)
        try:
            columns[name] = text.cast(kind)
        except pa.ArrowInvalid:
            columns[name] = text
    return columns


SIDES = {"src": "left", "dst": "right"}
PREFIXES = {end: f"{side}:" for end, side in SIDES.items()}
SIDE_COLUMNS = {"side": "id", "src_side": "src", "dst_side": "dst"}  # each with that of its ids
_SAMPLE = 256  # of each end's smallest ids
_FEW_ROWS, _TRIANGLE_ROWS = 100, 5000


class Clue(Enum):
    """What suggests that the two ends are of two kinds."""

    NONE = auto()  # or the user has said which it is
    NUMBERS = auto()  # nothing but, perhaps, how they are numbered
    PAIRS = auto()  # a matcher's names, which compares two tables or one with itself
    THINGS = auto()  # names such as user and movie
    KINDS = auto()  # two more columns, with a kind for each end


def kind_columns(names: Sequence[str]) -> tuple[int, ...]:
    """Return the two columns, if any, that say of what kind each end is."""
    pairs = twin_columns(names, ANY_TWO)
    return next((pairs[stem] for stem in pairs if re.search("dataset|table|type|kind", stem)), ())


def clue_in(src: str, dst: str, others: Sequence[str]) -> Clue:
    words = [set(words_of(name)) for name in (src, dst)]
    one, other = ({m[1] for word in each if (m := THINGS.fullmatch(word))} for each in words)
    # As in `paper` and `cited`, or in `pre` and `post`.
    is_relation = not (one and other) and bool(RELATIVES & words[bool(one)])
    if kind_columns(others):
        return Clue.KINDS
    if (one or other) and not one & other and not is_relation:
        return Clue.THINGS
    are_matched = all(each & {"l", "r", "left", "right", "ltable", "rtable"} for each in words)
    return Clue.PAIRS if are_matched else Clue.NUMBERS


@dataclass
class Sides:
    """What the rows show of whether their two ends are of one kind."""

    counts: Counter[str] = field(default_factory=Counter)
    ranges: dict[str, list[int]] = field(default_factory=dict)  # each end's least and greatest id
    smallest: dict[str, list[int] | list[str]] = field(default_factory=dict)
    share_ids: bool = False

    def add(self, rows: pa.Table, clue: Clue) -> None:
        is_text = not pa.types.is_integer(rows["src"].type)
        if clue == Clue.NONE or not len(rows) or (clue == Clue.NUMBERS and is_text):
            return
        src, dst, new = rows["src"], rows["dst"], Sides(Counter(rows=len(rows)))
        for name, test in (("ascending", pc.less), ("descending", pc.greater)):
            new.counts[name] = pc.sum(test(src, dst)).as_py()
        if clue == Clue.NUMBERS:
            new.ranges = {end: [*pc.min_max(rows[end]).as_py().values()] for end in SIDES}
        elif not self.share_ids:
            ids = {end: pc.unique(rows[end]) for end in SIDES}
            new.share_ids = pc.is_in(*ids.values()).true_count > 0
            for end, each in ids.items():
                new.smallest[end] = each.take(pc.bottom_k_unstable(each, _SAMPLE)).to_pylist()
        if clue == Clue.PAIRS and not self.counts["sampled"]:
            pairs = list(
                zip(*(each[:_TRIANGLE_ROWS].to_pylist() for each in (src, dst)), strict=True)
            )
            new.counts.update(sampled=len(pairs), in_triangles=_count_in_triangles(pairs))
        self.merge(new)

    def merge(self, other: "Sides") -> None:
        self.counts.update(other.counts)
        for end, span in other.ranges.items():
            both = span + self.ranges.get(end, [])
            self.ranges[end] = [min(both), max(both)]
        for end, ids in other.smallest.items():
            self.smallest[end] = sorted({*ids, *self.smallest.get(end, [])})[:_SAMPLE]
        src, dst = (set(self.smallest.get(end, [])) for end in SIDES)
        self.share_ids |= other.share_ids or bool(src & dst)

    def require_one_kind(self, clue: Clue, names: Mapping[str, str], by_kinds: str) -> None:
        if not self._may_be_two(clue):
            return
        first = f"Add {by_kinds} to make each end's kind a part of its id. " if by_kinds else ""
        raise InputError(
            f"The columns {names['src']!r} and {names['dst']!r} may be two kinds of vertex, and "
            f"they have ids in common. {first}Add --bipartite if each column holds one kind, so "
            "that such an id is two vertices, or --no-bipartite if it is one."
        )

    def _may_be_two(self, clue: Clue) -> bool:
        rows, up, down = (self.counts[name] for name in ("rows", "ascending", "descending"))
        loops = rows - up - down
        if clue in (Clue.THINGS, Clue.KINDS):
            return self.share_ids
        # Only one kind is listed with the smaller id first, or with each pair in both directions.
        if not up or not down or (up == down and rows >= _FEW_ROWS):
            return False
        if clue == Clue.PAIRS:
            are_groups = not loops and 5 * self.counts["in_triangles"] >= self.counts["sampled"]
            return self.share_ids and not are_groups
        # Two kinds each count from 0 or 1, to unlike ends, and meet in loops as chance has it.
        fewer, more = sorted(greatest for _, greatest in self.ranges.values())
        are_counters = all(least in (0, 1) for least, _ in self.ranges.values())
        if rows < _FEW_ROWS or not are_counters or fewer >= 0.9 * more:
            return False
        return loops > 0 and rows / more / 4 <= loops <= 4 * rows / more + 2


def _count_in_triangles(pairs: Sequence[tuple[object, object]]) -> int:
    neighbors = defaultdict[object, set[object]](set)
    for one, other in pairs:
        neighbors[one].add(other)
        neighbors[other].add(one)
    return sum(not neighbors[one].isdisjoint(neighbors[other]) for one, other in pairs)


def with_prefixes(rows: pa.Table, prefixes: Mapping[str, str], tally: Tally) -> pa.Table:
    """Return the rows with these prefixes on their columns, and each side joined to its id."""
    columns = {name: rows[name] for name in rows.column_names}
    for name, prefix in prefixes.items():
        columns[name] = _joined(pa.scalar(prefix), columns[name], "")
    for side, name in SIDE_COLUMNS.items():
        if (sides := columns.pop(side, None)) is None:
            continue
        if len(bad := sides.filter(pc.invert(pc.is_in(sides, pa.array(SIDES.values()))))):
            remedy = "Write left for an id of the edges' first column, and right for the second."
            problem = f"Column {side!r} has other values"
            tally.fault(problem, len(bad), repr(bad[0].as_py()), remedy)
        columns[name] = _joined(sides, columns[name], ":")
    return pa.table(columns)


def _joined(first: pa.Array, second: pa.Array, mark: str) -> pa.Array:
    parts = (each.cast(pa.large_string()) for each in (first, second, pa.scalar(mark)))
    return pc.binary_join_element_wise(*parts)


KEYS = ("src", "dst", "id", "community")
SKIPPED = "missing"  # the count of such edges


def skipped_value(missing: str | None) -> str | None:
    return None if missing == "none" else missing


def skip_or_keep(value: str) -> str:
    """Return the remedy for a value that may stand for no vertex."""
    joint = "=" if re.match(r"-(?!\d*$)", value) else " "
    return (
        f"Add --missing{joint}{quote(value)} to skip those rows, or --missing none if that is a "
        "value like any other. Only one value can be skipped."
    )


def are_missing(column: pa.Array, value: str) -> pa.BooleanArray:
    """pandas writes the integer -1 as -1.0 once its column has had a gap."""
    is_integer = re.fullmatch(r"-?\d+", value)
    spellings = [value, f"{value}.0"] if is_integer else [value] if value else ["", None]
    return pc.is_in(column.cast(pa.large_string()), pa.array(spellings, pa.large_string()))


class Gaps(NamedTuple):
    """Which edges lack one end. Each becomes a self-loop of weight 0, which keeps its other end."""

    lack_src: pa.BooleanArray
    lack_dst: pa.BooleanArray

    @classmethod
    def taken_from(cls, rows: pa.Table, value: str, tally: Tally) -> tuple[pa.Table, "Gaps | None"]:
        """Drop the rows of which nothing is kept, and put 0 in the gaps of the others."""
        lacks = [are_missing(rows[key], value) for key in KEYS if key in rows.column_names]
        if "src" not in rows.column_names:
            return rows.filter(pc.invert(pc.or_(lacks[0], lacks[-1]))), None
        tally.counts[SKIPPED] += pc.sum(pc.or_(*lacks), min_count=0).as_py()
        is_kept = pc.invert(pc.and_(*lacks))
        rows, gaps = rows.filter(is_kept), cls(*(each.filter(is_kept) for each in lacks))
        blanks = {"src": gaps.lack_src, "dst": gaps.lack_dst, "weight": gaps._are_loops()}
        columns = {
            name: pc.if_else(blanks[name], pa.scalar(0).cast(column.type), column)
            for name, column in zip(rows.column_names, rows.columns, strict=True)
        }
        loops = pc.sum(blanks["weight"], min_count=0).as_py()
        tally.counts.subtract({"rows": loops, "self_loops": loops})
        return pa.table(columns), gaps

    def whole_rows(self, rows: pa.Table) -> pa.Table:
        return rows.filter(pc.invert(self._are_loops()))

    def as_loops(self, rows: pa.Table) -> pa.Table:
        weights = rows["weight"] if "weight" in rows.column_names else np.ones(len(rows))
        return pa.table(
            {
                "src": pc.if_else(self.lack_src, rows["dst"], rows["src"]),
                "dst": pc.if_else(self.lack_dst, rows["src"], rows["dst"]),
                "weight": pc.if_else(self._are_loops(), 0.0, weights),
            }
        )

    def _are_loops(self) -> pa.BooleanArray:
        return pc.or_(self.lack_src, self.lack_dst)
