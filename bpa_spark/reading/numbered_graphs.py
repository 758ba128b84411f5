"""Pajek and METIS, whose vertices are 1 to n. No library that we tried reads all their forms."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bpa_spark.reading.fields import is_number
from bpa_spark.reading.files import LINE_BREAK

MOST_VERTICES = 50_000_000  # A short file could declare more than the driver can list.


class GraphFile(NamedTuple):
    ids: Any
    src: Any
    dst: Any
    attributes: Mapping[str, Sequence[Any]]  # of the edges


def numbered(count: int) -> Any:
    if not 0 <= count <= MOST_VERTICES:
        raise ValueError(f"it declares {count:,} vertices, and the limit is {MOST_VERTICES:,}")
    return np.arange(1, count + 1)


def read_pajek(text: str) -> GraphFile:
    sizes: list[int] = []
    edges: list[tuple[int, int, float]] = []
    section, matrix = "", list[float]()
    for number, line in enumerate([*LINE_BREAK.split(text), "*end"], 1):
        words = line.split()
        if not words or words[0][0] in "%#":
            continue
        try:
            if words[0][0] == "*":
                edges += _matrix_edges(matrix, sizes) if section == "*matrix" else []
                section, matrix = _next_section(words, section, sizes), []
            elif section == "*matrix":
                matrix += map(float, words)
            elif section.startswith(("*arcs", "*edges")):
                edges += _line_edges(words, section.endswith("list"), sizes[0])
            elif section == "*vertices":
                _vertex(words[0], sizes[0])
            elif section != "*other":
                raise ValueError("it is outside any section")
        except (ValueError, IndexError) as error:
            raise ValueError(f"line {number}, {line[:200]!r}: {error}") from error
    if not sizes:
        raise ValueError("it has no *Vertices line")
    src, dst, weights = zip(*edges, strict=True) if edges else ((), (), ())
    return GraphFile(numbered(sizes[0]), src, dst, {"weight": weights})


def _next_section(words: list[str], section: str, sizes: list[int]) -> str:
    name = words[0].lower()
    if name in ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy", "*end"):
        return "*other"
    if name == "*vertices" and section == "*other":
        return section
    if name in ("*network", "*vertices") and sizes:
        raise ValueError("a second network begins; save one to a file")
    if name == "*vertices":
        sizes += [int(words[1]), *(int(word) for word in words[2:3] if word.isdigit())]
    elif name != "*network" and not (
        sizes and re.fullmatch(r"\*((arc|edge)s(list)?|matrix)", name)
    ):
        raise ValueError("this section is unknown, or comes before *Vertices")
    return name


def _vertex(word: str, count: int) -> int:
    if not word.isdigit() or not 1 <= int(word) <= count:
        raise ValueError(f"{word} is not a vertex number from 1 to {count}")
    return int(word)


def _line_edges(words: list[str], is_list: bool, count: int) -> list[tuple[int, int, float]]:
    words = words[1:] if words[0].endswith(":") else words  # The number of a relation.
    first = _vertex(words[0], count)
    if is_list:
        return [(first, _vertex(word, count), 1.0) for word in words[1:]]
    has_weight = len(words) > 2 and (is_number(words[2]) or words[2].lower() in ("nan", "inf"))
    return [(first, _vertex(words[1], count), float(words[2]) if has_weight else 1.0)]


def _matrix_edges(values: list[float], sizes: list[int]) -> Iterator[tuple[int, int, float]]:
    first_mode = sizes[1] if len(sizes) > 1 else 0
    matrix = np.reshape(values, (first_mode or sizes[0], sizes[0] - first_mode))
    rows, columns = np.nonzero(matrix)
    return zip(rows + 1, columns + first_mode + 1, matrix[rows, columns], strict=True)


def read_metis(text: str) -> GraphFile:
    lines = [line for line in LINE_BREAK.split(text.lstrip()) if not line.lstrip().startswith("%")]
    while lines and not lines[0].strip():
        lines.pop(0)
    header = lines[0].split() if lines else []
    if not 2 <= len(header) <= 4 or not re.fullmatch("[01]{0,3}", "".join(header[2:3])):
        raise ValueError(f"its first line, {' '.join(header)[:200]!r}, is not `n m [fmt [ncon]]`")
    count, pairs = int(header[0]), int(header[1])
    has_sizes, has_loads, has_weights = map(int, "".join(header[2:3]).zfill(3))
    skipped = has_sizes + has_loads * (int(header[3]) if len(header) > 3 else 1)
    ends = []
    for vertex, line in enumerate(lines[1:], 1):
        words = line.split()[skipped:]
        try:
            if line.strip() and vertex > count:
                raise ValueError(f"the first line declares only {count:,} vertices")
            neighbors = [_vertex(word, count) for word in words[:: 1 + has_weights]]
            weights = map(float, words[1::2]) if has_weights else [1.0] * len(neighbors)
            ends += [(vertex, *end) for end in zip(neighbors, weights, strict=True)]
        except ValueError as error:
            raise ValueError(f"the line of vertex {vertex}, {line[:200]!r}: {error}") from error
    edges = sorted(end for end in ends if end[0] <= end[1])
    if len(edges) != pairs or edges != sorted((b, a, w) for a, b, w in ends if b <= a):
        raise ValueError(f"its lines do not list {pairs:,} edges, each from both its ends")
    src, dst, weighted = zip(*edges, strict=True) if edges else ((), (), ())
    return GraphFile(numbered(count), src, dst, {"weight": weighted} if has_weights else {})
