"""Adjacency lists: each line has a vertex, and then its neighbours."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.columns import TableSpec
from bpa_spark.reading.hints import DELIMITERS, Reading
from bpa_spark.reading.text.dialect import Dialect, content_lines
from bpa_spark.reading.text.fields import ONE_COLUMN, SPACES, Rows, guess_delimiter, split_line
from bpa_spark.reading.text.groups import ListParser
from bpa_spark.reading.text.headers import MOST_TITLE_LINES, count_line_message, require_data
from bpa_spark.reading.text.rewrites import Rewrites, rewritten_lines

log = logging.getLogger(__name__)
NAMES = {"src": "vertex", "dst": "neighbour", "weight": "weight"}
_OF_INTEGERS = re.compile(r"""[\s"]*-?\d+[\s"]*(:|->)?([\s,;|\x01"'{}\[\]]|-?\d++(\.0+)?)*+""")
_BARE_INTEGERS = ((r"""^[\s"]*(-?\d+)[\s"]*(:|->)""", r"\1 "), (r"""[,;|\x01"'{}\[\]]""", " "))
_WITH_WEIGHTS = re.compile(r"\s*\S+(\s+[^\s,;]+[,;][0-9.]+){2,}\s*")
_HEADING = re.compile(r"(?i)(neighbou?r|adjacen|target|dst)[\w ]*")


def sniff_lists(
    lines: Sequence[str], source: str, wanted: TableSpec, reading: Reading
) -> Dialect | None:
    named = wanted.columns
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


class AdjacencyParser(ListParser):
    """A vertex without neighbours becomes a self-loop of weight 0, which keeps it in the graph."""

    def _listed(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Table:
        first = np.searchsorted(line_of, line_of)
        is_neighbor, is_alone = first < np.arange(len(ids)), np.bincount(line_of)[line_of] == 1
        tally.counts["alone"] += int(is_alone.sum())
        at = np.flatnonzero(is_neighbor | is_alone)
        weights = pc.if_else(is_neighbor[at], "1", "0")
        return pa.table({"src": ids.take(first[at]), "dst": ids.take(at), "weight": weights})

    def review(self, tally: Tally, ids_are_text: bool) -> None:
        if alone := tally.counts.pop("alone", 0):
            log.info("%s lines of %s list no neighbour", f"{alone:,}", self.source)
            tally.counts.subtract({"rows": alone, "self_loops": alone})
        super().review(tally, ids_are_text)
