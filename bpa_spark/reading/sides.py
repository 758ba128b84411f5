"""The two sides of a bipartite graph. Within a run, an id is text that starts with its side."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.tally import Tally

SIDES = {"src": "left", "dst": "right"}
PREFIXES = {end: f"{side}:" for end, side in SIDES.items()}
ONE_NUMBER = "with the same number are taken for one vertex. If they are two, add --bipartite."
_THINGS = re.compile(
    "item|product|movie|film|book|song|track|artist|album|video|game|business|merchant|store|"
    "venue|paper|article|post|tag|topic|term|group|event|course|project|repo(?!rt)|sku|asin|isbn"
)
_OF_TWO_TABLES = re.compile(r"(^|[ _.])(l|r|left|right|ltable|rtable)([ _.]|$)")  # as linkers write
_KIND = re.compile("dataset|table|type|kind")


def name_two_kinds(src: str, dst: str, others: Sequence[str]) -> bool:
    """Return whether the names of the columns say that the ends are of two kinds."""
    src, dst = src.casefold(), dst.casefold()
    if "pre" in src and "post" in dst:  # as synapses go
        return False
    one, other = (set(_THINGS.findall(name)) for name in (src, dst))
    are_linked = all(map(_OF_TWO_TABLES.search, (src, dst)))
    has_kinds = sum(bool(_KIND.search(name.casefold())) for name in others) == 2
    return (bool(one or other) and not one & other) or are_linked or has_kinds


@dataclass
class Ranges:
    """The least and the greatest integer at each end of the edges."""

    ends: dict[str, tuple[int, int]] = field(default_factory=dict)

    def add(self, end: str, integers: pa.Array) -> None:
        least, greatest = pc.min_max(integers).as_py().values()
        self.merge(Ranges({} if least is None else {end: (least, greatest)}))

    def merge(self, other: "Ranges") -> None:
        for end, span in other.ends.items():
            both = (*span, *self.ends.get(end, ()))
            self.ends[end] = min(both), max(both)

    def count_two_kinds(self, rows: int, loops: int) -> bool:
        """Two kinds each count from 0 or 1, to unlike ends, and meet in loops as chance has it."""
        if len(self.ends) < 2 or any(least not in (0, 1) for least, _ in self.ends.values()):
            return False
        fewer, more = sorted(greatest for _, greatest in self.ends.values())
        return fewer < 0.9 * more and loops > 0 and rows / more / 4 <= loops <= 4 * rows / more + 2


def with_prefixes(rows: pa.Table, prefixes: Mapping[str, str], tally: Tally) -> pa.Table:
    """Return the rows with these prefixes on their columns, and a column `side` joined to `id`."""
    if not prefixes and "side" not in rows.schema.names:
        return rows
    columns = {name: rows[name] for name in rows.column_names}
    for name, prefix in prefixes.items():
        columns[name] = _joined(pa.scalar(prefix), columns[name], "")
    if (sides := columns.pop("side", None)) is not None:
        if len(bad := sides.filter(pc.invert(pc.is_in(sides, pa.array(SIDES.values()))))):
            remedy = "Write left for an id of the edges' first column, and right for the second."
            tally.fault("Column 'side' has other values", len(bad), repr(bad[0].as_py()), remedy)
        columns["id"] = _joined(sides, columns["id"], ":")
    return pa.table(columns)


def _joined(first: pa.Array, second: pa.Array, mark: str) -> pa.Array:
    parts = (each.cast(pa.large_string()) for each in (first, second, pa.scalar(mark)))
    return pc.binary_join_element_wise(*parts)
