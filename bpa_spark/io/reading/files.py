"""The files behind a path, and the first lines of each."""

import codecs
import json
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from bpa_spark.errors import InputError
from bpa_spark.io.stores.location import Entry, Location

HEAD_BYTES = 1 << 16
WHOLE_FILE_BYTES = 256 << 20  # For formats that one process must parse from end to end.
LONGEST_LINE = 2 << 20
COMPRESSED = (".gz", ".bz2", ".zst")
# A site may tell Spark to pass over what it cannot read, which would give us a part of the graph.
STRICT = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false"}
_HEADS_AT_ONCE = 64  # An answer from Java of over 8 KiB waits 40 ms for TCP, and a store longer.
# Where Hadoop, Spark and Hive keep a job's output until they commit it.
_STAGING = re.compile(r"_temporary|__magic.*|\.(spark|hive)-staging.*")
_COPY = re.compile(r".*\._COPYING_|\.distcp\.tmp\..*")
_DOWNLOAD = re.compile(r"[^._].*\.(tmp|crdownload|filepart|partial|inprogress|\w+\.part)")


class Head(NamedTuple):
    path: str
    data: bytes
    is_whole: bool

    def text(self, encoding: str) -> str:
        return self.whole_lines(
            decoded(self.data, encoding_of(self.data, encoding), self.path, self.is_whole)
        )

    def whole_lines(self, text: str) -> str:
        end = max(text.rfind("\n"), text.rfind("\r")) + 1
        return text if self.is_whole else text[:end] or text


def data_files(entries: list[Entry]) -> Iterator[Entry]:
    """Yield the files that Spark would read: it passes over names that start with _ or a dot."""
    for entry in entries:
        name = entry.location.name
        if not name.startswith(".") and not (name.startswith("_") and "=" not in name):
            yield from data_files(finished(entry.location)) if entry.is_folder else [entry]


def finished(folder: Location, is_all_input: bool = True) -> list[Entry]:
    """Return a folder's entries, unless a program is still writing there, or died doing so."""
    entries = folder.children()
    names = [entry.location.name for entry in entries]
    marks = [_COPY] + [_DOWNLOAD] * is_all_input + [_STAGING] * ("_SUCCESS" not in names)
    for name in names:
        if any(mark.fullmatch(name) for mark in marks):
            raise InputError(
                f"{folder} holds {name}, so its files have not all arrived. Wait until they have. "
                f"If {name} is only left over, and nothing is lacking, remove it."
            )
    return entries


def head_from(path: str, read: Callable[[int], bytes]) -> Head:
    """`read` returns up to so many of the first bytes."""
    size = HEAD_BYTES
    while True:
        data = read(size)
        if len(data) < size:
            return Head(path, data, True)
        has_rows = len(re.findall(rb"[\r\n][^#%\r\n]", data[-HEAD_BYTES:])) > 10
        if has_rows or size >= HEAD_BYTES << 6:
            return Head(path, data, False)
        size *= 8


def head_of(file: Entry) -> Head:
    return head_from(str(file.location), file.location.read)


def heads_of(files: list[Entry]) -> Iterator[Head]:
    """Yield them a few at a time, so that memory does not grow with the number of files."""
    with ThreadPoolExecutor(_HEADS_AT_ONCE) as pool:
        for start in range(0, len(files), _HEADS_AT_ONCE):
            yield from pool.map(head_of, files[start : start + _HEADS_AT_ONCE])


def encoding_of(data: bytes, told: str) -> str:
    """A byte-order mark prevails, and so do the zeros of UTF-16 and UTF-32."""
    shown = json.detect_encoding(data)
    return codecs.lookup(told).name if shown == "utf-8" else shown


def decoded(data: bytes, encoding: str, source: str, is_whole: bool = True) -> str:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, is_whole)
    except UnicodeError as error:
        at = getattr(error, "start", 0)
        line = data[max(data.rfind(b"\n", 0, at) + 1, at - 40) : at + 40].partition(b"\n")[0]
        raise InputError(
            f"{source} is not {encoding}, as in {line!r}. Save it as UTF-8, or name its encoding: "
            "--encoding cp1252 suits Windows in Western Europe and the Americas."
        ) from None


def is_wide(encoding: str) -> bool:
    """Return whether Spark cannot find the ends of its lines."""
    return not "\r\n".encode(encoding).endswith(b"\r\n")


def split_lines(text: str) -> list[str]:
    """Split only where Spark does: `str.splitlines` also takes a form feed for a line break."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def require_small(entry: Entry, kind: str) -> None:
    file, size = entry.location, entry.size
    if size <= WHOLE_FILE_BYTES and file.name.endswith(COMPRESSED):
        size = file.length(WHOLE_FILE_BYTES + 1)
    require_size(str(file), size, kind)


def require_size(source: str, size: int, kind: str) -> None:
    if size > WHOLE_FILE_BYTES:
        raise InputError(
            f"{source} is over {WHOLE_FILE_BYTES >> 20} MiB, the limit for {kind}, which is parsed "
            "in one piece. Convert it to Parquet or to a UTF-8 edge list, which have no limit."
        )


def empty_file(source: str) -> InputError:
    return InputError(
        f"{source} is empty, as after a failed download or export. Fetch it again. If it is "
        "meant to have no rows, add --input-format text."
    )
