"""Without a header, the columns are taken for two ends and a weight. Stop where they are not."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bpa_spark.errors import InputError
from bpa_spark.io.options import Columns
from bpa_spark.io.reading.rows import NUMERAL
from bpa_spark.io.reading.text.fields import Rows, are_integers, is_number

Column = Sequence[str]
MANY = 10  # So many rows seldom follow a pattern by chance.
_EPOCH = (6.3e8, 2.2e9)  # The years 1990 to 2040, in seconds.
_YEARS = (1900, 2040)
_UNITS = (1, 1e3, 1e6, 1e9)
_WRITTEN = re.compile(r"\d{4}[-/]\d\d[-/]\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*|\d\d?:\d\d(:[\d.]+)?")
_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d(\d\d)?)?")


def numbers_in(column: Column) -> list[float]:
    """Return none, unless all are numbers."""
    return list(map(float, column)) if all(re.fullmatch(NUMERAL, each) for each in column) else []


def are_written_times(column: Column) -> bool:
    return all(map(_WRITTEN.fullmatch, column))


def are_times(column: Column) -> bool:
    return bool(_unit(column)) or are_written_times(column) or all(map(_DIGITS.fullmatch, column))


def may_be_times(column: Column) -> bool:
    """Years count too, and so do whole seconds since the start."""
    numbers = list(map(int, column)) if are_integers(column) else []
    are_years = len(set(numbers)) > 2 and _YEARS[0] <= min(numbers) <= max(numbers) <= _YEARS[1]
    is_log = len(set(numbers)) >= 5 * MANY and numbers == sorted(numbers)
    return are_years or is_log or are_times(column)


def ticks(column: Column) -> bool:
    """Return whether it counts up in steps, as seconds since the start or a row's number do."""
    if not are_integers(column) or len(set(column)) < 3:
        return False
    steps = [int(later) - int(earlier) for earlier, later in pairwise(column)]
    return min(steps) >= 0 and (min(steps) > 0 or math.gcd(*steps) > 2)


def _unit(column: Column) -> float | None:
    """Return how many of these numbers make a second, if all lie in our decades."""
    numbers = numbers_in(column) or [0]
    least, most = min(numbers), max(numbers)
    return next((u for u in _UNITS if _EPOCH[0] * u <= least and most <= _EPOCH[1] * u), None)


_FEW = 5  # In fewer rows, any two columns may look alike.
_ALIKE, _UNLIKE = 0.15, 0.3  # as `_distance` measures
_SOME_SHARED, _MANY_SHARED = 0.2, 0.3  # of two columns' values, as `_overlap` measures
_STARS = set(range(1, 11))  # in halves
_LONG_RUN = 100  # So many rows do not rise by chance.


def require_places(rows: Rows, named: Columns, source: str) -> None:
    """Stop where a column seems to have another role."""
    wide = [row for row in rows if len(row) > 2]
    # A mark for a missing end would make its column look unlike the other end's.
    whole = [row for row in wide if not {"", "-1", named.missing} & set(row[:2])]
    if len(whole) < 2:
        return
    columns = list(zip(*whole, strict=False))
    if named.src is None and named.dst is None and len(wide) == len(rows):
        _refuse_counts_first(columns, source)
        _refuse_ends_elsewhere(columns, named.weight, source)
    is_weight = named.weight is None and "3" not in (named.src, named.dst)
    if is_weight and may_be_times(columns[2]):
        raise InputError(
            f"Column 3 of {source} looks like a time, such as {columns[2][-1]}. Add --weight none "
            "to ignore it, or --weight 3 if it is the weight."
        )


def _refuse_counts_first(columns: Sequence[Column], source: str) -> None:
    """Look for a time or a row's number before the ends."""
    # A date and a time of day may be two columns.
    first = 2 if len(columns) > 3 and are_written_times(columns[1]) else 1
    time, src, dst = columns[0], columns[first], columns[first + 1]
    is_time, shared = are_times(time) and not are_times(src), _overlap(src, dst)
    may_count = _are_apart(src, dst) and shared >= _MANY_SHARED and len(time) >= _FEW
    is_no_end = _overlap(time, src) < shared or not _are_apart(time, src)
    if is_time or (may_count and is_no_end and ticks(time)):
        raise InputError(
            f"Column 1 of {source} looks like a {'time' if is_time else 'count'}, such as "
            f"{time[0]}, and the next two like an edge's ends. Add --src {first + 1} --dst "
            f"{first + 2} to read it so, or --src 1 --dst 2 if it holds ids."
        )


