"""Parse lines of delimited text inside the scan's tasks. Every line is used, counted or refused."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.files import LONGEST_LINE
from bpa_spark.reading.hints import Reading
from bpa_spark.reading.text.decorations import note_abridged, undecorated
from bpa_spark.reading.text.fields import SPACES, ending, padding, split_line
from bpa_spark.reading.text.headers import count_line_message, is_surely_counts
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
    starts_as_unicode: bool  # If so, --encoding applies only to the lines that are not UTF-8.
    is_legacy: bool  # whether every line is in `reading.encoding`
    allows_decimal_comma: bool
    rewrites: Rewrites
    is_framed: bool
    counted_rows: Sequence[int]  # If so many follow `first_row`, that is no edge.
    first_row: Sequence[str]
    warnings: Sequence[str]

    def parse(self, batch: pa.Table, tally: Tally) -> pa.Table:
        lines = self._decoded(self._short(batch["line"].combine_chunks(), tally), tally)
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

    def _decoded(self, lines: Any, tally: Tally) -> Any:
        try:
            text = lines.cast(pa.string())
            if not self.is_legacy or pc.all(pc.string_is_ascii(text)).as_py():
                return text
        except pa.ArrowInvalid:
            pass
        return pa.array(
            [self._decoded_line(line, tally) for line in lines.to_pylist()], pa.string()
        )

    def _decoded_line(self, line: bytes, tally: Tally) -> str:
        try:
            text = line.decode("ascii" if self.is_legacy else "utf-8")
            tally.counts["unicode_lines"] += not text.isascii()
            return text
        except UnicodeDecodeError:
            tally.notice("recoded", 1, line)
        try:
            return line.decode(self.reading.encoding)
        except UnicodeDecodeError:
            problem = f"{self.source} has lines that are neither UTF-8 nor {self.reading.encoding}"
            tally.fault(problem, 1, line, "Name their encoding with --encoding.")
            return ""

    def _rows(self, lines: Any, tally: Tally) -> Any:
        """Drop and count the lines that hold no row."""
        lines = pc.utf8_rtrim(lines, ending(self.delimiter))
        marks = [pc.starts_with(lines, mark) for mark in self.reading.comment_marks]
        is_other = reduce(pc.or_, marks, pc.equal(pc.binary_length(lines), 0))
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
                tally.fault(problem, 1, repr(line), "Correct or remove them.")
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
        is_whole, values, columns = widths > 0, fields.flatten(), {}
        remedy = self.widths.remedy(self.delimiter, is_split=bool((widths > 1).any()))
        refuse(widths > self.widths.most, f"with more than {self.widths.most} fields", remedy)
        is_whole &= widths <= self.widths.most
        for role, index in self.columns.items():
            if index < self.widths.least:
                is_short = is_whole & (widths <= index)
                refuse(is_short, f"that lack column {self.names[role]!r}", remedy)
                is_whole &= ~is_short
        self.widths.notice(lines, np.where(is_whole, widths, 0), tally)
        starts = (np.cumsum(np.maximum(widths, 0)) - widths)[is_whole]
        if trims and self.delimiter != SPACES and (_holds(values, " ") or _holds(values, "\t")):
            values = pc.utf8_trim(values, padding(self.delimiter))
        for role, index in self.columns.items():
            has_it = widths[is_whole] > index
            column = values.take(starts + index * has_it)
            column = column if has_it.all() else pc.if_else(has_it, column, "1")
            is_empty = pc.binary_length(column).to_numpy() == 0
            if is_empty.any():
                is_bad = np.zeros(len(widths), np.bool_)
                is_bad[np.flatnonzero(is_whole)[is_empty]] = True
                refuse(is_bad, f"with nothing in column {self.names[role]!r}", "Fill them in.")
                column = pc.if_else(is_empty, "1", column)  # Or it would be reported twice.
            columns[role] = column
        return pa.table(columns)

    def _finished(self, role: str, column: Any, tally: Tally) -> Any:
        if role in ("weight", "preference") and self.allows_decimal_comma:
            for mark in ",.":
                if len(marked := column.filter(pc.match_substring(column, mark))):
                    tally.notice(f"decimal {mark}", len(marked), repr(marked[0].as_py()))
            return pc.replace_substring(column, ",", ".")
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
        if (following := tally.counts["rows"] - 1) in self.counted_rows:
            message = count_line_message(self.source, " ".join(self.first_row))
            if is_surely_counts(self.first_row, following):
                raise InputError(message)
            tally.warnings.append(message)
        for name in ("comment_lines", "empty_lines", "rules_and_footers"):
            if count := tally.counts.pop(name, 0):
                log.info("Skipped %s %s in %s", f"{count:,}", name.replace("_", " "), self.source)
        recoded, is_unicode = tally.take("recoded"), tally.counts.pop("unicode_lines", 0)
        if recoded and is_unicode:
            problem = f"{self.source} is UTF-8, but has lines that are not"
            remedy = "Write all lines as UTF-8."
            if not self.starts_as_unicode:
                remedy += " If all are in one other encoding, name it with --encoding."
            tally.fault(problem, *recoded, remedy)
        elif recoded:
            message = "%s is not UTF-8: read %s lines as %s. --encoding sets another."
            log.warning(message, self.source, f"{recoded[0]:,}", self.reading.encoding)


def note_long_lines(source: str, starts: Sequence[bytes], tally: Tally) -> None:
    problem = f"{source} has lines over the limit of {LONGEST_LINE >> 20} MiB"
    remedy = "Write each row on a line of its own, or convert the file to Parquet."
    tally.fault(problem, len(starts), f"{starts[0].decode(errors='replace')!r}...", remedy)


def _holds(strings: Any, character: str) -> bool:
    """Return False only if no string has the character. Far faster than asking each."""
    data = strings.buffers()[2]
    return data is not None and character.encode() in data.to_pybytes()
