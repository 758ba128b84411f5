"""Give a batch of a table's rows their final types, check them, and note what they show."""

import logging
import math
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.edges import MIRRORED, Directions, check_rows
from bpa_spark.graph.numbering import as_plain_integers
from bpa_spark.graph.previous import MOST_LEVELS
from bpa_spark.graph.tally import LONGEST_EXAMPLE, InputSummary, Tally
from bpa_spark.graph.vertices import APART, NUMBER, TEXT
from bpa_spark.io.reading.ids import (
    SKIPPED,
    Clue,
    Gaps,
    Sides,
    all_parts,
    or_missing,
    skip_or_keep,
    skipped_value,
    with_prefixes,
)
from bpa_spark.io.reading.spellings import (
    Census,
    Negatives,
    note_formulas,
    respelled,
    review_floats,
    review_marks,
)

log = logging.getLogger(__name__)

ID_COLUMNS = {"src", "dst", "id"}
FIRST_EDGES = 3


@dataclass
class Observations:
    """Tasks each fill one for their part of a table, and the driver merges them in order."""

    tally: Tally = field(default_factory=Tally)
    not_integers: set[str] = field(default_factory=set)  # columns that must be read as text
    censuses: defaultdict[str, Census] = field(default_factory=lambda: defaultdict(Census))
    negatives: Negatives = field(default_factory=Negatives)  # among the ends of edges
    sides: Sides = field(default_factory=Sides)
    directions: Directions = field(default_factory=Directions)  # unless they are used
    first_rows: list[list[int | str | float]] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)  # the least and the greatest
    unlabelled: int = 0  # rows with the label -1
    has_minus_one: bool = False  # as an id, after which a community may be named
    levels: int = 0  # of a previous result

    def add(self, rows: pa.Table, clue: Clue, has_parts: bool) -> None:
        """Take rows of their final types."""
        lacking, names = FIRST_EDGES - len(self.first_rows), rows.schema.names
        if "level" in names:
            deepest = min(pc.max(rows["level"]).as_py() or 0, MOST_LEVELS)
            self.levels = max(self.levels, deepest + 1)
        if "level" in names or "digest" in names:  # A result's ids were reviewed in their day.
            return
        for row in rows[:lacking].to_pylist() if lacking else ():
            cut = (
                each[:LONGEST_EXAMPLE] if isinstance(each, str) else each for each in row.values()
            )
            self.first_rows.append(list(cut))
        for role in ID_COLUMNS.intersection(names):
            values = all_parts(rows[role]) if has_parts else rows[role]
            if pa.types.is_large_string(values.type):
                self.censuses[role].add(values.combine_chunks())
            if role != "id":
                self.negatives.add(values)
        if "src" in names:
            self.sides.add(rows, clue)
        if "weight" in names:
            self._widen(list(pc.min_max(rows["weight"]).as_py().values()))
        if "community" in names:
            self.unlabelled += _count_minus_one(rows["community"])
            self.has_minus_one |= bool(_count_minus_one(rows["id"]))

    def merge(self, other: "Observations") -> None:
        self.tally.merge(other.tally)
        for role, census in other.censuses.items():
            self.censuses[role].merge(census)
        self.negatives.merge(other.negatives)
        self.sides.merge(other.sides)
        self.directions.merge(other.directions)
        self.first_rows = [*self.first_rows, *other.first_rows][:FIRST_EDGES]
        self._widen(other.weights)
        self.unlabelled += other.unlabelled
        self.levels = max(self.levels, other.levels)
        self.has_minus_one |= other.has_minus_one

    def _widen(self, weights: list[float]) -> None:
        known = [each for each in (*self.weights, *weights) if each is not None]
        self.weights = [min(known), max(known)] if known else []

    def review(self, role: str, names: Mapping[str, str], is_loose: bool, may_lack: bool) -> None:
        """Add the faults that only the whole table shows. `may_lack` unless all values are ids."""
        tally, censuses = self.tally, {names[k]: self.censuses[k] for k in sorted(self.censuses)}
        if is_loose:
            review_floats(censuses, role, tally)
        if may_lack:
            review_marks(censuses, role, is_loose, tally)
            self.negatives.review(tally)
        if may_lack and self.unlabelled and not self.has_minus_one:
            problem = (
                f"The {role} table has the label -1, which igraph and scikit-learn give for none"
            )
            tally.fault(problem, self.unlabelled, -1, skip_or_keep("-1"))
        if floats := tally.take("respelled"):
            log.info(
                "Took %s ids of the %s, written as floats, as integers", f"{floats[0]:,}", role
            )
        if skipped := tally.counts.get(SKIPPED):
            log.info("Skipped %s rows that lack an end", f"{skipped:,}")
        if self.directions.are_mirrored:
            tally.counts[MIRRORED] = self.directions.descending
            log.info("Each edge is listed in both directions, and counts once")


