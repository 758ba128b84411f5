"""Where the header of a text file is, if it has one."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from bpa_spark.errors import InputError
from bpa_spark.reading.columns import WEIGHT_LIKE, Wanted, simplified
from bpa_spark.reading.text.fields import (
    SPACES,
    Rows,
    are_integers,
    commonest_width,
    is_number,
    split_line,
)

MOST_TITLE_LINES = 10
_CHANCE_ROWS = 3  # In so small a file, a first edge often equals the counts.
Row = Sequence[str]
_NO_WEIGHT = re.compile(
    r"time|date|stamp|^ts?$|year|^day|id$|key|type|kind|label|name|layer|relation|class|node|index"
)


class Commented(NamedTuple):
    """A header behind a comment sign."""

    names: list[str]
    line: str
    is_used: bool  # If not, the columns go by their places, and the third is the weight.


def header_index(rows: Rows, wanted: Wanted, is_spaced: bool) -> int | None:
    """Return the index of a row that is plainly the header. The rows above it are a title."""
    width = commonest_width(rows[-100:])
    for index, row in enumerate(rows[:MOST_TITLE_LINES]):
        later = [each for each in rows[index + 1 :] if each != row]
        if wanted.is_header(row) and not _recurs(row, later, all):
            return index
        if len(row) > 2 and not row[0] and _count_up(row[1:]):  # pandas, with its index
            return index
        if not any(map(is_number, row)) and len(row) >= width and _tops_numbers(row, later):
            return index
        if "" in row and not any(map(is_number, row)) and later and wanted.is_header(later[0]):
            continue  # A spreadsheet's merged cells, which group the columns.
        could_be_title = len(row) < width or (is_spaced and not all(map(is_number, row[:2])))
        if not could_be_title and (len(row) == width or is_number(row[0])):
            return None
        if is_spaced and len(row) == width and _recurs(row, later, any):
            return None
    return None


def commented_header(
    comments: Sequence[str], delimiter: str, width: int, wanted: Wanted
) -> Commented | None:
    for line in reversed(comments):
        names = split_line(line.lstrip("#% "), delimiter) or []
        if len(names) != width or width < 2:
            continue
        third = simplified(names[2]) if width > 2 else "weight"
        is_no_weight = bool(_NO_WEIGHT.search(third)) and not WEIGHT_LIKE.search(third)
        if wanted.is_header(names):
            has_weight = "weight" in map(str.casefold, names) or wanted.columns.weight
            is_plain = (
                width > 2 and wanted.is_header(names[:2]) and not (has_weight or is_no_weight)
            )
            return Commented(
                names, line, not is_plain and not (wanted.columns.weight or "").isdigit()
            )
        # Between spaces, any few words would do.
        is_row = line == comments[-1] and delimiter != SPACES and not any(map(is_number, names))
        if is_row and is_no_weight and wanted.role == "edges" and wanted.columns.weight is None:
            return Commented(names, line, True)
    return None


def require_data(rows: Rows, source: str, flag: str, known_ids: frozenset[str]) -> None:
    """Refuse a first row that could as well be a header of names that we do not know."""
    first, later = rows[0], rows[1:]
    shapes = {_shape(field) for row in later for field in row[:2]}
    looks_alike = all(_shape(field) in shapes and _shape(field) != field for field in first[:2])
    is_known = first[0] in known_ids or _recurs(first, later, any)
    has_number = any(map(is_number, first))
    if _count_up(first) and not any(is_number(field) for row in later for field in row[:2]):
        has_number = looks_alike = False
    if later and not (has_number or looks_alike or is_known):
        raise InputError(
            f"Cannot tell whether the first row of {source}, {', '.join(first)[:200]!r}, is a "
            f"header or data. Add {flag} yes or {flag} no."
        )


def numbered_header_warnings(rows: Rows, delimiter: str, source: str) -> Iterator[str]:
    """pandas calls unnamed columns 0, 1 and 2, which is also the commonest first edge."""
    first, later = rows[0], rows[1:]
    if not later or not _count_up(first):
        return
    # With pandas' own delimiter, nothing tells the two apart. With another, the weight 2 would be
    # written as the others are, the next ids would be small too, and the edge would not come again.
    are_weights_unlike = all("." in "".join(row[2:3]) for row in later)
    are_ids_unlike = not {"0", "1", "2"} & {field for row in later for field in row[:2]}
    is_unlike = are_weights_unlike or are_ids_unlike or any(row[:2] == first[:2] for row in later)
    if delimiter == "," or (len(later) > 2 and is_unlike):
        yield (
            f"The first row of {source} is taken for an edge from 0 to 1. If it numbers the "
            f"columns, add --header yes --src 0 --dst 1{' --weight 2' if first[2:] else ''}. "
            "If it is an edge, add --header no."
        )


def _count_up(names: Row) -> bool:
    """pandas calls unnamed columns 0, 1, ..."""
    return len(names) > 1 and list(names) == [str(index) for index in range(len(names))]


def _tops_numbers(row: Row, later: Rows) -> bool:
    """Return whether some column has a name here and only numbers below."""
    return (
        bool(later)
        and any(
            name and all(index < len(each) and is_number(each[index]) for each in later[:20])
            for index, name in enumerate(row)
        )
        and not _recurs(row, later, any)
    )


def _recurs(row: Row, later: Rows, how_many: Callable[[Iterable[bool]], bool]) -> bool:
    ids = {field for each in later for field in each[:2]}
    return how_many(bool(field) and field in ids for field in row[:2])


def _shape(field: str) -> str:
    return re.sub(r"[0-9a-fA-F]{4,}|\d+", "9", field) if re.search(r"\d", field) else field


def counted_rows(rows: Rows) -> frozenset[int]:
    """Return how many rows would follow, if the first counts the vertices and the edges."""
    first, ids = rows[0], [each for row in rows[1:] for each in row[:2]]
    if len(first) > 3 or not ids or not are_integers([*first, *ids]):
        return frozenset()
    one, other = int(first[0]), int(first[:2][-1])  # A single number may count either.
    readings = [(one, other), (other, one)]
    if len(first) == 3:  # The size of a matrix and its entries, unless the third names a format.
        readings = [(max(one, other), int(first[2])), *([] if one == other else [(one, other)])]
    edges = (m for n, m in readings if n >= max(map(int, ids)))
    return frozenset(times * count for count in edges for times in (1, 2))


def is_surely_counts(first: Sequence[str], following: int) -> bool:
    """Judge a first row whose count is right. Three unlike numbers have more chances to be."""
    return following > _CHANCE_ROWS and (len(first) < 3 or first[0] == first[1])


def count_line_message(source: str, line: str) -> str:
    return (
        f"The first line of {source}, {line[:200]!r}, seems to count its vertices or edges. "
        "Add --header yes to skip it, or --header no if it is an edge."
    )
