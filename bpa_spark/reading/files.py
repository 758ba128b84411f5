"""The files behind a path, and the first lines of each."""

import codecs
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from bpa_spark.errors import InputError
from bpa_spark.storage.location import Entry

HEAD_BYTES = 1 << 16
WHOLE_FILE_BYTES = 256 << 20  # For formats that one process must parse from end to end.
LONGEST_LINE = 2 << 20
COMPRESSED = (".gz", ".bz2", ".zst")
_HEADS_AT_ONCE = 64  # An answer from Java of over 8 KiB waits 40 ms for TCP, and a store longer.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


class Head(NamedTuple):
    file: Entry
    data: bytes
    is_whole: bool

    def text(self, fallback: str) -> str:
        """Return the whole lines."""
        text = self.data.decode(encoding_of(self.data, fallback), "replace")
        return (
            text if self.is_whole else text[: max(text.rfind("\n"), text.rfind("\r")) + 1] or text
        )


def data_files(roots: list[Entry]) -> Iterator[Entry]:
    """Yield the files that Spark would read: it passes over names that start with _ or a dot."""
    for entry in roots:
        name = entry.location.name
        if name.startswith(".") or (name.startswith("_") and "=" not in name):
            continue
        yield from data_files(entry.location.children()) if entry.is_folder else [entry]


def head_of(file: Entry) -> Head:
    size = HEAD_BYTES
    while True:
        data = file.location.read(size)
        if len(data) < size:
            return Head(file, data, True)
        has_rows = len(re.findall(rb"[\r\n][^#%\r\n]", data[-HEAD_BYTES:])) > 10
        if has_rows or size >= HEAD_BYTES << 6:
            return Head(file, data, False)
        size *= 8


def heads_of(files: list[Entry]) -> Iterator[Head]:
    """Yield them a few at a time, so that memory does not grow with the number of files."""
    with ThreadPoolExecutor(_HEADS_AT_ONCE) as pool:
        for start in range(0, len(files), _HEADS_AT_ONCE):
            yield from pool.map(head_of, files[start : start + _HEADS_AT_ONCE])


def encoding_of(data: bytes, fallback: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8 and min(even, odd) <= max(even, odd) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return fallback
    return "utf-8"


def split_lines(text: str) -> list[str]:
    """Split only where Spark does: `str.splitlines` also takes a form feed for a line break."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def is_wide(encoding: str) -> bool:
    return encoding.startswith(("utf-16", "utf-32"))


def require_small(entry: Entry, kind: str) -> None:
    file, size = entry.location, entry.size
    if size <= WHOLE_FILE_BYTES and file.name.endswith(COMPRESSED):
        size = file.length(WHOLE_FILE_BYTES + 1)
    if size > WHOLE_FILE_BYTES:
        raise InputError(
            f"{file} is over {WHOLE_FILE_BYTES >> 20} MiB, the limit for {kind}, which is parsed "
            "in one piece. Convert it to Parquet or to a UTF-8 edge list, which have no limit."
        )
