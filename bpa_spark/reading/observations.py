"""What the rows of a table show beyond their faults: for the log, the report and the warnings."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.directions import MIRRORED, Directions
from bpa_spark.graph.previous import MOST_LEVELS
from bpa_spark.graph.tally import LONGEST_EXAMPLE, InputSummary, Tally
from bpa_spark.options import Loops
from bpa_spark.reading.compound import all_parts
from bpa_spark.reading.missing import SKIPPED, skip_or_keep
from bpa_spark.reading.sides import Clue, Sides
from bpa_spark.reading.spellings import Census, Negatives, review_floats, review_marks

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


def require_labels_apply(counts: Mapping[str, int]) -> None:
    if counts.get("apart_vanished") and not counts["apart_found"]:
        raise InputError("No id of --apart is in the graph. Check that both spell their ids alike.")
    for role in ("initial", "pinned"):
        if counts.get(f"{role}_vanished") and counts[f"{role}_lacking"] == counts["vertices"]:
            raise InputError(
                f"No id of --{role} is in the graph. Check that both spell their ids alike, or "
                f"name the column of ids with --{role}-id."
            )


def count_warnings(counts: Mapping[str, int], loops: Loops) -> Iterator[str]:
    if not counts["rows"]:
        yield "The edges have no rows. Check that their source is complete."
    if counts["self_loops"] and loops.self_loops is None:
        yield (
            f"Self-loops ({counts['self_loops']:,}) are left out, also of the modularity. "
            "Add --self-loops keep to count them as NetworkX and igraph do, or --self-loops drop."
        )
