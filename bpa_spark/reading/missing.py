"""Skip the rows in which a value stands for no vertex, as --missing says."""

import re
from shlex import quote
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.tally import Tally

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
