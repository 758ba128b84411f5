"""What every reader of a graph file returns, and the ids of formats that count from 1."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bpa_spark.graph.compiled import Array

MOST_VERTICES = 50_000_000  # A short file could declare more than the driver can list.


class GraphFile(NamedTuple):
    ids: Any
    src: Any
    dst: Any
    attributes: Mapping[str, Sequence[Any]]  # of the edges; None where one has no value
    names: Mapping[int, str | None] = {}  # of the vertices that have one, by their place in `ids`
    sides: Sequence[str] = ()  # of each id, if the two sides have ids of their own
    is_undirected: bool = False  # whether the file says so


def numbered(count: int) -> Array:
    if not 0 <= count <= MOST_VERTICES:
        raise ValueError(f"it declares {count:,} vertices, and the limit is {MOST_VERTICES:,}")
    return np.arange(1, count + 1)


def vertex_number(word: str, count: int) -> int:
    if not word.isdecimal() or not 1 <= int(word) <= count:
        raise ValueError(f"{word} is not a vertex number from 1 to {count}")
    return int(word)
