"""Decide how to parse text, from the first lines of each file, and try the plan on those lines."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from bpa_spark.errors import InputError
from bpa_spark.graph.tally import Tally
from bpa_spark.graph.vertices import TEXT
from bpa_spark.io.options import GRAPH_FORMATS, Reading
from bpa_spark.io.reading.columns import Ends, TableSpec, ends_in, names_by_role
from bpa_spark.io.reading.files import (
    LONGEST_LINE,
    Head,
    empty_file,
    encoding_of,
    head_from,
    is_wide,
    split_lines,
)
from bpa_spark.io.reading.formats import format_of
from bpa_spark.io.reading.graph_files.tables import parse_graph
from bpa_spark.io.reading.ids import PREFIXES, SIDE_COLUMNS, Clue, skipped_value
from bpa_spark.io.reading.rows import ID_COLUMNS, IdRules, Observations, RowReader
from bpa_spark.io.reading.text.dialect import NAMES, Dialect, content_lines, sniff, sniff_lists
from bpa_spark.io.reading.text.fields import (
    SPACES,
    delimiter_name,
    ending,
    padding,
    records,
    rewritten_lines,
    split_line,
    subheadings,
)
from bpa_spark.io.reading.text.headers import MOST_TITLE_LINES, header_index, require_header
from bpa_spark.io.reading.text.parser import (
    LISTS,
    AdjacencyParser,
    GroupParser,
    LineParser,
    OverlappingGroupParser,
    note_long_lines,
    widths_of,
)
from bpa_spark.io.reading.text.places import are_ratings
from bpa_spark.phases import unannounced

log = logging.getLogger(__name__)

_UNDIRECTED = re.compile(r"(?i)\bundirected\b|^%\s*sym\b")  # as Gephi, SNAP and KONECT say it


class Plan(NamedTuple):
    dialect: Dialect
    parser: LineParser
    rules: IdRules
    is_recoded: bool  # whether each file must be decoded whole before it can be cut into lines
    told_headers: Mapping[str, int]  # lines to drop so many times before the parser sees them
    is_undirected: bool
    is_wide: bool  # whether more columns are in use than a graph has: see `typed_frame`
    ends: Ends


class _Start(NamedTuple):
    """The first lines of a file."""

    path: str
    encoding: str
    lines: list[str]


def plan_text(
    source: str,
    heads: Callable[[], Iterator[Head]],
    spec: TableSpec,
    reading: Reading,
    edges: Dialect | None,
) -> Plan | None:
    """Return None for files without rows. `edges` helps with a table of vertices."""
    starts = partial(_starts, heads, spec, reading)
    first = _telling(starts(), reading)
    sniffer = sniff_lists if _has_lists(spec, reading) else partial(sniff, edges=edges)
    dialect = sniffer(first.lines, first.path, spec, reading)
    if dialect is None:
        _refuse_only_comments(source, starts(), reading)
        return None
    above, encodings, spans_lines = Counter(dialect.above), set(), reading.multiline
    for start in starts():
        encodings.add(start.encoding)
        spans_lines = spans_lines or len(split_lines("".join(start.lines))) > 1
        if start.path != first.path:
            above.update(_above(start, dialect, spec, reading))
    log.info(
        "Reading %s as text: %s, delimiter %s, %s",
        source,
        " and ".join(sorted(encodings)),
        delimiter_name(dialect.delimiter),
        "with a header" if dialect.has_header else "no header",
    )
    for line in dialect.above[:-1]:
        log.debug("Skipping the title %r", line)
    columns, names = _columns(dialect, spec, reading)
    encodings = {each.removesuffix("-sig") for each in encodings}  # Spark drops that mark.
    is_recoded = spans_lines or len(encodings) > 1 or any(map(is_wide, encodings))
    is_told = (reading.header if spec.role == "edges" else reading.vertices_header) == "yes"
    is_told &= not dialect.rewrites
    told = {line: above.pop(line) for line in list(above) if is_told and line.isascii()}
    trimmed, pad = Counter[str](), padding(dialect.delimiter)
    for line, count in above.items():
        trimmed[line.strip(pad).rstrip(ending(dialect.delimiter))] += count
    parser = _parser_for(dialect, spec, reading)(
        source,
        reading,
        dialect.delimiter,
        columns,
        names,
        LISTS if _has_lists(spec, reading) else widths_of(dialect, columns, spec),
        above=trimmed,
        encoding=min(encodings),
        skipped=skipped_value(spec.columns.missing),
        allows_decimal_comma=_allows_decimal_comma(dialect, columns, reading),
        rewrites=dialect.rewrites,
        is_framed=dialect.is_framed,
        counted_rows=sorted(dialect.counted_rows),
        first_row=dialect.rows[0] if dialect.counted_rows else [],
        warnings=dialect.warnings,
    )
    is_undirected = any(map(_UNDIRECTED.search, first.lines[:20]))
    has_more = spec.keeps_columns or spec.is_for_link
    has_more |= any(" " in role or TEXT in role for role in columns)
    rules = _id_rules(dialect, parser, spec)
    ends = {} if _has_lists(spec, reading) else ends_in(columns, dialect.header)
    return Plan(dialect, parser, rules, is_recoded, told, is_undirected, has_more, ends)


def _has_lists(spec: TableSpec, reading: Reading) -> bool:
    return spec.role == "edges" and reading.input_format == "adjacency"


def _parser_for(dialect: Dialect, spec: TableSpec, reading: Reading) -> type[LineParser]:
    if dialect.has_groups:
        return OverlappingGroupParser if spec.role in ("communities", "truth") else GroupParser
    return AdjacencyParser if _has_lists(spec, reading) else LineParser


def _columns(
    dialect: Dialect, spec: TableSpec, reading: Reading
) -> tuple[dict[str, int], dict[str, str]]:
    """Return each role's index and name."""
    if _has_lists(spec, reading):
        return {"src": 0, "dst": 1, "weight": 0}, NAMES
    if dialect.has_groups:
        if spec.columns.has_sides:
            raise InputError(f"With --bipartite, the {spec.role} table needs a column `side`.")
        log.info("Each line of the %s table lists one group", spec.role)
        return {"id": 0, "community": 0}, {"id": "members", "community": "line"}
    columns = spec.find(dialect.header, dialect.has_header)
    return columns, names_by_role(columns, dialect.header)


