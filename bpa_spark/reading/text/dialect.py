"""How a text file is written, from its first lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from bpa_spark.errors import InputError
from bpa_spark.graph.vertices import APART
from bpa_spark.reading.columns import TableSpec, simplified
from bpa_spark.reading.hints import DELIMITERS, Reading
from bpa_spark.reading.text.decorations import is_decoration, subheadings
from bpa_spark.reading.text.fields import (
    COLONS,
    ONE_COLUMN,
    SPACES,
    Rows,
    commonest_width,
    guess_delimiter,
    is_number,
    split_line,
)
from bpa_spark.reading.text.headers import (
    commented_header,
    count_line_message,
    counted_rows,
    header_index,
    numbered_header_warnings,
    require_data,
    require_header,
)
from bpa_spark.reading.text.kinds import refuse_packed_lists, require_edges
from bpa_spark.reading.text.places import require_places
from bpa_spark.reading.text.rewrites import Rewrites, of_boxes, of_dicts, rewritten_lines
from bpa_spark.reading.vocabulary import STRENGTHS

SAMPLE_LINES = 2000


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: Sequence[str]  # 1, 2, ... where the file has none
    has_header: bool
    above: Sequence[str]  # the lines of the title and the header
    rows: Sequence[Sequence[str]]  # a sample
    is_konect: bool = False  # Its first line then says what the columns are.
    is_two_mode: bool = False
    rewrites: Rewrites = ()  # They come first, and all else here is of their result.
    is_framed: bool = False  # as a table that was printed
    has_groups: bool = False  # whether each line lists the members of one
    counted_rows: frozenset[int] = frozenset()  # If so many follow, the first row is no edge.
    warnings: Sequence[str] = ()


def sniff(
    lines: Sequence[str], source: str, wanted: TableSpec, reading: Reading, edges: Dialect | None
) -> Dialect | None:
    """Return None for a file without rows. `edges` helps with a table of vertices."""
    rewrites = of_boxes(lines)
    lines = rewritten_lines(lines, rewrites)
    under_header = subheadings(lines[:20])
    lines = [line for at, line in enumerate(lines) if at >= 20 or line not in under_header]
    if not (content := content_lines(lines, reading)):
        return None
    if wanted.role == "edges" and (dicts := of_dicts(content, wanted.columns.weight)):
        content = list(rewritten_lines(content, dicts[1]))
        delimiter = _delimiter(content, source, wanted, reading, edges)
        rows = [split_line(line, delimiter) or [line] for line in content]
        return Dialect(delimiter, ["1", "2", dicts[0]], False, [], rows, rewrites=dicts[1])
    plain = _plain(lines, content, source, wanted, reading, edges)
    if wanted.role == "edges" and not reading.input_format and not reading.delimiter:
        refuse_packed_lists(plain.rows, source)
    is_framed = any(line.startswith("+-") and is_decoration(line) for line in lines[:10])
    above = [*under_header, *plain.above]
    return replace(plain, above=above, rewrites=rewrites, is_framed=is_framed)


def _plain(
    lines: Sequence[str],
    content: list[str],
    source: str,
    wanted: TableSpec,
    reading: Reading,
    edges: Dialect | None,
) -> Dialect:
    stated = reading.header if wanted.role == "edges" else reading.vertices_header
    hint = content[:1] if re.fullmatch(r"sep=.", content[0]) else []  # As Excel reads it.
    content = content[len(hint) :] or content
    delimiter = hint[0][-1] if hint else _delimiter(content, source, wanted, reading, edges)
    rows = [split_line(line, delimiter) or [line] for line in content]
    start = lines.index(content[0])
    index = None if stated == "no" else header_index(rows, wanted, delimiter == SPACES)
    is_ruled = not reading.is_literal and any(map(is_decoration, lines[start + 1 : start + 2]))
    if index is not None and stated is None and not is_ruled:
        require_header(rows, index, wanted, source)
    if index is None and is_ruled and stated != "no" and not any(map(is_number, rows[0])):
        index = 0
    comments = [line for line in lines[:start] if line.strip()] if stated != "no" else []
    commented = commented_header(comments, delimiter, _width(rows, delimiter, wanted), wanted)
    if index is None and commented and commented.is_used:
        return Dialect(delimiter, commented.names, True, [*hint, commented.line], rows)
    if index is None and stated == "yes":
        is_title = len(rows[0]) == 1 and len(rows) > 1
        names_columns = wanted.columns.src and len(rows[0]) == commonest_width(rows)
        if wanted.role == "edges" and (is_title or (counted_rows(rows) and not names_columns)):
            return _numbered(delimiter, [*hint, content[0]], rows[1:], wanted)
        index = 0
    if index is not None:
        header, rows = _aligned(rows[index], rows[index + 1 :]), rows[index + 1 :]
        has_groups = wanted.named("label") == "line" and "line" not in header
        return Dialect(
            delimiter, header, True, hint + content[: index + 1], rows, has_groups=has_groups
        )
    dialect = _numbered(delimiter, hint, rows, wanted)
    if wanted.role != "edges":
        return _of_listing(dialect, source, wanted, stated, edges)
    third = commented.names[2] if commented and commented.names[3:] else "weight"
    if wanted.columns.weight is None and not STRENGTHS.search(simplified(third)):
        raise InputError(
            f"Cannot tell whether column 3 of {source}, {third!r}, is the weight. Add "
            "--weight none to ignore it, or --weight 3."
        )
    if konect := re.match(r"%\s*(bip|a?sym)\b", lines[0]):
        dialect = replace(dialect, is_konect=True, is_two_mode=konect[1] == "bip")
    return _of_edges(dialect, content, source, wanted, reading)


def _numbered(
    delimiter: str, above: list[str], rows: list[list[str]], wanted: TableSpec
) -> Dialect:
    width = max(_width(rows, delimiter, wanted), wanted.least_columns)
    return Dialect(delimiter, [str(column + 1) for column in range(width)], False, above, rows)


def _width(rows: Rows, delimiter: str, wanted: TableSpec) -> int:
    """A column of weights counts even if few rows have one."""
    width, weight = commonest_width(rows), wanted.columns.weight
    if wanted.role != "edges" or width != 2 or weight == "none":
        return width
    has_weights = thirds_are_weights(rows[1:] if counted_rows(rows) else rows, delimiter)
    return 3 if weight == "3" or has_weights else width


def thirds_are_weights(rows: Rows, delimiter: str) -> bool:
    """After a comma or the like, a third integer could be the rest of an id."""
    thirds = [row[2] for row in rows if len(row) > 2]
    is_plain = delimiter in (SPACES, "\t") or any("." in each for each in thirds)
    return bool(thirds) and is_plain and all(map(is_number, thirds))


def _of_edges(
    dialect: Dialect, content: list[str], source: str, wanted: TableSpec, reading: Reading
) -> Dialect:
    """Refuse rows without a header that may be something other than edges."""
    rows, counted, warnings = dialect.rows, frozenset[int](), list[str]()
    if not wanted.columns.src and not reading.input_format:
        require_edges(content, rows, wanted, source)
    if reading.header is None:
        counted = counted_rows(rows)
        # KONECT adds a time to some rows only, so a fourth field may be lacking.
        if counted and len(rows[0]) not in {min(len(row), 3) for row in rows[1:]}:
            raise InputError(count_line_message(source, content[0]))
    if not dialect.is_konect:
        require_places(rows, wanted.columns, source)
    if reading.header is None:
        require_data(rows, source, "--header", frozenset())
    if reading.header is None and wanted.columns.src in (None, "1"):
        warnings = list(numbered_header_warnings(rows, dialect.delimiter, source))
    return replace(dialect, counted_rows=counted, warnings=warnings)


def _of_listing(
    dialect: Dialect, source: str, wanted: TableSpec, stated: str | None, edges: Dialect | None
) -> Dialect:
    if stated is None:
        ids = frozenset(field for row in (edges.rows if edges else ()) for field in row)
        require_data(dialect.rows, source, "--vertices-header", ids)
    if (
        wanted.role in ("vertices", APART)
        or wanted.named("label")
        or wanted.named("id")
        or wanted.columns.has_sides
    ):
        return replace(dialect, has_groups=wanted.named("label") == "line")
    rows, fields = dialect.rows, [field for row in dialect.rows for field in row]
    is_ragged = 5 * sum(len(row) != len(dialect.header) for row in rows) > len(rows)
    are_members = len(set(fields)) == len(fields) and not any("." in field for field in fields)
    has_groups = max(map(len, rows)) > 2 and (
        is_ragged or (len(dialect.header) > 2 and are_members)
    )
    return replace(dialect, has_groups=has_groups)


def content_lines(lines: Sequence[str], reading: Reading, most: int = SAMPLE_LINES) -> list[str]:
    content = (
        line
        for line in lines
        if line.strip(' \t,;|"\ufeff\x1a')
        and not line.lstrip().startswith(reading.comment_marks)
        and (reading.is_literal or not is_decoration(line))
    )
    return list(islice(content, most))


def _delimiter(
    content: list[str], source: str, wanted: TableSpec, reading: Reading, edges: Dialect | None
) -> str:
    if wanted.role == "edges" and reading.delimiter:
        return DELIMITERS[reading.delimiter]
    for index, line in enumerate(content[:10]):
        for mark in DELIMITERS.values():
            fields = split_line(line, mark) or []
            below = [split_line(each, mark) or [] for each in content[index + 1 : index + 20]]
            is_wide = len(fields) > 1 and (not below or commonest_width(below) > 1)
            if is_wide and wanted.is_header(fields) and (mark != SPACES or "\t" not in line):
                return mark
    if edges and edges.delimiter == COLONS and all(COLONS in line for line in content):
        return COLONS
    guess = guess_delimiter(content, source)
    if wanted.least_columns == 1:
        rows = [split_line(line, guess) or [""] for line in content]
        if guess == SPACES and len(rows) > 1 and commonest_width(rows[1:]) == 1:
            return ONE_COLUMN  # Under a header such as `Node ID`.
        has_numbers = all(is_number(row[0]) for row in rows[1:])
        is_parted = all(len(row) > 1 for row in rows) and (
            guess == "\t" or guess == (edges.delimiter if edges else ",")
        )
        return guess if has_numbers or is_parted else ONE_COLUMN
    return SPACES if guess == ONE_COLUMN else guess


def _aligned(header: list[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """A comment sign such as `--` names no column. R numbers the rows, in one that has no name."""
    if re.fullmatch(r"[-/*!;]+", header[0]) and all(len(row) < len(header) for row in rows):
        return header[1:]
    are_numbered = all(
        len(row) == len(header) + 1 and row[0] == str(number) for number, row in enumerate(rows, 1)
    )
    return ["", *header] if len(rows) > 1 and are_numbered else header
