"""Matrices: with the vertices' names above them, as pandas and R save one, or Matrix Market."""

import io
import re
from itertools import dropwhile, islice

import numpy as np

from bpa_spark.errors import import_extra
from bpa_spark.graph.compiled import Array
from bpa_spark.io.options import DELIMITERS
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.files import LONGEST_LINE
from bpa_spark.io.reading.graph_files.parsed import GraphFile, numbered
from bpa_spark.io.reading.ids import SIDES
from bpa_spark.io.reading.text.fields import guess_delimiter, is_number, split_line

_SAMPLE_ROWS, _INCIDENCE_ROWS = 5, 50
_FILLED_LINE = re.compile(r"(?<![^\r\n])(?![,;\t ]*+(?![^\r\n]))[^\S\r\n]*+[^\r\n]+")
_ABOVE = re.compile(r"# .*|sep=.|[^,;\t]+[,;\t]{2,}")  # A comment, Excel's hint, or a padded title.
_TOTAL = re.compile(r"(?i)(grand )?totals?|all|sum")
_MOST_FILLED = 0.8
_LEAST_NAMES = 3
Rows = list[list[str]]


def matrix_delimiter(text: str, is_whole: bool) -> str | None:
    """Return the delimiter, if these lines begin such a matrix."""
    lines = _lines(text, 3)
    if len(lines) < 3 or len(lines[0]) > LONGEST_LINE:
        return None
    lines = _lines(text, len(lines[0]) + 3)  # It has no more rows than its header has names.
    for mark in DELIMITERS.values():
        header = split_line(lines[0], mark) or []
        if len(header) < max(_LEAST_NAMES, len(lines) - 1):
            continue
        rows = [split_line(line, mark) or [""] for line in lines[1 : 1 + _SAMPLE_ROWS]]
        names = _names(header, rows)
        is_square = len(names) == len(lines) - 1 or (not is_whole and len(names) >= len(lines))
        are_cells = all(is_number(cell) for row in rows for cell in row[1:] if cell)
        is_header = names == header or not is_number(header[0])
        if is_square and are_cells and is_header and len(set(names)) == len(names) >= _LEAST_NAMES:
            has_row_names = len({row[0] for row in rows} & set(names)) == len(rows)
            if (has_row_names and max(map(len, rows)) > 1) or _is_symmetric(names, rows):
                return mark
    return None


def read_named_matrix(text: str) -> GraphFile:
    lines, mark = _lines(text), matrix_delimiter(text, True)
    if mark is None:
        raise ValueError("it is not square, or its rows do not have the names of its columns")
    header, *rows = (split_line(line, mark) or [""] for line in lines)
    names = _names(header, rows[:_SAMPLE_ROWS])
    if _is_symmetric(names, rows[:_SAMPLE_ROWS]) and not {row[0] for row in rows} <= set(names):
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    by_name = {row[0]: row[1:] for row in rows}
    cells = _cells([(name, by_name.get(name)) for name in names], len(names), mark)
    _refuse_totals(cells, names, names)
    src, dst = np.nonzero(np.triu(cells) if np.array_equal(cells, cells.T) else cells)
    ids = np.array(names, object)
    return GraphFile(ids, ids[src], ids[dst], {"weight": cells[src, dst].tolist()})


def incidence_delimiter(text: str, spec: TableSpec) -> str | None:
    """Return the delimiter, if rows with names cross columns with others, and many cells are 0."""
    lines = _uncommented(_lines(text, _INCIDENCE_ROWS))
    for mark in DELIMITERS.values() if len(lines) > 2 else ():
        header = split_line(lines[0], mark) or [""]
        if len(header) < 3 or spec.is_header(header) or "weight" in map(str.casefold, header):
            continue
        rows = [split_line(line, mark) or [""] for line in lines[1:]]
        # Between spaces no cell can be empty, and the words of a title are no columns.
        widths = sorted(map(len, rows))
        is_filled = widths[0] >= len(header) if mark == " " else 2 * widths[-1] > len(header)
        if is_filled and len({row[0] for row in rows}) == len(rows) and _is_incidence(header, rows):
            return mark
    return None


def _is_incidence(header: list[str], rows: Rows) -> bool:
    cells, names = [cell for row in rows for cell in row[1:] if cell], _beside(header, rows)
    if not (cells and all(map(is_number, cells)) and all(names)):
        return False
    values = [float(cell.replace(",", ".")) for cell in cells]
    filled, is_binary = sum(map(bool, values)) / len(rows) / len(names), set(values) <= {0, 1}
    has_words = not any(is_number(row[0]) for row in rows)
    if header[0] and any(map(is_number, names)):  # Is this first line a header at all?
        are_distinct = len(set(names)) == len(names) >= _LEAST_NAMES
        return is_binary and are_distinct and not is_number(header[0])
    if has_words:
        return is_binary or (filled <= _MOST_FILLED and len(names) >= _LEAST_NAMES)
    # Beside numbered rows, three columns are more likely two ends and a weight.
    return (is_binary and len(names) >= _LEAST_NAMES) or (filled <= 0.6 and len(names) > 3)


