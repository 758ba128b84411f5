"""One line of text: its fields, what parts them, and what only frames a printed table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.tally import Tally
from bpa_spark.io.options import DELIMITERS
from bpa_spark.io.reading.rows import NUMERAL

SPACES = " "  # Any run of spaces and tabs.
ONE_COLUMN = "\0"
COLONS = "::"
Rows = Sequence[Sequence[str]]
_QUOTED = r'"((?:[^"]|"")*+)"'
_BY_COLONS = re.compile(r"[^\s,;|:]+ *:: *[^\s,;|:]+ *(::[^\s,;|]*)?\s*|[0-9]+::[0-9]+::.*")
_NUMBER = re.compile(rf"{NUMERAL}|[-+]?\d+,\d+([eE][-+]?\d+)?")


def padding(delimiter: str) -> str:
    """Return the characters that are dropped around an unquoted field."""
    return " \ufeff\x1a" + ("" if delimiter == "\t" else "\t")


def ending(delimiter: str) -> str:
    """Return those that are dropped at the end of a line. A single colon may be an id's."""
    return padding(delimiter) + ("" if delimiter == COLONS else delimiter)


def split_line(line: str, delimiter: str) -> list[str] | None:
    """Return the fields without empty ones at the end, or None if the quotes make no sense."""
    pad, pattern = padding(delimiter), _field(delimiter)
    line, fields, at = line.strip(pad), [], 0
    while at < len(line):
        if not (field := pattern.match(line, at)):
            return None
        fields.append(field[2].strip(pad) if field[1] is None else field[1].replace('""', '"'))
        at = field.end()
    while fields and not fields[-1]:
        fields.pop()
    return fields


@lru_cache
def _field(delimiter: str) -> re.Pattern[str]:
    if delimiter == SPACES:
        return re.compile(rf'(?:{_QUOTED}|([^ \t"][^ \t]*))(?:[ \t]+|\Z)')
    mark = re.escape(delimiter)
    bare = f"[^{mark}]*" if len(delimiter) == 1 else f"(?:(?!{mark}).)*"
    return re.compile(rf' *+(?:{_QUOTED} *|(?!")({bare}))(?:{mark}|\Z)')


def records(text: str, comment_marks: tuple[str, ...]) -> Iterator[str]:
    """Yield lines, joining those that one quoted field spans."""
    line = re.compile(r"[^\r\n]*")
    spanning = re.compile(rf"(?:(?<![^,;\t|\r\n ]){_QUOTED}(?![^,;\t|\r\n ])|[^\r\n])*+")
    at = 0
    while at < len(text):
        found = (line if text.startswith(comment_marks, at) else spanning).match(text, at)
        assert found  # Both match the empty string.
        yield found[0]
        at = found.end() + (2 if text.startswith("\r\n", found.end()) else 1)


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field))


def are_integers(fields: Iterable[str]) -> bool:
    return all(re.fullmatch(r"[0-9]{1,18}", each) for each in fields)


def commonest_width(rows: Iterable[Sequence[str] | None]) -> int:
    widths = Counter(len(row) for row in rows if row)
    return widths.most_common(1)[0][0] if widths else 0


