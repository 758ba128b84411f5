"""Text that would parse as an edge list, and mean something else."""

import re
from collections.abc import Sequence

from bpa_spark.errors import InputError
from bpa_spark.reading.text.fields import commonest_width

_LINES = {
    r"\S+\s+\S+\s+\{('.*)?\}": "NetworkX's edge list with attributes (write_weighted_edgelist "
    "and data=False write plain ones)",
    r"\S+\s+(<?-+>?)\s+\S.*": "edges drawn as arrows",
    r"\([^()]*,[^()]*\),?|\[[^][]*,[^][]*\],?": "printed tuples",
}


def refuse_lookalikes(lines: Sequence[str], rows: Sequence[Sequence[str]], source: str) -> None:
    if found := _lookalike(lines, rows):
        raise InputError(
            f"{source} seems to hold {found}, as in {lines[-1][:200]!r}. Convert it to a plain "
            "edge list, or if it is one, add --input-format text."
        )


def _lookalike(lines: Sequence[str], rows: Sequence[Sequence[str]]) -> str | None:
    for pattern, name in _LINES.items():
        if all(re.fullmatch(pattern, line.strip()) for line in lines):
            return name
    width = commonest_width(rows)
    is_square = width > 2 and len(rows) == width and all(len(row) == width for row in rows)
    if width > 16 or (is_square and list(zip(*rows, strict=True)) == list(map(tuple, rows))):
        return "an adjacency matrix or list"
    return None


def refuse_float_ids(ids: set[str], source: str) -> None:
    """pandas writes a column of integers as floats once it has held a missing value."""
    are_whole = all(re.fullmatch(r"-?\d+(\.0)?", each) for each in ids)
    if are_whole and len({each.endswith(".0") for each in ids}) > 1:
        example = min(each for each in ids if each.endswith(".0"))
        raise InputError(
            f"{source} writes some ids as integers and some as {example!r}, which would be other "
            "vertices. Write all alike, or if they are meant to differ, add --input-format text."
        )