def _uncommented(lines: list[str]) -> list[str]:
    return [line for line in lines if not line.startswith(("# ", "%"))]


def read_incidence(text: str) -> GraphFile:
    """The rows are the left side, and the columns the right."""
    lines = _uncommented(_lines(text))
    mark = incidence_delimiter(text, TableSpec("edges")) or guess_delimiter(lines[:100], "it")
    header, *rows = (split_line(line, mark) or [""] for line in lines)
    left, right = [row[0] for row in rows], _beside(header, rows)
    if len(set(left)) < len(left) or len(set(right)) < len(right) or not all(left + right):
        raise ValueError("a row or a column has no name, or the name of another")
    cells = _cells([(row[0], row[1:]) for row in rows], len(right), mark)
    _refuse_totals(cells, left, right)
    (src, dst), ids = np.nonzero(cells), np.array(left + right, object)
    sides = [SIDES["src"]] * len(left) + [SIDES["dst"]] * len(right)
    weights = {"weight": cells[src, dst].tolist()}
    return GraphFile(ids, ids[src], ids[len(left) + dst], weights, sides=sides)


def _beside(header: list[str], rows: Rows) -> list[str]:
    """Return the columns' names. R's write.table has no field above the rows' names."""
    return header if max(map(len, rows), default=0) > len(header) else header[1:]


def _cells(rows: list[tuple[str, list[str] | None]], width: int, mark: str) -> Array:
    cells = np.zeros((len(rows), width))
    for index, (name, row) in enumerate(rows):
        if row is None or len(row) > width or not all(is_number(v) for v in row if v):
            raise ValueError(f"the row of {name!r} is missing, or is not {width} numbers")
        if mark != ";" and any("," in cell for cell in row):
            raise ValueError(f"the row of {name!r} has a comma in a number")
        cells[index, : len(row)] = [float(cell.replace(",", ".") or 0) for cell in row]
    return cells


def _refuse_totals(cells: Array, rows: list[str], columns: list[str]) -> None:
    """The margins of a pivot table would become a hub that is linked to every vertex."""
    for kind, names, table in (("row", rows, cells), ("column", columns, cells.T)):
        if len(table) < 3 or not np.allclose(table[:-1].sum(axis=0), table[-1], 1e-3, 0):
            continue
        true_sums = np.count_nonzero(np.count_nonzero(table[:-1], axis=0) > 1)
        if true_sums >= _LEAST_NAMES or _TOTAL.fullmatch(names[-1]):
            raise ValueError(f"its last {kind}, {names[-1]!r}, holds totals, which are no edges")


def _lines(text: str, most: int | None = None) -> list[str]:
    lines = (found[0] for found in _FILLED_LINE.finditer(text))
    return list(islice(dropwhile(_ABOVE.fullmatch, lines), most))


def _names(header: list[str], rows: Rows) -> list[str]:
    """R's write.table has no field above the rows' names, and some files have no such names."""
    is_all_names = header[0] == rows[0][0] or _is_symmetric(header, rows)
    return header if is_all_names else header[1:]


def _is_symmetric(names: list[str], rows: Rows) -> bool:
    """Return whether rows without names begin a symmetric matrix. Three could as well be edges."""
    corner = [row[: len(rows)] for row in rows]
    is_full = all(len(row) == len(names) and is_number(row[0]) for row in rows)
    return (
        is_full
        and len(names) >= len(rows) > 3
        and corner == list(map(list, zip(*corner, strict=True)))
    )


def read_matrix_market(text: str) -> GraphFile:
    scipy_io = import_extra("scipy.io", "formats", "Reading Matrix Market")
    sparse = import_extra("scipy.sparse", "formats", "Reading Matrix Market")
    text = re.sub(r"(?i)\A\s*%+\s*MatrixMarket", "%%MatrixMarket", re.sub(r"\r\n?", "\n", text))
    _require_size_line(text)
    data = text.encode() + b"\n"
    rows, columns, _, _, field, symmetry = scipy_io.mminfo(io.BytesIO(data))
    if field == "complex":
        raise ValueError("complex numbers are no weights")
    first_column = 0 if rows == columns else rows  # A matrix that is not square has two modes.
    ids = numbered(first_column + columns)
    matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(data)))
    kept = slice(None) if symmetry == "general" else matrix.row >= matrix.col
    weights = {} if field == "pattern" else {"weight": matrix.data[kept]}
    return GraphFile(ids, matrix.row[kept] + 1, matrix.col[kept] + first_column + 1, weights)


def _require_size_line(text: str) -> None:
    lines = re.findall(r"(?m)^[ \t]*([^%\s].*)", text)
    if "coordinate" not in text.partition("\n")[0].lower() or not lines:
        return
    size = re.fullmatch(r"\d+\s+\d+\s+(\d+)\s*", lines[0])
    if not size or int(size[1]) != len(lines) - 1:
        raise ValueError(
            f"{lines[0][:200]!r} is no size line for its {len(lines) - 1:,} further lines. If it "
            "has no size line, and no line is lost, --input-format text reads it as an edge list"
        )
