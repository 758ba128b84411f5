"""How a text file is written, from its first lines: as a table, or as adjacency lists."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from bpa_spark.errors import InputError
from bpa_spark.graph.vertices import APART
from bpa_spark.io.options import DELIMITERS, Reading
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.formats import refuse_packed_lists, require_edges
from bpa_spark.io.reading.text.fields import (
    COLONS,
    ONE_COLUMN,
    SPACES,
    Rewrites,
    Rows,
    commonest_width,
    guess_delimiter,
    is_decoration,
    is_number,
    of_boxes,
    of_dicts,
    rewritten_lines,
    split_line,
    subheadings,
)
from bpa_spark.io.reading.text.headers import (
    MOST_TITLE_LINES,
    commented_header,
    count_line_message,
    counted_rows,
    header_index,
    numbered_header_warnings,
    require_data,
    require_header,
)
from bpa_spark.io.reading.text.places import require_places
from bpa_spark.io.reading.vocabulary import STRENGTHS, simplified

log = logging.getLogger(__name__)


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
    lines: Sequence[str], source: str, spec: TableSpec, reading: Reading, edges: Dialect | None
) -> Dialect | None:
    """Return None for a file without rows. `edges` helps with a table of vertices."""
    rewrites = of_boxes(lines)
    lines = rewritten_lines(lines, rewrites)
    under_header = subheadings(lines[:20])
    lines = [line for at, line in enumerate(lines) if at >= 20 or line not in under_header]
    if not (content := content_lines(lines, reading)):
        return None
    if spec.role == "edges" and (dicts := of_dicts(content, spec.columns.weight)):
        content = list(rewritten_lines(content, dicts[1]))
        delimiter = _delimiter(content, source, spec, reading, edges)
        rows = [split_line(line, delimiter) or [line] for line in content]
        return Dialect(delimiter, ["1", "2", dicts[0]], False, [], rows, rewrites=dicts[1])
    plain = _plain(lines, content, source, spec, reading, edges)
    if spec.role == "edges" and not reading.input_format and not reading.delimiter:
        refuse_packed_lists(plain.rows, source)
    is_framed = any(line.startswith("+-") and is_decoration(line) for line in lines[:10])
    above = [*under_header, *plain.above]
    return replace(plain, above=above, rewrites=rewrites, is_framed=is_framed)


def _plain(
    lines: Sequence[str],
    content: list[str],
    source: str,
    spec: TableSpec,
    reading: Reading,
    edges: Dialect | None,
) -> Dialect:
    stated = reading.header if spec.role == "edges" else reading.vertices_header
    hint = content[:1] if re.fullmatch(r"sep=.", content[0]) else []  # As Excel reads it.
    content = content[len(hint) :] or content
    delimiter = hint[0][-1] if hint else _delimiter(content, source, spec, reading, edges)
    rows = [split_line(line, delimiter) or [line] for line in content]
    start = lines.index(content[0])
    index = None if stated == "no" else header_index(rows, spec, delimiter == SPACES)
    is_ruled = not reading.is_literal and any(map(is_decoration, lines[start + 1 : start + 2]))
    if index is not None and stated is None and not is_ruled:
        require_header(rows, index, spec, source)
    if index is None and is_ruled and stated != "no" and not any(map(is_number, rows[0])):
        index = 0
    comments = [line for line in lines[:start] if line.strip()] if stated != "no" else []
    commented = commented_header(comments, delimiter, _width(rows, delimiter, spec), spec)
    if index is None and commented and commented.is_used:
        return Dialect(delimiter, commented.names, True, [*hint, commented.line], rows)
    if index is None and stated == "yes":
        is_title = len(rows[0]) == 1 and len(rows) > 1
        names_columns = spec.columns.src and len(rows[0]) == commonest_width(rows)
        if spec.role == "edges" and (is_title or (counted_rows(rows) and not names_columns)):
            return _numbered(delimiter, [*hint, content[0]], rows[1:], spec)
        index = 0
    if index is not None:
        header, rows = _aligned(rows[index], rows[index + 1 :]), rows[index + 1 :]
        has_groups = spec.named("label") == "line" and "line" not in header
        return Dialect(
            delimiter, header, True, hint + content[: index + 1], rows, has_groups=has_groups
        )
    dialect = _numbered(delimiter, hint, rows, spec)
    if spec.role != "edges":
        return _of_listing(dialect, source, spec, stated, edges)
    third = commented.names[2] if commented and commented.names[3:] else "weight"
    if spec.columns.weight is None and not STRENGTHS.search(simplified(third)):
        raise InputError(
            f"Cannot tell whether column 3 of {source}, {third!r}, is the weight. Add "
            "--weight none to ignore it, or --weight 3."
        )
    if konect := re.match(r"%\s*(bip|a?sym)\b", lines[0]):
        dialect = replace(dialect, is_konect=True, is_two_mode=konect[1] == "bip")
    return _of_edges(dialect, content, source, spec, reading)


def _numbered(delimiter: str, above: list[str], rows: list[list[str]], spec: TableSpec) -> Dialect:
    width = max(_width(rows, delimiter, spec), spec.least_columns)
    return Dialect(delimiter, [str(column + 1) for column in range(width)], False, above, rows)


def _width(rows: Rows, delimiter: str, spec: TableSpec) -> int:
    """A column of weights counts even if few rows have one."""
    width, weight = commonest_width(rows), spec.columns.weight
    if spec.role != "edges" or width != 2 or weight == "none":
        return width
    has_weights = thirds_are_weights(rows[1:] if counted_rows(rows) else rows, delimiter)
    return 3 if weight == "3" or has_weights else width


def thirds_are_weights(rows: Rows, delimiter: str) -> bool:
    """After a comma or the like, a third integer could be the rest of an id."""
    thirds = [row[2] for row in rows if len(row) > 2]
    is_plain = delimiter in (SPACES, "\t") or any("." in each for each in thirds)
    return bool(thirds) and is_plain and all(map(is_number, thirds))


def _of_edges(
    dialect: Dialect, content: list[str], source: str, spec: TableSpec, reading: Reading
) -> Dialect:
    """Refuse rows without a header that may be something other than edges."""
    rows, counted, warnings = dialect.rows, frozenset[int](), list[str]()
    if not spec.columns.src and not reading.input_format:
        require_edges(content, rows, spec, source)
    if reading.header is None:
        counted = counted_rows(rows)
        # KONECT adds a time to some rows only, so a fourth field may be lacking.
        if counted and len(rows[0]) not in {min(len(row), 3) for row in rows[1:]}:
            raise InputError(count_line_message(source, content[0]))
    if not dialect.is_konect:
        require_places(rows, spec.columns, source)
    if reading.header is None:
        require_data(rows, source, "--header", frozenset())
    if reading.header is None and spec.columns.src in (None, "1"):
        warnings = list(numbered_header_warnings(rows, dialect.delimiter, source))
    return replace(dialect, counted_rows=counted, warnings=warnings)


def _of_listing(
    dialect: Dialect, source: str, spec: TableSpec, stated: str | None, edges: Dialect | None
) -> Dialect:
    if stated is None:
        ids = frozenset(field for row in (edges.rows if edges else ()) for field in row)
        require_data(dialect.rows, source, "--vertices-header", ids)
    if (
        spec.role in ("vertices", APART)
        or spec.named("label")
        or spec.named("id")
        or spec.columns.has_sides
    ):
        return replace(dialect, has_groups=spec.named("label") == "line")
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
    content: list[str], source: str, spec: TableSpec, reading: Reading, edges: Dialect | None
) -> str:
    if spec.role == "edges" and reading.delimiter:
        return DELIMITERS[reading.delimiter]
    for index, line in enumerate(content[:10]):
        for mark in DELIMITERS.values():
            fields = split_line(line, mark) or []
            below = [split_line(each, mark) or [] for each in content[index + 1 : index + 20]]
            is_wide = len(fields) > 1 and (not below or commonest_width(below) > 1)
            if is_wide and spec.is_header(fields) and (mark != SPACES or "\t" not in line):
                return mark
    if edges and edges.delimiter == COLONS and all(COLONS in line for line in content):
        return COLONS
    guess = guess_delimiter(content, source)
    if spec.least_columns == 1:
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


NAMES = {"src": "vertex", "dst": "neighbour", "weight": "weight"}
_OF_INTEGERS = re.compile(r"""[\s"]*-?\d+[\s"]*(:|->)?([\s,;|\x01"'{}\[\]]|-?\d++(\.0+)?)*+""")
_BARE_INTEGERS = ((r"""^[\s"]*(-?\d+)[\s"]*(:|->)""", r"\1 "), (r"""[,;|\x01"'{}\[\]]""", " "))
_WITH_WEIGHTS = re.compile(r"\s*\S+(\s+[^\s,;]+[,;][0-9.]+){2,}\s*")
_HEADING = re.compile(r"(?i)(neighbou?r|adjacen|target|dst)[\w ]*")


def sniff_lists(
    lines: Sequence[str], source: str, spec: TableSpec, reading: Reading
) -> Dialect | None:
    named = spec.columns
    if named.src or named.dst or named.weight not in (None, "none"):
        raise InputError("An adjacency list has no columns. Leave out --src, --dst and --weight.")
    if not (content := content_lines(lines, reading)):
        return None
    if weighted := [line for line in content if _WITH_WEIGHTS.fullmatch(line)]:
        raise _more_than_ids(weighted[0], source)
    delimiter, rewrites = _marks(content, source, reading)
    content = list(rewritten_lines(content, rewrites))
    rows = [split_line(line, delimiter) or [line] for line in content]
    above = _lines_above(content, rows, source, reading)
    _refuse_weights(content[above:], rows[above:], source)
    dialect = Dialect(delimiter, [*NAMES.values()], bool(above), content[:above], rows[above:])
    # NetworkX begins with the command that wrote the file, which could be taken for a row.
    command = rewritten_lines(lines[:1], rewrites) if "".join(lines[1:2])[:5] == "# GMT" else ()
    return replace(dialect, above=[*command, *dialect.above], rewrites=rewrites)


def _marks(content: Sequence[str], source: str, reading: Reading) -> tuple[str, Rewrites]:
    """The mark after the vertex may differ from that between its neighbours."""
    rows = content[min(MOST_TITLE_LINES, len(content) // 2) :]
    if not reading.delimiter and all(map(_OF_INTEGERS.fullmatch, rows)):
        return SPACES, _BARE_INTEGERS
    first = ""
    if all(re.match(r"[^:,;\t]+:(\s|$)|[^:,;\s]+:[^:/][^:]*$", line) for line in rows):
        first = r":\s*"
    elif all("->" in line for line in rows):
        first = r"\s*->\s*"
    elif all(re.fullmatch(r"[^\t,]+(\t[^\t]*)?", line) for line in rows) and "\t" in "".join(rows):
        first = r"\t"
    rests = ["".join(re.split(first, line, maxsplit=1)[1:]) for line in rows] if first else rows
    mark = DELIMITERS.get(reading.delimiter or "") or guess_delimiter(
        [*filter(None, rests)], source
    )
    if mark == ONE_COLUMN or (first == r"\t" and mark == SPACES and " " in "".join(_firsts(rows))):
        mark = "\t"
    return mark, ((rf"^(.*?)(?:{first})(.*)$", rf"\1{mark}\2"),) if first else ()


def _firsts(lines: Sequence[str]) -> list[str]:
    return [line.partition("\t")[0].strip() for line in lines]


def _lines_above(content: Sequence[str], rows: Rows, source: str, reading: Reading) -> int:
    """Return how many lines are a title or a header."""
    if reading.header:
        return int(reading.header == "yes")
    are_integers = [bool(_OF_INTEGERS.fullmatch(line)) for line in content]
    start = are_integers.index(True) if any(are_integers[:MOST_TITLE_LINES]) else 0
    if start and all(are_integers[start:]):
        return start
    if all(are_integers) and len(rows[0]) <= 3 and rows[1:] and rows[1][0] in ("0", "1"):
        ids = [float(each) for row in rows[1:] for each in row if re.fullmatch(r"\d+", each)]
        if rows[0][0].isdecimal() and float(rows[0][0]) >= max(ids) > 1:
            raise InputError(count_line_message(source, content[0]))
    listed = frozenset(each for row in rows[1:] for each in row)
    for index, row in enumerate(rows[:MOST_TITLE_LINES]):
        if listed & set(row) and not index:
            break
        if any(map(_HEADING.fullmatch, row[1:])) and row[0] not in rows[-1]:
            return index + 1
    require_data(rows, source, "--header", listed)
    return 0


def _refuse_weights(content: Sequence[str], rows: Rows, source: str) -> None:
    are_numbers = all(row[0].lstrip("-").isdecimal() for row in rows)
    stranger = r".*[^-\d.].*|\d*\.\d*[1-9]\d*" if are_numbers else r"[\[({].*|.*[:=][\d.]+"
    vertices = {row[0] for row in rows}
    for line, row in zip(content, rows, strict=True):
        strangers = [each for each in row[1:] if each not in vertices]
        are_joined = any(set(re.split(" *[,;|] *", each)) <= vertices for each in strangers)
        if are_joined or any(re.fullmatch(stranger, each) for each in strangers):
            raise _more_than_ids(line, source)


def _more_than_ids(line: str, source: str) -> InputError:
    return InputError(
        f"The line {line[:200]!r} of {source} holds more than the ids of neighbours. Write only "
        "those, with one kind of mark between them, or write an edge list, which can have weights."
    )