def guess_delimiter(lines: Sequence[str], source: str) -> str:
    """Return the delimiter that parts most lines; on a tie, the one least likely inside an id."""
    # Addresses and names in programs hold two colons too, but then another mark parts them.
    if all(map(_BY_COLONS.fullmatch, lines[-20:])):
        return COLONS
    marks = [mark for mark in DELIMITERS.values() if mark != COLONS]
    rows = {mark: [split_line(line, mark) or [] for line in lines] for mark in marks}
    parted = {mark: sum(len(row) > 1 for row in some) for mark, some in rows.items()}
    words = rows[SPACES]
    # A title may hold spaces and no delimiter, so spaces must win by more than that.
    are_numbers = sum(len(row) > 1 and all(map(is_number, row)) for row in words)
    rivals = [
        mark for mark in rows if mark != SPACES and 2 * parted[mark] >= max(1, parted[SPACES])
    ]
    # Quotes that make sense with one delimiter only speak for it.
    rivals = [mark for mark in rivals if not _breaks_quotes(rows[mark], words)]
    best = max(rivals, key=parted.__getitem__, default=SPACES)
    has_wordy_rows = any(len(row) > 2 and not is_number(row[2]) for row in words)
    if best == SPACES and has_wordy_rows and {line.count(COLONS) for line in lines} in ({1}, {2}):
        raise _ambiguous(source, lines, COLONS, SPACES)
    if best == SPACES:
        return SPACES if parted[SPACES] else ONE_COLUMN
    if best == "\t":
        is_mixed = any(" " in field for row in rows[best][1:] for field in row[:2])
        is_ragged = parted[best] < are_numbers
        return SPACES if (is_mixed or is_ragged) and are_numbers >= len(lines) - 1 else best
    if best == "," and all(_ends_in_decimal_comma(row) for row in words) and not are_numbers:
        raise _ambiguous(source, lines, best, SPACES)
    if best == "," and are_numbers >= max(1, parted[best]):
        if not any("," in field for row in words for field in row[:2]):
            return SPACES  # The commas are decimal marks.
        raise _ambiguous(source, lines, best, SPACES)
    if best in ";|" and parted[best] == parted[","] == len(lines):
        in_ids = all(any("," in field for field in row[:2]) for row in rows[best])
        if in_ids and len({len(row) for row in rows[","]}) == 1:
            raise _ambiguous(source, lines, best, ",")
    return best


def _ends_in_decimal_comma(words: list[str]) -> bool:
    return len(words) == 3 and "," not in words[0] + words[1] and is_number(words[2])


def _breaks_quotes(rows: list[list[str]], words: list[list[str]]) -> bool:
    return not all(rows) and all(len(row) > 1 for row in words) and len(set(map(len, words))) == 1


def delimiter_name(delimiter: str) -> str:
    return next((name for name, mark in DELIMITERS.items() if mark == delimiter), "none")


def _ambiguous(source: str, lines: Sequence[str], *marks: str) -> InputError:
    choices = " or ".join(f"--delimiter {delimiter_name(mark)}" for mark in marks)
    return InputError(
        f"Cannot tell what parts the fields of {source}, as in {lines[-1][:200]!r}. "
        f"Add a header line, or for the edges give {choices}."
    )


Rewrites = Sequence[tuple[str, str]]  # Arrow's patterns, and what replaces each
# As DuckDB, Polars, SQLite and psql draw a table.
_UNBOXED = (("[│┃┆┇┊┋╎╏║]", "|"), ("[─━┄┅┈┉╌╍═]", "-"), ("[┌-╿]", "+"))
_BOX_RULE = re.compile("[ ─-╿]*[─━═]{2}[ ─-╿]*")
_DICT_START = r"^([^{]+[ \t,;|])\{"
_ENDS_IN_DICT = re.compile(r"""[^{]+[ \t,;|]\{(['"].*)?\}\s*""")


def rewritten(lines: pa.Array, rewrites: Rewrites) -> pa.Array:
    for pattern, replacement in rewrites:
        lines = pc.replace_substring_regex(lines, pattern, replacement)
    return lines


def rewritten_lines(lines: Sequence[str], rewrites: Rewrites) -> Sequence[str]:
    return rewritten(pa.array(lines, pa.string()), rewrites).to_pylist() if rewrites else lines


def of_boxes(lines: Sequence[str]) -> Rewrites:
    return _UNBOXED if any(map(_BOX_RULE.fullmatch, lines[:10])) else ()


def of_dicts(lines: Sequence[str], weight: str | None) -> tuple[str, Rewrites] | None:
    """NetworkX ends a line in a dict: `1 2 {'weight': 2.5}`. Put the weight, or 1, in its place.

    Also return the weight's key.
    """
    if not all(map(_ENDS_IN_DICT.fullmatch, lines)):
        return None
    key = "weight" if weight in (None, "none", "3") else str(weight)
    if key != "weight" and not any(f"'{key}':" in line or f'"{key}":' in line for line in lines):
        raise InputError(
            f"No edge has the attribute {key!r} for --weight. The first is {lines[0][:200]!r}."
        )
    name = "".join(f"\\x{{{ord(character):x}}}" for character in key)
    value = rf"""(?:.*, )?['"]{name}['"]: (?:np\.\w+\()?'?([^,)}}']*)"""
    return key, ((rf"{_DICT_START}{value}.*\}}\s*$", r"\1\2"), (rf"{_DICT_START}.*\}}\s*$", r"\11"))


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
