"""METIS: a line of neighbours for each vertex."""

import re

from bpa_spark.reading.files import LINE_BREAK
from bpa_spark.reading.graph_files.parsed import GraphFile, numbered, vertex_number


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
            neighbors = [vertex_number(word, count) for word in words[:: 1 + has_weights]]
            weights = map(float, words[1::2]) if has_weights else [1.0] * len(neighbors)
            ends += [(vertex, *end) for end in zip(neighbors, weights, strict=True)]
        except ValueError as error:
            raise ValueError(f"the line of vertex {vertex}, {line[:200]!r}: {error}") from error
    edges = sorted(end for end in ends if end[0] <= end[1])
    if len(edges) != pairs or edges != sorted((b, a, w) for a, b, w in ends if b <= a):
        raise ValueError(f"its lines do not list {pairs:,} edges, each from both its ends")
    src, dst, weighted = zip(*edges, strict=True) if edges else ((), (), ())
    return GraphFile(numbered(count), src, dst, {"weight": weighted} if has_weights else {})
