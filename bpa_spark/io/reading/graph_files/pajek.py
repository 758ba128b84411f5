"""Pajek. No library that we tried reads all its forms."""

import re
from collections.abc import Iterator

import numpy as np

from bpa_spark.io.reading.files import split_lines
from bpa_spark.io.reading.graph_files.parsed import GraphFile, numbered, vertex_number
from bpa_spark.io.reading.text.fields import is_number

_OF_INFOMAP = ("*links", "*bipartite")  # These sections need no *Vertices.
_NAMED = re.compile(r'\s*\d+\s+(?:"([^"]*)"|(\S+))')


def read_pajek(text: str) -> GraphFile:
    sizes: list[int] = []
    edges: list[tuple[int, int, float]] = []
    section, matrix, names = "", list[float](), dict[int, str | None]()
    for number, line in enumerate([*split_lines(text), "*end"], 1):
        words = line.split()
        if not words or words[0][0] in "%#":
            continue
        try:
            if words[0][0] == "*":
                edges += _matrix_edges(matrix, sizes) if section == "*matrix" else []
                section, matrix = _next_section(words, section, sizes), []
            elif section == "*matrix":
                matrix += map(float, words)
            elif section.startswith(("*arcs", "*edges", *_OF_INFOMAP)):
                edges += _line_edges(words, section.endswith("list"), sizes)
            elif section == "*vertices":
                named = _NAMED.match(line)
                names[_vertex(words[0], sizes)] = named and (named[1] or named[2])
            elif section != "*other" and (sizes or all(map(is_number, words[:2]))):  # or a title
                raise ValueError("it is outside any section")
        except (ValueError, IndexError) as error:
            raise ValueError(f"line {number}, {line[:200]!r}: {error}") from error
    if not sizes and not edges:
        raise ValueError("it has no *Vertices line")
    src, dst, weights = zip(*edges, strict=True) if edges else ((), (), ())
    ids = numbered(sizes[0]) if sizes else np.unique(np.array([*src, *dst, *names], np.int64))
    by_place = zip(np.searchsorted(ids, list(names)).tolist(), names.values(), strict=True)
    given = {at: name for at, name in by_place if name}
    is_undirected = not re.search(r"(?im)^\s*\*(arcs|matrix|links)", text)
    return GraphFile(ids, src, dst, {"weight": weights}, given, is_undirected=is_undirected)


def _vertex(word: str, sizes: list[int]) -> int:
    """Infomap need not count the vertices, and then takes any numbers."""
    return vertex_number(word, sizes[0]) if sizes else int(word)


def _next_section(words: list[str], section: str, sizes: list[int]) -> str:
    name = words[0].lower()
    if name in ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy", "*end"):
        return "*other"
    if name == "*vertices" and section == "*other":
        return section
    if name in ("*network", "*vertices") and sizes:
        raise ValueError("a second network begins; save one to a file")
    if name == "*vertices":
        sizes += [*map(int, words[1:2]), *(int(word) for word in words[2:3] if word.isdigit())]
    elif name not in ("*network", *_OF_INFOMAP) and not (
        (sizes or section == "*vertices") and re.fullmatch(r"\*((arc|edge)s(list)?|matrix)", name)
    ):
        raise ValueError("this section is unknown, or comes before *Vertices")
    return name


def _line_edges(words: list[str], is_list: bool, sizes: list[int]) -> list[tuple[int, int, float]]:
    words = words[1:] if words[0].endswith(":") else words  # The number of a relation.
    first = _vertex(words[0], sizes)
    if is_list:
        return [(first, _vertex(word, sizes), 1.0) for word in words[1:]]
    has_weight = len(words) > 2 and (is_number(words[2]) or words[2].lower() in ("nan", "inf"))
    return [(first, _vertex(words[1], sizes), float(words[2]) if has_weight else 1.0)]


def _matrix_edges(values: list[float], sizes: list[int]) -> Iterator[tuple[int, int, float]]:
    first_mode = sizes[1] if len(sizes) > 1 else 0
    matrix = np.reshape(values, (first_mode or sizes[0], sizes[0] - first_mode))
    rows, columns = np.nonzero(matrix)
    return zip(rows + 1, columns + first_mode + 1, matrix[rows, columns], strict=True)