def _id_rules(dialect: Dialect, parser: LineParser, spec: TableSpec) -> IdRules:
    ends = [parser.columns[role] for role in ("src", "dst") if role in parser.columns]
    # Where all ids are written as floats, each has one spelling, and they stay as they are.
    ids = (row[index] for row in dialect.rows for index in ends if index < len(row))
    has_integers = not ends or any(each.lstrip("-").isdecimal() for each in ids)
    is_loose = not parser.reading.is_literal
    rules = spec.rules(parser.names, dialect.header)
    prefixes, clue = rules.prefixes or _prefixes(dialect, parser.names), rules.clue
    if prefixes or dialect.is_konect or _has_lists(spec, parser.reading):
        clue = Clue.NONE
    elif clue == Clue.NUMBERS and not dialect.has_header and are_ratings(dialect.rows):
        clue = Clue.THINGS
    respells = is_loose and has_integers
    return rules._replace(prefixes=prefixes, clue=clue, is_loose=is_loose, respells=respells)


def _starts(
    heads: Callable[[], Iterator[Head]], spec: TableSpec, reading: Reading
) -> Iterator[_Start]:
    for head in heads():
        if (other := format_of(head, spec, reading)) not in ("text", "adjacency"):
            raise InputError(f"{head.path} is {other}, among text files. Use a glob.")
        suspects = head.data.splitlines() if len(head.data) > LONGEST_LINE else []
        if long := [line[:50] for line in suspects if len(line) > LONGEST_LINE]:
            note_long_lines(head.path, long, tally := Tally())
            tally.raise_faults()
        lines = lines_of(head.text(reading.encoding), reading)
        yield _Start(head.path, encoding_of(head.data, reading.encoding), lines)


def _telling(starts: Iterator[_Start], reading: Reading) -> _Start:
    """A file with one line may hold only a header, which then cannot be told from a row."""
    best = next(starts)
    while (count := len(content_lines(best.lines, reading, 2))) < 2:
        longer = (each for each in starts if len(content_lines(each.lines, reading, 2)) > count)
        if (better := next(longer, None)) is None:
            break
        best = better
    return best


def lines_of(text: str, reading: Reading) -> list[str]:
    return list(records(text, reading.comment_marks)) if '"' in text else split_lines(text)


def _refuse_only_comments(source: str, starts: Iterable[_Start], reading: Reading) -> None:
    lines = (line for start in starts for line in start.lines)
    suspects = list(islice(filter(re.compile(r"[#%]\w+[,;\t]\S").match, lines), 2))
    if len(suspects) > 1 and reading.comments is None:
        raise InputError(
            f"{source} has only comments, such as {suspects[0][:200]!r}. "
            "If these are rows, add --comments none."
        )


