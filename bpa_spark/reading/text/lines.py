"""Parse lines of delimited text inside the scan's tasks. Every line is used, counted or refused."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.files import LONGEST_LINE, decoded
from bpa_spark.reading.hints import Reading
from bpa_spark.reading.missing import KEYS, are_missing
from bpa_spark.reading.text.decorations import note_abridged, undecorated
from bpa_spark.reading.text.fields import SPACES, ending, padding, split_line
from bpa_spark.reading.text.headers import count_line_message
from bpa_spark.reading.text.rewrites import Rewrites, rewritten
from bpa_spark.reading.text.widths import Widths

log = logging.getLogger(__name__)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL)!)[,;\t|]")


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
