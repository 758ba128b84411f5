"""The two sides of a bipartite graph. Within a run, an id is text that starts with its side."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.vocabulary import ANY_TWO, RELATIVES, THINGS, twin_columns, words_of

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
