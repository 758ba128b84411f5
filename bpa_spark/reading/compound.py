"""Ids of several columns. Within a run, such an id is one text, as in `billing:273`."""

import re
from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

MARK = ":"
ESCAPES = {"%": "%25", MARK: "%3A"}  # in the order in which they are applied
# The other columns of the tables that have ids.
_TAKEN = {
    "community", "confidence", "is_primary", "level", "parent", "previous", "rank", "runner_up",
    "runner_up_share", "share", "side", "strength",
}  # fmt: skip


def stems_of(src: Sequence[str], dst: Sequence[str]) -> tuple[str, ...]:
    """Name the columns of the result's ids: `unique_id_l` and `unique_id_r` give `unique_id`."""

    def stem(one: str, other: str) -> str:
        ours, theirs = (re.findall(r"[^\W\d_]+|\d+", name) for name in (one, other))
        return one if one == other else "_".join(word for word in ours if word in theirs) or one

    stems = [stem(*pair) for pair in zip(src, dst, strict=True)]
    are_distinct = len(set(map(str.casefold, stems))) == len(stems)
    chosen = stems if are_distinct else src
    return tuple(f"{name}_id" if name.casefold() in _TAKEN else name for name in chosen)


def joined(parts: Sequence[pa.Array]) -> pa.Array:
    """An id that lacks a part is null."""
    texts = [part.cast(pa.string()) for part in parts]
    for mark, escape in ESCAPES.items():
        texts = [pc.replace_substring(text, mark, escape) for text in texts]
    texts = [pc.if_else(pc.equal(text, ""), None, text) for text in texts]
    return pc.binary_join_element_wise(*texts, MARK)


def all_parts(ids: pa.Array) -> pa.Array:
    return pc.list_flatten(pc.split_pattern(ids, MARK))


def or_missing(ids: pa.Array, missing: str) -> pa.Array:
    """Put the value that stands for no vertex in place of each id that has it as a part."""
    part = re.escape(joined([pa.array([missing])])[0].as_py() or "")
    has_it = pc.match_substring_regex(ids, f"(^|{MARK}){part}({MARK}|$)")
    return pc.if_else(has_it, pa.scalar(missing, ids.type), ids)


def parted(ids: pa.Array, types: Mapping[str, pa.DataType]) -> dict[str, pa.Array]:
    """Undo `joined`. A column stays text if some value does not fit its type."""
    lists, columns = pc.split_pattern(ids.cast(pa.string()), MARK), {}
    for place, (name, kind) in enumerate(types.items()):
        text = pc.list_element(lists, place)
        for mark, escape in reversed(ESCAPES.items()):
            text = pc.replace_substring(text, escape, mark)
        try:
            columns[name] = text.cast(kind)
        except pa.ArrowInvalid:
            columns[name] = text
    return columns
