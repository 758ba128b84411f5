"""Give a batch of a table's rows their final types, and check them."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.cleaning import check_rows
from bpa_spark.graph.numbering import as_plain_integers
from bpa_spark.graph.tally import Tally
from bpa_spark.graph.vertices import APART, NUMBER, TEXT
from bpa_spark.reading.compound import or_missing
from bpa_spark.reading.missing import Gaps, skipped_value
from bpa_spark.reading.numbers import as_numbers
from bpa_spark.reading.observations import ID_COLUMNS, Observations
from bpa_spark.reading.scores import as_probabilities
from bpa_spark.reading.sides import Clue, with_prefixes
from bpa_spark.reading.spellings import note_formulas, respelled


class Parser(Protocol):
    """Its `repr` must tell all that decides how it reads: checkpoints are known by that."""

    def parse(self, batch: pa.Table, tally: Tally) -> pa.Table:
        """In a task: return a column for each role. Ids that are strings may become integers."""

    def review(self, tally: Tally, ids_are_text: bool) -> None:
        """On the driver: judge what all tasks counted."""


class IdRules(NamedTuple):
    prefixes: Mapping[str, str] = {}  # by column; they keep two kinds of vertex apart
    missing: str | None = "none"  # as --missing has it
    clue: Clue = Clue.NONE
    is_loose: bool = False  # whether the ids are delimited text, where `NA` may mean none
    respells: bool = False  # whether `2.0` is 2
    bound_for_csv: tuple[str, ...] = ()  # the columns whose values a spreadsheet may open
    remedy: str = ""  # the flags that settle the clue, if other columns do
    scores: str | None = None  # as --scores has it
    has_parts: bool = False  # whether an id has several columns, any of which may be missing


@dataclass(frozen=True)
class RowReader:
    names: Mapping[str, str]
    parser: Parser | None
    rules: IdRules
    text_columns: Container[str]
    ids_are_text: bool  # those of the graph

    def read(self, batch: pa.Table, seen: Observations) -> pa.Table | None:
        """Return None if the table has a fault, or must be read again."""
        if seen.not_integers:
            return None
        rows, gaps = self.parser.parse(batch, seen.tally) if self.parser else batch, None
        if (skipped := skipped_value(self.rules.missing)) is not None:
            for name in ID_COLUMNS.intersection(self.names) if self.rules.has_parts else ():
                at = rows.schema.get_field_index(name)
                rows = rows.set_column(at, name, or_missing(rows[name], skipped))
            rows, gaps = Gaps.taken_from(rows, skipped, seen.tally)
        columns = {name: self._typed(name, rows[name], seen.tally) for name in self.names}
        seen.not_integers = {name for name, column in columns.items() if column is None}
        if seen.not_integers:
            return None
        rows = pa.table(columns)
        checked = [name for name in self.names if not name.startswith((TEXT, NUMBER))]
        check_rows(rows.select(checked), self.names, seen.tally)
        for role in self.rules.bound_for_csv:
            note_formulas(rows[role], self.names[role], seen.tally)
        if seen.tally.faults:
            return None
        seen.add(gaps.whole_rows(rows) if gaps else rows, self.rules.clue, self.rules.has_parts)
        rows = with_prefixes(rows, self.rules.prefixes, seen.tally)
        return None if seen.tally.faults else gaps.as_loops(rows) if gaps else rows

    def _typed(self, name: str, column: pa.Array, tally: Tally) -> pa.Array | None:
        respells = self.rules.respells and name in ID_COLUMNS and not self.ids_are_text
        if name.startswith(TEXT):
            return pc.utf8_trim_whitespace(column.cast(pa.large_string())).fill_null("")
        if name.startswith(NUMBER):
            return column.cast(pa.float64(), safe=False).fill_null(np.nan)
        if name == "weight" and self.rules.scores:
            scores = as_numbers(column, self.names[name], tally)
            return as_probabilities(scores, self.rules.scores, self.names[name], tally)
        if name in ("weight", "preference"):
            return as_numbers(column, self.names[name], tally)
        if name in self.text_columns:
            return pc.cast(respelled(column, tally) if respells else column, pa.large_string())
        if pa.types.is_integer(column.type):
            return column.cast(pa.int64())
        integers = as_plain_integers(column)
        if integers is None and respells:
            return as_plain_integers(respelled(column, tally))
        return integers

    def review(self, role: str, seen: Observations) -> None:
        """On the driver: add the faults that only the whole table shows."""
        if self.parser:
            self.parser.review(seen.tally, self.ids_are_text)
        if not seen.tally.faults:
            may_lack = self.rules.missing != "none" and role != APART  # Its ids join nothing.
            seen.review(role, self.names, self.rules.is_loose, may_lack)
        if not seen.tally.faults and role == "edges":
            seen.sides.require_one_kind(self.rules.clue, self.names, self.rules.remedy)
