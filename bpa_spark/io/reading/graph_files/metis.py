"""METIS: a line of neighbours for each vertex."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bpa_spark.io.reading.files import split_lines
from bpa_spark.io.reading.graph_files.parsed import GraphFile, numbered, vertex_number

End = tuple[int, int, float]
_FIRST_LINE = re.compile(r"\s*(%.*\s+)*+\d+[ \t]+\d+([ \t]+[01]{1,3}([ \t]+\d+)?)?[ \t]*[\r\n]")


class _Lists(NamedTuple):
    vertices: int
    edges: int
    has_weights: bool
    skipped: int  # fields before the neighbours
    lines: list[str]

    @classmethod
    def of(cls, text: str) -> "_Lists":
        lines = split_lines(text)
        if "%" in text:
            lines = [line for line in lines if not line.lstrip().startswith("%")]
        start = next((at for at, line in enumerate(lines) if line.strip()), 0)
        header = lines[start].split() if lines else []
        if not 2 <= len(header) <= 4 or not re.fullmatch("[01]{0,3}", "".join(header[2:3])):
            raise ValueError(
                f"its first line, {' '.join(header)[:200]!r}, is not `n m [fmt [ncon]]`"
            )
        has_sizes, has_loads, has_weights = map(int, "".join(header[2:3]).zfill(3))
        skipped = has_sizes + has_loads * (int(header[3]) if len(header) > 3 else 1)
        return cls(int(header[0]), int(header[1]), bool(has_weights), skipped, lines[start + 1 :])

    def ends(self) -> Iterator[End]:
        for vertex, line in enumerate(self.lines, 1):
            words = line.split()[self.skipped :]
            try:
                if line.strip() and vertex > self.vertices:
                    raise ValueError(f"the first line declares only {self.vertices:,} vertices")
                neighbors = [
                    vertex_number(w, self.vertices) for w in words[:: 1 + self.has_weights]
                ]
                weights = map(float, words[1::2]) if self.has_weights else [1.0] * len(neighbors)
                yield from [(vertex, *end) for end in zip(neighbors, weights, strict=True)]
            except ValueError as error:
                raise ValueError(f"the line of vertex {vertex}, {line[:200]!r}: {error}") from error


def read_metis(text: str) -> GraphFile:
    lists = _Lists.of(text)
    edges = _mutual(list(lists.ends()))
    if edges is None or len(edges) != lists.edges:
        raise ValueError(f"its lines do not list {lists.edges:,} edges, each from both its ends")
    src, dst, weights = zip(*edges, strict=True) if edges else ((), (), ())
    return GraphFile(
        numbered(lists.vertices), src, dst, {"weight": weights} if lists.has_weights else {}
    )


def begins_metis(text: str, is_whole: bool) -> bool:
    """Return whether the vertices whose lines are in this text list each other, and rightly."""
    if not _FIRST_LINE.match(text):
        return False
    try:
        lists = _Lists.of(text)
        ends = list(lists.ends())
    except ValueError:
        return False
    edges = _mutual([end for end in ends if is_whole or end[1] < len(lists.lines)])
    if edges is None or any(one == other for one, other, _ in edges):
        return False
    if is_whole:
        return len(edges) == lists.edges > 0
    return bool(edges) or len({len(line.split()) for line in lists.lines[:-1]}) > 3


def _mutual(ends: list[End]) -> list[End] | None:
    """Return each edge once, unless one is listed from only one end."""
    edges = sorted(end for end in ends if end[0] <= end[1])
    return edges if edges == sorted((b, a, w) for a, b, w in ends if b <= a) else None
