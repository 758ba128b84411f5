"""How many fields a row may have. One with fewer or more than the columns is never unseen."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.columns import TableSpec
from bpa_spark.reading.text.dialect import Dialect, thirds_are_weights
from bpa_spark.reading.text.fields import SPACES, delimiter_name

log = logging.getLogger(__name__)
ANY_NUMBER = 2**31 - 1


class Widths(NamedTuple):
    least: int
    named: int  # the count of columns
    most: int
    weight: int | None = None  # its place, from 1. A row that ends before it weighs 1.
    is_told: bool = False  # whether the user has said what becomes of the weight
    has_places: bool = False  # whether these are edges whose columns have no names
    untold_ends: tuple[int, ...] = ()  # their places, unless the user has named them

    def remedy(self, delimiter: str, is_split: bool) -> str:
        """If the delimiter splits no line, advice on further fields would mislead."""
        remedy = (
            "Correct them, quote ids that hold the delimiter, or start a title with #. "
            f"The delimiter taken was {delimiter_name(delimiter)}; --delimiter sets another."
        )
        if self.is_told or not is_split or not (self.weight or self.has_places):
            return remedy
        remedy += f" --weight none reads only the ends, and --weight {self.weight or 3} a weight"
        lists = " If a row lists all neighbours of a vertex, add --input-format adjacency."
        return f"{remedy} that some rows may lack.{lists * self.has_places}"

    def notice(self, lines: pa.Array, widths: Array, tally: Tally) -> None:
        """A line that holds no row has the width 0."""
        unusual = {
            "long": widths > self.named,
            "short": (widths > 0) & (widths < (self.weight or 0)),
        }
        for name, is_so in unusual.items():
            if is_so.any():
                tally.notice(name, int(is_so.sum()), repr(lines[int(is_so.argmax())].as_py()))

    def review(self, source: str, tally: Tally, may_cut_ids: bool) -> None:
        if (short := tally.take("short")) and self.is_told:
            log.info("%s rows of %s get the weight 1", f"{short[0]:,}", source)
        elif short:
            remedy = "If the file is whole, --weight none ignores weights, "
            remedy += f"and with --weight {self.weight} such a row weighs 1."
            tally.fault(f"{source} has rows without a weight", *short, remedy)
        if not (long := tally.take("long")):
            return
        problem = f"{source} has rows with more than {self.named} fields"
        if not self.is_told:
            remedy = f"Add --weight {self.weight} to leave the further ones unused, or "
            tally.fault(problem, *long, f"{remedy}--input-format adjacency if they are neighbours.")
        elif may_cut_ids and self.untold_ends:
            remedy = "Quote any id that holds the delimiter. If none does, add --src {} --dst {}."
            tally.fault(problem, *long, remedy.format(*self.untold_ends))
        else:
            log.info(
                "%s rows of %s have further fields, which are not used", f"{long[0]:,}", source
            )


LISTS = Widths(1, ANY_NUMBER, ANY_NUMBER)


def widths_of(dialect: Dialect, columns: Mapping[str, int], wanted: TableSpec) -> Widths:
    least, named, weight = max(columns.values()) + 1, len(dialect.header), columns.get("weight", -1)
    has_places, told = not dialect.has_header, wanted.columns.weight
    # KONECT adds a time to some rows only.
    has_times = has_places and dialect.delimiter in (SPACES, "\t") and named == 3
    if wanted.role != "edges":
        return Widths(least, named, named + has_times, is_told=True)
    is_told = told in ("none", str(weight + 1)) or dialect.is_konect
    # Under a header, an empty cell is a value that is missing.
    is_loose = has_places or dialect.delimiter == SPACES or dialect.above[-1][:1] in "#%"
    may_lack = is_told or (is_loose and thirds_are_weights(dialect.rows, dialect.delimiter))
    if may_lack and weight == least - 1:
        least = max(columns["src"], columns["dst"]) + 1
    # Under a header, the last column may be a list. If all rows are longer, the header is shifted.
    has_list = max(columns.values()) < named - 1 and any(len(r) <= named for r in dialect.rows)
    most = ANY_NUMBER if is_told and (has_places or has_list) else named + has_times
    untold = () if wanted.columns.src else (columns["src"] + 1, columns["dst"] + 1)
    return Widths(least, named, most, weight + 1 or None, is_told, has_places, untold)
