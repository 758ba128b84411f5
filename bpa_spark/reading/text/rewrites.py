"""Forms of text that a few replacements turn into plain delimited lines."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError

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
