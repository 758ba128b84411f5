"""Matrix Market, through SciPy."""

import io
import re

from bpa_spark.errors import import_extra
from bpa_spark.reading.graph_files.parsed import GraphFile, numbered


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