def _count_minus_one(column: pa.Array) -> int:
    return int(pc.sum(pc.equal(column, pa.scalar(-1).cast(column.type))).as_py() or 0)


def understanding(
    edges: Observations, names: Mapping[str, str], is_undirected: bool = False
) -> InputSummary:
    """Return how the input was read, and say so in the log."""
    if edges.first_rows:
        log.debug("First edges: %s", ", ".join(str(tuple(row)) for row in edges.first_rows))
    if edges.weights:
        log.info("Weights: from %g to %g", *edges.weights)
    for warning in edges.tally.warnings:
        log.warning(warning)
    understood = InputSummary(
        columns=dict(names),
        first_edges=edges.first_rows,
        weights=edges.weights or None,
        warnings=edges.tally.warnings,
    )
    if (share := edges.directions.one_way_share or 0) > 0.5 and not is_undirected:
        understood["direction"] = (
            f"About {share:.0%} of the linked pairs are listed one way only, and direction is "
            "ignored. If it has a meaning, --directed uses it in the modularity."
        )
        log.info(understood["direction"])
    return understood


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


NUMERAL = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"


def as_numbers(column: Any, name: str, tally: Tally) -> Any:
    """Return the column as doubles. Text that is no number is a fault."""
    try:
        return column.cast(pa.float64(), safe=False)
    except pa.ArrowInvalid:
        is_bad = pc.invert(pc.match_substring_regex(column, f"^{NUMERAL}$")).fill_null(False)
        bad = column.filter(is_bad)
        tally.fault(
            f"Column {name!r} has values that are not numbers",
            len(bad),
            repr(bad[0].as_py()),
            "Correct them, name another column, ignore weights with --weight none, or give "
            "--decimal comma if a comma marks the decimals. If the rows lack an end too, --missing "
            "skips them.",
        )
        return pc.if_else(is_bad, "1", column).cast(pa.float64())


_LEAST = 2.0**-30  # A weight of 0 would be no edge, and so no evidence against its pair.


def base_of(name: str) -> float:
    """Return the base of a column of log-odds. Splink's are in bits."""
    return 2.0 if name.casefold() == "match_weight" else math.e


def as_probabilities(scores: pa.Array, kind: str, name: str, tally: Tally) -> pa.Array:
    values = np.asarray(pc.fill_null(scores, np.nan))
    if kind == "log-odds":
        with np.errstate(over="ignore"):  # Rounded, since a power's last digit varies by machine.
            odds_against = base_of(name) ** -values
        values = (1 / (1 + odds_against)).astype(np.float32).astype(np.float64)
    if len(blanks := values[np.isnan(values)]):
        problem = f"Column {name!r} has rows without a score"
        tally.fault(problem, len(blanks), "a null", "Score them, or filter them out.")
    if len(bad := values[(values < 0) | (values > 1)]):
        remedy = "If these are log-odds, give --scores log-odds. If percentages, divide by 100."
        problem = f"Column {name!r} has values that are no probabilities"
        tally.fault(problem, len(bad), bad[0], remedy)
    return pa.array(np.clip(np.nan_to_num(values), _LEAST, 1))
