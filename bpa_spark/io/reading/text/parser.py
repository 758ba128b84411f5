"""Parse lines of delimited text inside the scan's tasks. Every line is used, counted or refused."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import TaskContext

from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.tally import Tally
from bpa_spark.io.options import Reading
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.files import LONGEST_LINE, decoded
from bpa_spark.io.reading.ids import KEYS, are_missing
from bpa_spark.io.reading.text.dialect import Dialect, thirds_are_weights
from bpa_spark.io.reading.text.fields import (
    SPACES,
    Rewrites,
    delimiter_name,
    ending,
    note_abridged,
    padding,
    rewritten,
    split_line,
    undecorated,
)
from bpa_spark.io.reading.text.headers import count_line_message

log = logging.getLogger(__name__)

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL)!)[,;\t|]")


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


def widths_of(dialect: Dialect, columns: Mapping[str, int], spec: TableSpec) -> Widths:
    least, named, weight = max(columns.values()) + 1, len(dialect.header), columns.get("weight", -1)
    has_places, told = not dialect.has_header, spec.columns.weight
    # KONECT adds a time to some rows only.
    has_times = has_places and dialect.delimiter in (SPACES, "\t") and named == 3
    if spec.role != "edges":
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
    untold = () if spec.columns.src else (columns["src"] + 1, columns["dst"] + 1)
    return Widths(least, named, most, weight + 1 or None, is_told, has_places, untold)


@dataclass(frozen=True)
class LineParser:
    source: str
    reading: Reading
    delimiter: str
    columns: Mapping[str, int]
    names: Mapping[str, str]
    widths: Widths
    above: Mapping[str, int]  # the lines of titles and headers, and how often each is expected
    encoding: str
    skipped: str | None  # the value that stands for no vertex
    allows_decimal_comma: bool
    rewrites: Rewrites
    is_framed: bool
    counted_rows: Sequence[int]  # If so many follow `first_row`, that is no edge.
    first_row: Sequence[str]
    warnings: Sequence[str]

    def parse(self, batch: pa.Table, tally: Tally) -> pa.Table:
        lines = self._decoded(self._short(batch["line"].combine_chunks(), tally))
        lines = pc.utf8_trim(rewritten(lines, self.rewrites), padding(self.delimiter))
        is_decorated = self.is_framed or not self.reading.is_literal
        if self.is_framed and not self.reading.is_literal:
            note_abridged(lines, self.source, tally)
        lines = self._rows(undecorated(lines, tally) if is_decorated else lines, tally)
        has_quotes = pc.match_substring(lines, '"') if _holds(lines, '"') else None
        if has_quotes is None:
            rows = self._fields(lines, self._split(lines), tally)
        else:
            plain, quoted = lines.filter(pc.invert(has_quotes)), lines.filter(has_quotes)
            fields = [split_line(line, self.delimiter) for line in quoted.to_pylist()]
            some = self._fields(quoted, pa.array(fields, pa.list_(pa.string())), tally, trims=False)
            rows = pa.concat_tables([self._fields(plain, self._split(plain), tally), some])
        return pa.table({role: self._finished(role, rows[role], tally) for role in self.columns})

    def _short(self, lines: pa.Array, tally: Tally) -> pa.Array:
        if lines.nbytes <= LONGEST_LINE or pc.max(pc.binary_length(lines)).as_py() <= LONGEST_LINE:
            return lines
        is_long = pc.greater(pc.binary_length(lines), LONGEST_LINE)
        note_long_lines(
            self.source, pc.binary_slice(lines, 0, 50).filter(is_long).to_pylist(), tally
        )
        return lines.filter(pc.invert(is_long))

    def _decoded(self, lines: pa.Array) -> pa.Array:
        if self.encoding.startswith("utf-8"):
            with suppress(pa.ArrowInvalid):  # Python then says which line it is.
                return lines.cast(pa.string())
        text = decoded(b"\n".join(lines.to_pylist()), self.encoding, self.source)
        return pa.array(text.split("\n"), pa.string())

    def _rows(self, lines: Any, tally: Tally) -> Any:
        """Drop and count the lines that hold no row."""
        lines = pc.utf8_rtrim(lines, ending(self.delimiter))
        marks = [pc.starts_with(lines, mark) for mark in self.reading.comment_marks]
        is_other = reduce(pc.or_, marks, pc.equal(pc.binary_length(lines), 0))
        if self.skipped:  # It may be `#N/A`.
            is_other = pc.and_not(is_other, pc.starts_with(lines, self.skipped))
        if self.above:
            is_other = pc.or_(is_other, pc.is_in(lines, pa.array(list(self.above), pa.string())))
        if not pc.any(is_other).as_py():
            return lines
        for line in lines.filter(is_other).to_pylist():
            if line in self.above:
                tally.counts[f"above {line}"] += 1
                continue
            if _SPREADSHEET_ERROR.match(line):
                problem = f"{self.source} has rows that start with a spreadsheet's error"
                tally.fault(problem, 1, repr(line), "Correct them, or skip them with --missing.")
                continue
            tally.counts["comment_lines" if line else "empty_lines"] += 1
            fields = split_line(line, self.delimiter) or []
            if line[1:2] not in " \t#%" and self.widths.least <= len(fields) <= self.widths.most:
                tally.notice("comment", 1, repr(line))
        return lines.filter(pc.invert(is_other))

    def _split(self, lines: Any) -> Any:
        if self.delimiter == SPACES:
            return pc.ascii_split_whitespace(lines)
        return pc.split_pattern(lines, self.delimiter)

    def _fields(self, lines: Any, fields: Any, tally: Tally, trims: bool = True) -> pa.Table:
        def refuse(is_bad: Any, problem: str, remedy: str) -> None:
            if is_bad.any():
                example = repr(lines[int(is_bad.argmax())].as_py())
                tally.fault(f"{self.source} has rows {problem}", is_bad.sum(), example, remedy)

        widths = pc.list_value_length(fields).fill_null(-1).to_numpy()
        tally.counts["empty_lines"] += int(np.count_nonzero(widths == 0))
        remedy = (
            "Close each quote and double those inside, or if fields span lines add --multiline."
        )
        refuse(widths < 0, "with a stray quote", remedy)
        remedy = self.widths.remedy(self.delimiter, is_split=bool((widths > 1).any()))
        refuse(widths > self.widths.most, f"with more than {self.widths.most} fields", remedy)
        is_whole, values = (widths > 0) & (widths <= self.widths.most), fields.flatten()
        if trims and self.delimiter != SPACES and (_holds(values, " ") or _holds(values, "\t")):
            values = pc.utf8_trim(values, padding(self.delimiter))
        starts, cells = np.cumsum(np.maximum(widths, 0)) - widths, {}
        for role, index in self.columns.items():
            lacks = ~is_whole | (widths <= index)
            places = pa.array(starts + index, mask=lacks) if lacks.any() else starts + index
            cells[role] = values.take(places).fill_null(
                "1" if role in ("weight", "preference") else ""
            )
        is_used = is_whole & ~self._are_skipped(cells)
        for role, name in self.names.items():
            index, is_empty = self.columns[role], pc.binary_length(cells[role]).to_numpy() == 0
            is_short = is_used & (widths <= index) & (index < self.widths.least)
            is_bad = is_used & (is_short | is_empty)
            # If no row has the column, skipping them would leave no graph.
            may_skip = role in KEYS and bool((widths > index).any())
            or_skip = " If a value is left out on purpose, add --missing ''." * may_skip
            refuse(is_short, f"that lack column {name!r}", remedy + or_skip)
            refuse(
                is_bad & ~is_short, f"with nothing in column {name!r}", f"Fill them in.{or_skip}"
            )
            is_used, is_whole = is_used & ~is_bad, is_whole & ~is_bad
        self.widths.notice(lines, np.where(is_used, widths, 0), tally)
        return pa.table(cells) if is_whole.all() else pa.table(cells).filter(is_whole)

    def _are_skipped(self, cells: Mapping[str, pa.Array]) -> Array | np.bool_:
        """Such a row needs none of its other cells."""
        if self.skipped is None:
            return np.False_
        lacks = (are_missing(cells[role], self.skipped) for role in KEYS if role in cells)
        return np.asarray(reduce(pc.or_, lacks))

    def _finished(self, role: str, column: Any, tally: Tally) -> Any:
        if role in ("weight", "preference") and self.allows_decimal_comma:
            for mark in ",.":
                if len(marked := column.filter(pc.match_substring(column, mark))):
                    tally.notice(f"decimal {mark}", len(marked), repr(marked[0].as_py()))
            return pc.replace_substring_regex(column, r"^([^.,]*),([^.,]*)$", r"\1.\2")
        return column

    def review(self, tally: Tally, ids_are_text: bool) -> None:
        comments, commas, points = map(tally.take, ("comment", "decimal ,", "decimal ."))
        if comments and ids_are_text and self.reading.comments is None:
            problem = f"{self.source} has lines that could be comments or rows"
            remedy = "Add --comments none to read them as rows, or --comments '#%' to skip them."
            tally.fault(problem, *comments, remedy)
        if points and (commas or self.reading.decimal == "comma"):
            problem = f"{self.source} has decimal commas, but also numbers with a point"
            tally.fault(problem, *points, "Write all alike, with no mark between thousands.")
        for line, expected in self.above.items():
            surplus = tally.counts.pop(f"above {line}", 0) - expected
            if surplus > 0 and not line.startswith(self.reading.comment_marks):
                remedy = "Remove them, or give the joined files as a folder."
                tally.fault(f"{self.source} repeats its header", surplus, repr(line), remedy)
        tally.warnings += self.warnings
        self.widths.review(self.source, tally, ids_are_text and self.delimiter != "\t")
        if tally.counts["rows"] - 1 in self.counted_rows and not tally.faults:
            raise InputError(count_line_message(self.source, " ".join(self.first_row)))
        for name in ("comment_lines", "empty_lines", "rules_and_footers"):
            if count := tally.counts.pop(name, 0):
                log.info("Skipped %s %s in %s", f"{count:,}", name.replace("_", " "), self.source)


def note_long_lines(source: str, starts: Sequence[bytes], tally: Tally) -> None:
    problem = f"{source} has lines over the limit of {LONGEST_LINE >> 20} MiB"
    remedy = "Write each row on a line of its own, or convert the file to Parquet."
    tally.fault(problem, len(starts), f"{starts[0].decode(errors='replace')!r}...", remedy)


def _holds(strings: Any, character: str) -> bool:
    """Return False only if no string has the character. Far faster than asking each."""
    data = strings.buffers()[2]
    return data is not None and character.encode() in data.to_pybytes()


class ListParser(LineParser):
    """Each line lists any number of ids."""

    def _fields(
        self, lines: pa.Array, fields: pa.Array, tally: Tally, trims: bool = True
    ) -> pa.Table:
        if len(bad := lines.filter(fields.is_null())):
            problem = f"{self.source} has rows with a stray quote"
            tally.fault(problem, len(bad), repr(bad[0].as_py()), "Close each quote.")
        ids = pc.utf8_trim(fields.flatten(), padding(self.delimiter) if trims else "")
        return self._listed(ids, pc.list_parent_indices(fields).to_numpy(), tally)

    def _listed(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Table:
        raise NotImplementedError


class GroupParser(ListParser):
    """Each line lists the members of a group, which takes the name of the first."""

    def _listed(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Table:
        return pa.table({"id": ids, "community": self._names(ids, line_of, tally)})

    def _names(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Array:
        return ids.take(np.searchsorted(line_of, line_of))


class OverlappingGroupParser(GroupParser):
    """Groups that overlap may start with the same member, so each line gets a number of its own."""

    def _names(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Array:
        context = TaskContext.get()
        first = ((context.partitionId() if context else 0) << 40) + tally.counts["group_lines"]
        tally.counts["group_lines"] += int(line_of.max(initial=-1)) + 1
        return pa.array(first + line_of.astype(np.int64))


class AdjacencyParser(ListParser):
    """A vertex without neighbours becomes a self-loop of weight 0, which keeps it in the graph."""

    def _listed(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Table:
        first = np.searchsorted(line_of, line_of)
        is_neighbor, is_alone = first < np.arange(len(ids)), np.bincount(line_of)[line_of] == 1
        tally.counts["alone"] += int(is_alone.sum())
        at = np.flatnonzero(is_neighbor | is_alone)
        weights = pc.if_else(is_neighbor[at], "1", "0")
        return pa.table({"src": ids.take(first[at]), "dst": ids.take(at), "weight": weights})

    def review(self, tally: Tally, ids_are_text: bool) -> None:
        if alone := tally.counts.pop("alone", 0):
            log.info("%s lines of %s list no neighbour", f"{alone:,}", self.source)
            tally.counts.subtract({"rows": alone, "self_loops": alone})
        super().review(tally, ids_are_text)
