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
from bpa_spark.io.reading.ids import skip_or_keep

MOST_STRANGERS = 2
NULL_MARKS = {
    r"\n", "na", "n/a", "<na>", "#n/a", "nan", "-nan", "nat", "null", "(null)", "[null]", "<null>",
    "none", "nil", "missing", "undefined", "-", "?", ".", "unknown",
}  # fmt: skip
_DATABASE_NULL = r"\N"
# Of those, the ones that are seldom meant as a word.
_AMONG_WORDS = [
    _DATABASE_NULL, "NA", "N/A", "n/a", "<NA>", "#N/A", "NaN", "nan", "NULL", "null", "(null)",
    "None", "undefined", "unknown", "Unknown", "UNKNOWN",
]  # fmt: skip
_NEGATIVE_MARK = re.compile(r"-(10*|9+|128|32768|214748364[78]|922337203685477580[78])")
# `@ann`, `+4420` and `-1` call nothing and compute nothing. Some spreadsheets also split at `;`.
FORMULA = r"(?s)(^|[;\t\r\n])\s*(=|[-+@].*(\pL[\w.]*\s*\(|[|!+*^&=]))"
_ENOUGH_INTEGERS = 16
_MANY_ROWS = 10
_FLOAT = r"^-?\d+(\.0+|(\.\d+)?[eE]\+?\d\d?)$"
_EXACT = 10**15  # A double holds every integer below this.
# A spreadsheet shows six digits of these, and keeps fifteen.
_ROUNDED = r"^-?\d((\.\d{1,5})?E\+1[1-4]|(\.\d+)?E\+(1[5-9]|[2-9]\d))$"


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


def are_null_marks(text: pa.Array) -> pa.BooleanArray:
    return pc.is_in(pc.ascii_lower(text), pa.array(["", *NULL_MARKS], text.type))


def note_formulas(ids: pa.Array, name: str, tally: Tally) -> None:
    if pa.types.is_integer(ids.type):
        return
    if len(found := ids.filter(pc.match_substring_regex(ids, FORMULA))):
        problem = f"Column {name!r} has values that a spreadsheet would run as formulas"
        remedy = "Write Parquet, which holds any text safely: --output-format parquet."
        tally.fault(problem, len(found), repr(found[0].as_py()), remedy)


def _counts_of(text: pa.Array) -> dict[str, int]:
    return {each["values"]: each["counts"] for each in pc.value_counts(text)[:100].to_pylist()}


@dataclass
class Census:
    """What a column of text ids holds, for as long as nearly all of it is numbers."""

    integers: set[str] = field(default_factory=set)  # a few
    floats: Counter[str] = field(default_factory=Counter)  # by the first of a batch
    strangers: Counter[str] = field(default_factory=Counter)
    is_words: bool = False
    marks: Counter[str] = field(default_factory=Counter)  # also among words

    def add(self, text: pa.Array) -> None:
        marks = text.filter(pc.is_in(text, pa.array(_AMONG_WORDS, text.type)))
        self.marks.update(_counts_of(marks))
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
        others = rest.filter(pc.invert(pc.or_(negative, is_float)))
        self.merge(Census(strangers=Counter(_counts_of(others))))

    def merge(self, other: "Census") -> None:
        self.integers |= other.integers
        self.marks.update(other.marks)
        self.floats.update(other.floats)
        self.strangers.update(other.strangers)
        words = [each for each in self.strangers if each.casefold() not in NULL_MARKS]
        if other.is_words or self.is_words or len(words) > MOST_STRANGERS:
            self.is_words, self.strangers, self.floats = True, Counter(), Counter()


@dataclass
class Negatives:
    """A column that cannot hold a null marks one with -1, -999 or the least integer."""

    counts: Counter[int] = field(default_factory=Counter)

    @property
    def are_many(self) -> bool:
        """Then they are ids like any other, such as hashes."""
        return len(self.counts) > MOST_STRANGERS

    def add(self, integers: pa.Array) -> None:
        """They may be written as text, as those of a bipartite graph are."""
        if not self.are_many and not pa.types.is_integer(integers.type):
            signed = integers.filter(pc.starts_with(integers, "-")).combine_chunks()
            integers = signed.filter(are_plain_integers(signed)).cast(pa.int64())
        if not self.are_many and (pc.min(integers).as_py() or 0) < 0:
            found = pc.value_counts(integers.filter(pc.less(integers, 0)))[: MOST_STRANGERS + 1]
            self.counts.update({each["values"]: each["counts"] for each in found.to_pylist()})

    def merge(self, other: "Negatives") -> None:
        if not self.are_many:
            self.counts.update(other.counts)

    def review(self, tally: Tally) -> None:
        if not self.counts or self.are_many:
            return
        value = max(sorted(self.counts), key=self.counts.__getitem__)
        is_usual = bool(_NEGATIVE_MARK.fullmatch(str(value)))
        if is_usual or (value > -10 and self.counts[value] >= _MANY_ROWS):
            problem = "Some ends of the edges are negative, and may stand for no vertex"
            tally.fault(problem, self.counts[value], value, skip_or_keep(str(value)))


def review_floats(columns: Mapping[str, Census], table: str, tally: Tally) -> None:
    """`columns` are by the user's name. Only loose text has no way to say that an id is a word."""
    are_numbers = not any(each.is_words or each.strangers for each in columns.values())
    has_integers = any(each.integers for each in columns.values())
    for name, census in columns.items():
        rounded = [each for each in census.floats if re.match(_ROUNDED, each)]
        if rounded or (census.floats and are_numbers and has_integers):
            problem = f"Column {name!r} of the {table} has ids written as floats"
            remedy = "They may have lost digits: export them again as integers or text. "
            remedy += "To take them as words, add --input-format text."
            tally.fault(problem, census.floats.total(), repr(min(rounded or census.floats)), remedy)


def review_marks(columns: Mapping[str, Census], table: str, is_loose: bool, tally: Tally) -> None:
    """A value that stands for no vertex would join all that have it in one false community."""
    suspects, has_words = Counter[str](), any(each.is_words for each in columns.values())
    are_all = is_loose and table == "edges" and not has_words
    for census in columns.values():
        if 0 < len(census.strangers) < len(census.integers):
            strangers = census.strangers.items()
            suspects.update({k: n for k, n in strangers if are_all or k.casefold() in NULL_MARKS})
    marks = sum((census.marks for census in columns.values()), Counter[str]())
    if not suspects and table == "edges":  # One row joins nothing.
        suspects.update({k: n for k, n in marks.items() if n > 1 or k == _DATABASE_NULL})
    if suspects:
        value = max(sorted(suspects), key=suspects.__getitem__)
        problem = f"The {table} table has ids that may stand for no vertex"
        tally.fault(problem, suspects[value], f"'{value}'", skip_or_keep(value))
