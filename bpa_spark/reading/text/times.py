"""Whether a column of text holds times."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from bpa_spark.reading.numbers import NUMBER
from bpa_spark.reading.text.fields import are_integers

Column = Sequence[str]
MANY = 10  # So many rows seldom follow a pattern by chance.
_EPOCH = (6.3e8, 2.2e9)  # The years 1990 to 2040, in seconds.
_YEARS = (1900, 2040)
_UNITS = (1, 1e3, 1e6, 1e9)
_WRITTEN = re.compile(r"\d{4}[-/]\d\d[-/]\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*|\d\d?:\d\d(:[\d.]+)?")
_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d(\d\d)?)?")


def numbers_in(column: Column) -> list[float]:
    """Return none, unless all are numbers."""
    return list(map(float, column)) if all(re.fullmatch(NUMBER, each) for each in column) else []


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
