"""Lines that only frame a printed table."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.tally import Tally

_STARTS_DECORATION = np.isin(np.arange(256), list(b"-=+|:(T`"))
_ENDS_DECORATION = np.isin(np.arange(256), list(b").|"))
# As databases' shells end a table, as Polars begins one, and Markdown's fence.
_FOOTER = (
    r"\(\d+ rows?( affected)?\)|\\\.|\d+ rows? (selected\.|(in set|selected) \([^()]*\))|"
    r"Time: [\d.]+ ms( \([\d:.]+\))?|Time taken: [\d.]+ seconds, Fetched: \d+ row\(s\)|```\w*|"
    r"\| +\d+ rows?( +\d+ columns?)? +\||shape: \([\d_]+, \d+\)"
)
# What a program prints in the place of rows, or of the end of a long value.
_LEFT_OUT = r"^only showing top \d+ row|^\|.*\(\d+ shown\)|(\.\.\.|…|\| +·) *\|"


def is_decoration(line: str) -> bool:
    """Return whether it is a rule or a count of rows, as Markdown and databases' shells print."""
    marks = set(line) - set("+|:,; \t")
    is_rule = marks in ({"-"}, {"="}) and ("--" in line or "==" in line or line.startswith("|"))
    return is_rule or bool(re.fullmatch(_FOOTER, line.strip()))


def subheadings(lines: Sequence[str]) -> Sequence[str]:
    """Return the lines between a framed table's header and its rows, such as the columns' types."""
    rules = [at for at, line in enumerate(lines) if line.startswith("+") and is_decoration(line)]
    if len(rules) < 2 or rules[1] - rules[0] > 4:
        return ()
    has_rows = any(line.strip() and not is_decoration(line) for line in lines[rules[1] :])
    return [e for e in lines[rules[0] + 2 : rules[1]] if not is_decoration(e)] if has_rows else ()


def note_abridged(lines: pa.Array, source: str, tally: Tally) -> None:
    """A printed table often shows only some rows, and only the start of a long id."""
    if len(cut := lines.filter(pc.match_substring_regex(lines, _LEFT_OUT))):
        remedy = "Export the whole table. If nothing is left out, add --input-format text."
        tally.fault(
            f"{source} is a printed table with gaps", len(cut), repr(cut[0].as_py()), remedy
        )


def undecorated(lines: pa.Array, tally: Tally) -> pa.Array:
    first, last = _outer_bytes(lines)
    suspects = np.flatnonzero(_STARTS_DECORATION[first] | _ENDS_DECORATION[last])
    if len(suspects):
        is_bare = pc.match_substring_regex(lines.take(suspects), rf"^([-=+|:,; \t]*|{_FOOTER})$")
        suspects = suspects[is_bare.to_numpy(zero_copy_only=False)]
    dropped = [at for at in suspects.tolist() if is_decoration(lines[at].as_py())]
    tally.counts["rules_and_footers"] += len(dropped)
    return lines.take(np.delete(np.arange(len(lines)), dropped)) if dropped else lines


def _outer_bytes(lines: pa.Array) -> tuple[Array, Array]:
    """An empty line gets its neighbours'. Far faster than a search in each line."""
    _, offsets, data = lines.buffers()
    if not len(lines) or not data:
        return np.zeros(len(lines), np.uint8), np.zeros(len(lines), np.uint8)
    bounds = np.frombuffer(offsets, np.int32, len(lines) + 1, 4 * lines.offset)
    text = np.frombuffer(data, np.uint8)
    return text.take(bounds[:-1], mode="clip"), text.take(bounds[1:] - 1, mode="clip")