def _above(start: _Start, dialect: Dialect, spec: TableSpec, reading: Reading) -> list[str]:
    """Return a further file's title and header, which must name the same columns as the first's."""
    lines = rewritten_lines(start.lines, dialect.rewrites)
    content = content_lines(lines, reading, 3 * MOST_TITLE_LINES)
    rows = [split_line(line, dialect.delimiter) or [line] for line in content]
    header = split_line(dialect.above[-1], dialect.delimiter) if dialect.has_header else None
    if header and header in rows[: len(dialect.above) + 1]:
        if rows.index(header) >= len(dialect.above):
            require_header(rows, rows.index(header), spec, start.path)
        return [*subheadings(lines[:20]), *content[: rows.index(header) + 1]]
    index = header_index(rows, spec, dialect.delimiter == SPACES)
    if index is not None and (dialect.has_header or spec.is_header(rows[index])):
        raise InputError(
            f"{start.path} has the header {content[index][:200]!r}, unlike the other "
            "files. Give all files the same columns, or use a glob that matches only some."
        )
    return []


def _prefixes(dialect: Dialect, names: Mapping[str, str]) -> dict[str, str]:
    """Where each side counts its ids from 1, mark the side: KONECT's `bip`, Neo4j's id spaces."""
    spaces = [re.search(r"_ID\((.+)\)$", names.get(role, "")) for role in ("src", "dst")]
    if dialect.is_two_mode:
        prefixes = dict(PREFIXES)
    elif spaces[0] and spaces[1] and spaces[0][1] != spaces[1][1]:
        prefixes = {"src": f"{spaces[0][1]}:", "dst": f"{spaces[1][1]}:"}
    else:
        return {}
    log.info("The ends are of two kinds, so their ids start with %s and %s", *prefixes.values())
    return prefixes


def _allows_decimal_comma(dialect: Dialect, columns: Mapping[str, int], reading: Reading) -> bool:
    """Beside tabs or spaces, `1,000` could be a thousand: only another such number settles it."""
    if reading.decimal or dialect.delimiter == ";":
        return reading.decimal != "point"
    index = columns.get("weight", columns.get("preference", -1))
    values = (row[index] for row in dialect.rows if 0 <= index < len(row))
    return any(re.fullmatch(r"\d+,(\d{1,2}|\d{4,})|0,\d+", value) for value in values)


_HADOOPS_CODECS = (".deflate", ".snappy", ".lz4", ".lzo")


def preview(files: Mapping[str, Path], spec: TableSpec, reading: Reading) -> None:
    """`files` are by role, with the edges first."""
    edges = None
    with unannounced():
        for role, path in files.items():
            if path.suffix in _HADOOPS_CODECS:
                return
            try:
                head = head_from(str(path), partial(_first_bytes, path))
            except OSError:  # Spark will say why.
                return
            plan = _check(head, spec.of(role), reading, edges)
            if plan and role == "edges":
                edges = plan.dialect
                spec = spec.beside(plan.ends)
            if edges is None:  # Their first rows help to read the other tables.
                return


def _first_bytes(path: Path, size: int) -> bytes:
    with pa.input_stream(str(path)) as stream:
        return bytes(stream.read(size))


def _check(head: Head, spec: TableSpec, reading: Reading, edges: Dialect | None) -> Plan | None:
    kind = format_of(head, spec, reading)
    if kind in GRAPH_FORMATS and head.is_whole and not spec.columns.has_sides:
        parse_graph(head.data, kind, reading.encoding, head.path)
    if kind not in ("text", "adjacency"):
        return None
    if not reading.is_literal and not head.text(reading.encoding).strip():
        raise empty_file(head.path)
    if (plan := plan_text(head.path, lambda: iter([head]), spec, reading, edges)) is None:
        return None
    # The head of a file that is recoded may end inside quotes.
    if not plan.is_wide and (head.is_whole or not plan.is_recoded):
        try:
            read_rows(head, plan, spec.role)
        except InputError as error:
            raise InputError(f"{'' if head.is_whole else 'In the first lines: '}{error}") from None
    return plan


def read_rows(head: Head, plan: Plan, role: str) -> tuple[pa.Table | None, Observations]:
    """Read the lines as a task would."""
    parser = replace(plan.parser, encoding="utf-8")
    lines = lines_of(head.text(parser.reading.encoding), parser.reading)
    for line in plan.told_headers:
        if line in lines:
            lines.remove(line)
    batch = pa.table({"line": pa.array(lines, pa.binary())})
    text = {*plan.rules.prefixes, *SIDE_COLUMNS}
    while True:
        text |= ID_COLUMNS if text & ID_COLUMNS else set()
        reader = RowReader(parser.names, parser, plan.rules, text, text >= ID_COLUMNS)
        rows = reader.read(batch, seen := Observations())
        if not seen.not_integers:
            break
        text |= seen.not_integers
    if head.is_whole and role == "edges":
        seen.tally.counts["rows"] += len(rows or ())
        reader.review(role, seen)
    seen.tally.raise_faults()
    return rows, seen