def are_ratings(rows: Rows) -> bool:
    """Return whether each row is two numbers, one to five stars, and a time."""
    if set(map(len, rows)) != {4}:
        return False
    src, dst, stars, when = zip(*rows, strict=True)
    are_stars = len(set(stars)) > 2 and {2 * each for each in numbers_in(stars) or [0]} <= _STARS
    return are_stars and are_integers(src + dst) and are_times(when)


def _refuse_ends_elsewhere(columns: Sequence[Column], weight: str | None, source: str) -> None:
    """The two ends of an edge list resemble each other more than any other two columns."""
    later = [(one, other) for other in range(3, min(len(columns), 12)) for one in range(other)]
    for at, other_at in [*([(1, 2), (0, 2)] if weight is None else []), *later]:
        end, other_end, rival = columns[at], columns[other_at], columns[at == 0]
        if other_at == 2:
            are_ends = _third_is_an_end(end, other_end, rival)
        else:
            are_ends = _are_strangers(*columns[:2]) and _are_alike(end, other_end, rival)
        if are_ends:
            no_weight = " --weight none" if weight is None and 2 not in (at, other_at) else ""
            raise InputError(
                f"Columns {at + 1} and {other_at + 1} of {source} look like an edge's ends, and "
                f"column {(at == 0) + 1}, such as {rival[0][:50]!r}, does not. "
                f"Add --src {at + 1} --dst {other_at + 1}{no_weight} to read it so, "
                "or --src 1 --dst 2 if the ends come first."
            )


def _third_is_an_end(end: Column, third: Column, rival: Column) -> bool:
    # A list that is sorted by its first ends starts with small ids, which look like counts.
    is_sorted = _rises(end) and are_integers(rival) and not are_times(rival)
    if is_sorted or len(set(third)) < _FEW or not _are_apart(end, third):
        return False
    is_counter = _rises(rival) and len(rival) > _LONG_RUN
    return _distance(end, third) <= _ALIKE and (is_counter or _distance(end, rival) >= _UNLIKE)


def _are_alike(one: Column, other: Column, rival: Column) -> bool:
    are_ids = not are_times(one) and (are_integers(one) or _are_words(one))
    if not are_ids or len({*one, *other}) < _FEW or not _are_apart(one, other):
        return False
    are_far_more = min(len(set(one)), len(set(other))) > MANY * len(set(rival))
    return _overlap(one, other) >= _SOME_SHARED or (are_far_more and _are_of_one_range(one, other))


def _are_strangers(one: Column, other: Column) -> bool:
    return _overlap(one, other) < _SOME_SHARED / 2 and _distance(one, other) >= _UNLIKE


def _distance(one: Column, other: Column) -> float:
    """From 0 to 1. For integers, this is the statistic of Kolmogorov and Smirnov."""
    if not (are_integers(one) and are_integers(other)):
        return 0 if _overlap(one, other) >= _MANY_SHARED else 1
    samples = [np.sort(np.array(each, np.int64)) for each in (one, other)]
    below = [np.searchsorted(each, np.concatenate(samples), "right") for each in samples]
    return float(np.abs(below[0] - below[1]).max()) / len(one)


def _are_words(column: Column) -> bool:
    return not all(map(is_number, column))


def _rises(column: Column) -> bool:
    numbers = numbers_in(column)
    return bool(numbers) and numbers == sorted(numbers)


def _are_apart(one: Column, other: Column) -> bool:
    """Return whether they would make few self-loops."""
    return sum(a == b for a, b in zip(one, other, strict=True)) <= len(one) // 100


def _overlap(one: Column, other: Column) -> float:
    return len(set(one) & set(other)) / len({*one, *other})


def _are_of_one_range(one: Column, other: Column) -> bool:
    """In a large graph, the first rows of the two ends share few ids."""
    if min(len(set(one)), len(set(other))) < 2 * MANY:
        return False
    numbers = numbers_in(one), numbers_in(other)
    if not all(numbers):
        return not any(numbers)
    tops = sorted(map(max, numbers))
    return all(each.isdecimal() for each in other) and tops[1] < 4 * tops[0]
