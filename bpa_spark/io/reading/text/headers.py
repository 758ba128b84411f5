"""Where the header of a text file is, if it has one."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from bpa_spark.errors import InputError
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.spellings import NULL_MARKS
from bpa_spark.io.reading.text.fields import (
    SPACES,
    Rows,
    are_integers,
    commonest_width,
    is_number,
    split_line,
)
from bpa_spark.io.reading.vocabulary import STRENGTHS, is_column_name, simplified, words_of

MOST_TITLE_LINES = 10
Row = Sequence[str]
_NO_WEIGHT = re.compile(
    r"time|date|stamp|^ts?$|year|^day|id$|key|type|kind|label|name|layer|relation|class|node|index"
)


class CommentHeader(NamedTuple):
    """A header behind a comment sign."""

    names: list[str]
    line: str
    is_used: bool  # If not, the columns go by their places, and the third is the weight.


def header_index(rows: Rows, spec: TableSpec, is_spaced: bool) -> int | None:
    """Return the index of a row that is plainly the header. The rows above it are a title."""
    width = commonest_width(rows[-100:])
    for index, row in enumerate(rows[:MOST_TITLE_LINES]):
        later = [each for each in rows[index + 1 :] if each != row]
        if index and any(map(is_number, row)) and _may_be_edge(row, later):
            return None
        if spec.is_header(row) and not _recurs(row, later, all):
            return index
        if _name_ids(row) and not _recurs(row, later, any):
            return index
        if len(row) > 2 and not row[0] and _count_up(row[1:]):  # pandas, with its index
            return index
        if not any(map(is_number, row)) and len(row) >= width and _tops_numbers(row, later):
            return index
        if "" in row and not any(map(is_number, row)) and later and spec.is_header(later[0]):
            continue  # A spreadsheet's merged cells, which group the columns.
        could_be_title = len(row) < width or (is_spaced and not all(map(is_number, row[:2])))
        if not could_be_title and (len(row) == width or is_number(row[0])):
            return None
        if is_spaced and len(row) == width and _recurs(row, later, any):
            return None
    return None


def require_header(rows: Rows, index: int, spec: TableSpec, source: str) -> None:
    """Refuse to skip a header or a title that could as well be an edge."""
    header, later = rows[index], rows[index + 1 :]
    if spec.role != "edges" or not later:
        return
    is_named = spec.is_header(header) or any(map(is_column_name, header[:2]))
    is_like_an_edge, widths = _may_be_edge(header, later), set(map(len, later))
    suspects = [
        row
        for row in rows[:index]
        if _may_be_edge(row, later) and (len(row) in widths or is_like_an_edge)
    ]
    if is_like_an_edge and not spec.columns.src and (not is_named or any(map(is_number, header))):
        suspects.append(header)
    if suspects:
        raise InputError(
            f"Cannot tell whether the row {', '.join(suspects[0])[:200]!r} of {source} is an edge. "
            f"Add --header no if all rows are, or --header yes if they begin below "
            f"{', '.join(header)[:200]!r}."
        )


def commented_header(
    comments: Sequence[str], delimiter: str, width: int, spec: TableSpec
) -> CommentHeader | None:
    for line in reversed(comments):
        names = split_line(line.lstrip("#% "), delimiter) or []
        if len(names) != width or width < 2:
            continue
        third = simplified(names[2]) if width > 2 else "weight"
        is_no_weight = bool(_NO_WEIGHT.search(third)) and not STRENGTHS.search(third)
        if spec.is_header(names):
            has_weight = "weight" in map(str.casefold, names) or spec.columns.weight
            is_plain = width > 2 and spec.is_header(names[:2]) and not (has_weight or is_no_weight)
            return CommentHeader(
                names, line, not is_plain and not (spec.columns.weight or "").isdigit()
            )
        # Between spaces, any few words would do.
        is_row = line == comments[-1] and delimiter != SPACES and not any(map(is_number, names))
        if is_row and is_no_weight and spec.role == "edges" and spec.columns.weight is None:
            return CommentHeader(names, line, True)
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
    message = (
        f"The first row of {source} may be an edge from 0 to 1. If it numbers the columns, add "
        f"--header yes --src 0 --dst 1{' --weight 2' if first[2:] else ''}. If it is an edge, add "
        "--header no."
    )
    # After such an edge, the weights would be written like its 2, and the next ids be small too.
    are_weights_unlike = all("." in "".join(row[2:3]) for row in later)
    next_rows = later[:1] if delimiter == "," else later
    are_ids_unlike = not {"0", "1", "2"} & {field for row in next_rows for field in row[:2]}
    is_repeated = delimiter == "," and later[0][:2] == first[:2]
    if (are_weights_unlike or are_ids_unlike or is_repeated) and (delimiter == "," or later[2:]):
        raise InputError(message)
    if delimiter == ",":  # At worst, this is one edge too many between ids that are there anyway.
        yield message


def _name_ids(row: Row) -> bool:
    return [words_of(name)[1:][-1:] for name in row[:2]] == [["id"], ["id"]]


def _count_up(names: Row) -> bool:
    """pandas calls unnamed columns 0, 1, ..."""
    return len(names) > 1 and list(names) == [str(index) for index in range(len(names))]


def _tops_numbers(row: Row, later: Rows) -> bool:
    """Return whether some column has a name here and only numbers below."""
    return any(row[index] for index in _numeric(len(row), later)) and not _recurs(row, later, any)


def _numeric(width: int, rows: Rows) -> list[int]:
    """Return the columns that hold numbers, and perhaps gaps."""
    columns = ([row[at] for row in rows[:20] if at < len(row)] for at in range(width))
    filled = (
        [cell for cell in each if cell and cell.casefold() not in NULL_MARKS] for each in columns
    )
    return [at for at, cells in enumerate(filled) if cells and all(map(is_number, cells))]


def _may_be_edge(row: Row, later: Rows) -> bool:
    """Words may be ids, unless all ids below them are numbers. They are never weights."""
    unlike = [at for at in _numeric(len(row), later) if not is_number(row[at])]
    return len(row) > 1 and all(row[:2]) and unlike in ([], [0], [1])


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


def count_line_message(source: str, line: str) -> str:
    return (
        f"The first line of {source}, {line[:200]!r}, seems to count its vertices or edges. "
        "Add --header yes to skip it, or --header no if it is an edge."
    )
