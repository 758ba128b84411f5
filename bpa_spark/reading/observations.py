"""What the rows of a table show beyond their faults: for the log, the report and the warnings."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.directions import Directions
from bpa_spark.graph.previous import MOST_LEVELS
from bpa_spark.graph.tally import LONGEST_EXAMPLE, Tally, Understood
from bpa_spark.options import Loops
from bpa_spark.reading.sides import ONE_NUMBER, Ranges, name_two_kinds
from bpa_spark.reading.spellings import Census, Negatives, review_ids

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
    ranges: Ranges = field(default_factory=Ranges)  # likewise
    directions: Directions = field(default_factory=Directions)  # unless they are used
    first_rows: list[list[int | str | float]] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)  # the least and the greatest
    unlabelled: int = 0  # rows with the label -1
    has_minus_one: bool = False  # as an id, after which a community may be named
    levels: int = 0  # of a previous result

    def add(self, rows: pa.Table) -> None:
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
            if pa.types.is_large_string(rows.schema.field(role).type):
                self.censuses[role].add(rows[role].combine_chunks())
            elif role != "id":
                self.ranges.add(role, rows[role])
            if role != "id":
                self.negatives.add(rows[role])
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
        self.ranges.merge(other.ranges)
        self.directions.merge(other.directions)
        self.first_rows = [*self.first_rows, *other.first_rows][:FIRST_EDGES]
        self._widen(other.weights)
        self.unlabelled += other.unlabelled
        self.levels = max(self.levels, other.levels)
        self.has_minus_one |= other.has_minus_one

    def _widen(self, weights: list[float]) -> None:
        known = [each for each in (*self.weights, *weights) if each is not None]
        self.weights = [min(known), max(known)] if known else []

    def review(
        self,
        role: str,
        names: Mapping[str, str],
        is_loose: bool = False,
        unused: Sequence[str] = (),
    ) -> None:
        """Add the faults and warnings that only the whole table shows."""
        tally = self.tally
        review_ids(
            {names[k]: self.censuses[k] for k in sorted(self.censuses)}, role, is_loose, tally
        )
        self.negatives.review(tally)
        if floats := tally.take("respelled"):
            log.info(
                "Took %s ids of the %s, such as %s, as integers", f"{floats[0]:,}", role, floats[1]
            )
        if self.unlabelled and not self.has_minus_one:
            tally.warnings.append(
                f"{self.unlabelled:,} rows of the {role} table have the label -1, and form one "
                "community. If -1 means no label, as in igraph and scikit-learn, "
                "leave those rows out."
            )
        is_warned = any(ONE_NUMBER in each for each in tally.warnings)
        if role == "edges" and not self.censuses and not is_warned:
            src, dst, counts = names["src"], names["dst"], tally.counts
            if name_two_kinds(src, dst, unused) or self.ranges.count_two_kinds(
                counts["rows"], counts["self_loops"]
            ):
                kinds = f"{src!r} and {dst!r} seem to number two kinds of vertex"
                tally.warnings.append(f"{kinds}, and two {ONE_NUMBER}")


def _count_minus_one(column: pa.Array) -> int:
    return int(pc.sum(pc.equal(column, pa.scalar(-1).cast(column.type))).as_py() or 0)


def understanding(edges: Observations, names: Mapping[str, str], warnings: list[str]) -> Understood:
    """Return how the input was read, and say so in the log."""
    if edges.first_rows:
        log.info("First edges: %s", ", ".join(str(tuple(row)) for row in edges.first_rows))
    if edges.weights:
        log.info("Weights: from %g to %g", *edges.weights)
    for warning in warnings:
        log.warning(warning)
    understood = Understood(
        columns=dict(names),
        first_edges=edges.first_rows,
        weights=edges.weights or None,
        warnings=warnings,
    )
    if (share := edges.directions.one_way_share or 0) > 0.5:
        understood["direction"] = (
            f"About {share:.0%} of the linked pairs are listed one way only, and direction is "
            "ignored. If it has a meaning, --directed uses it in the modularity."
        )
        log.info(understood["direction"])
    return understood


def count_warnings(counts: Mapping[str, int], loops: Loops) -> Iterator[str]:
    if not counts["rows"]:
        yield "The edges have no rows. Check that their source is complete."
    if counts["self_loops"] and loops.self_loops is None:
        yield (
            f"Self-loops ({counts['self_loops']:,}) are left out, also of the modularity. "
            "Add --self-loops keep to count them as NetworkX and igraph do, or --self-loops drop."
        )
