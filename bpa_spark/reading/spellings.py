"""Integer ids as other programs write them: as floats, or with a mark where one is missing."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.numbering import are_plain_integers
from bpa_spark.graph.tally import Tally

MOST_STRANGERS = 2
NULL_MARKS = {
    r"\n", "na", "n/a", "<na>", "#n/a", "nan", "-nan", "nat", "null", "(null)", "[null]", "<null>",
    "none", "nil", "missing", "undefined", "-", "?", ".",
}  # fmt: skip
_DATABASE_NULL = r"\N"
_ENOUGH_INTEGERS = 16
_FLOAT = r"^-?\d+(\.0+|(\.\d+)?[eE]\+?\d\d?)$"
_EXACT = 10**15  # A double holds every integer below this.
_ROUNDED = r"^-?\d(\.\d{1,5})?E\+(1[1-9]|[2-9]\d)$"  # A spreadsheet keeps six digits of these.
_LITERALLY = "add --input-format text."


def respelled(text: pa.Array, tally: Tally) -> pa.Array:
    """Return `2.0` as `2` and `1e+05` as `100000`, unless digits may have been lost."""
    plain = pc.replace_substring_regex(text, r"^(-?\d{1,15})\.0+$", r"\1")
    powers = pc.unique(plain.filter(pc.match_substring_regex(plain, _FLOAT)))
    if len(powers):
        integers = pa.array(map(_as_integer, powers.to_pylist()), plain.type)
        plain = pc.coalesce(integers.take(pc.index_in(plain, powers)), plain)
    if len(changed := text.filter(pc.not_equal(text, plain))):
        tally.notice("respelled", len(changed), repr(changed[0].as_py()))
    return plain


def _as_integer(text: str) -> str | None:
    value = Decimal(text)
    is_exact = abs(value) < _EXACT and value == int(value) and not re.match(_ROUNDED, text)
    return str(int(value)) if is_exact else None


@dataclass
class Census:
    """What a column of text ids holds, for as long as nearly all of it is numbers."""

    integers: set[str] = field(default_factory=set)  # a few
    floats: Counter[str] = field(default_factory=Counter)  # by the first of a batch
    strangers: Counter[str] = field(default_factory=Counter)
    is_words: bool = False
    database_nulls: int = 0  # Unlike `NA`, their mark is no word.

    def add(self, text: pa.Array) -> None:
        self.database_nulls += pc.equal(text, _DATABASE_NULL).true_count
        if self.is_words:
            return
        is_digits = pc.ascii_is_decimal(text)
        if len(self.integers) < _ENOUGH_INTEGERS:
            self.integers.update(pc.unique(text.filter(is_digits))[:_ENOUGH_INTEGERS].to_pylist())
        rest = text.filter(pc.invert(is_digits))
        negative, is_float = (pc.match_substring_regex(rest, each) for each in (r"^-\d+$", _FLOAT))
        if len(self.integers) < _ENOUGH_INTEGERS:
            self.integers.update(pc.unique(rest.filter(negative))[:_ENOUGH_INTEGERS].to_pylist())
        floats = rest.filter(is_float)
        is_rounded = pc.match_substring_regex(floats, _ROUNDED)
        for some in (floats.filter(is_rounded), floats.filter(pc.invert(is_rounded))):
            self.floats.update({some[0].as_py(): len(some)} if len(some) else {})
        others = pc.value_counts(rest.filter(pc.invert(pc.or_(negative, is_float))))
        found = Counter({each["values"]: each["counts"] for each in others[:100].to_pylist()})
        self.merge(Census(strangers=found))

    def merge(self, other: "Census") -> None:
        self.integers |= other.integers
        self.database_nulls += other.database_nulls
        self.floats.update(other.floats)
        self.strangers.update(other.strangers)
        words = [each for each in self.strangers if each.casefold() not in NULL_MARKS]
        if other.is_words or self.is_words or len(words) > MOST_STRANGERS:
            self.is_words, self.strangers, self.floats = True, Counter(), Counter()


@dataclass
class Negatives:
    """A column that cannot hold a null marks one with -1, -999 or the least integer."""

    counts: Counter[int] = field(default_factory=Counter)
    ends: int = 0

    @property
    def are_many(self) -> bool:
        """Then they are ids like any other, such as hashes."""
        return len(self.counts) > MOST_STRANGERS

    def add(self, integers: pa.Array) -> None:
        """They may be written as text, as those of a bipartite graph are."""
        self.ends += len(integers)
        if not self.are_many and not pa.types.is_integer(integers.type):
            signed = integers.filter(pc.starts_with(integers, "-")).combine_chunks()
            integers = signed.filter(are_plain_integers(signed)).cast(pa.int64())
        if not self.are_many and (pc.min(integers).as_py() or 0) < 0:
            found = pc.value_counts(integers.filter(pc.less(integers, 0)))[: MOST_STRANGERS + 1]
            self.counts.update({each["values"]: each["counts"] for each in found.to_pylist()})

    def merge(self, other: "Negatives") -> None:
        self.ends += other.ends
        if not self.are_many:
            self.counts.update(other.counts)

    def review(self, tally: Tally) -> None:
        if not self.are_many and 0 < self.counts.total() < self.ends / 2:
            shown = " and ".join(f"{each} ({self.counts[each]:,})" for each in sorted(self.counts))
            tally.warnings.append(
                f"No end of an edge is negative but for {shown}. "
                "If such a value stands for no vertex, filter its rows."
            )


def review_ids(columns: Mapping[str, Census], table: str, is_loose: bool, tally: Tally) -> None:
    """`columns` are by the user's name. Only loose text has no way to say that an id is a word."""
    are_numbers = not any(each.is_words or each.strangers for each in columns.values())
    has_integers = any(each.integers for each in columns.values())
    for name, census in columns.items():
        column = f"Column {name!r} of the {table}"
        rounded = [each for each in census.floats if re.match(_ROUNDED, each)]
        if is_loose and (rounded or (census.floats and are_numbers and has_integers)):
            problem = f"{column} has ids written as floats, which may have lost digits"
            remedy = f"Export them again as integers or text. To take them as words, {_LITERALLY}"
            tally.fault(problem, census.floats.total(), repr(min(rounded or census.floats)), remedy)
        elif 0 < len(census.strangers) < len(census.integers):
            _review_strangers(column, census.strangers, is_loose, tally)
        elif census.database_nulls:
            tally.warnings.append(
                f"{column} has {_DATABASE_NULL} in {census.database_nulls:,} rows, and that is "
                "taken for an id. If it is a database's null, filter those rows."
            )


def _review_strangers(column: str, strangers: Counter[str], is_loose: bool, tally: Tally) -> None:
    marks = {each: count for each, count in strangers.items() if each.casefold() in NULL_MARKS}
    if marks and is_loose:
        problem = f"{column} holds integers, but has rows with a null id"
        remedy = f"Fill in or filter those rows. If that is an id like any other, {_LITERALLY}"
        tally.fault(problem, sum(marks.values()), f"'{min(marks)}'", remedy)
    else:
        shown = " and ".join(f"{each[:50]!r} ({strangers[each]:,})" for each in sorted(strangers))
        tally.warnings.append(
            f"{column} is all integers but for {shown}, so all ids are taken as text. "
            "If such a value stands for no vertex, filter its rows."
        )
