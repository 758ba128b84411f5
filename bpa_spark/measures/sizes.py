"""How large a partition's communities are. Few sizes can differ, so the figures stay small."""

import math
from collections import Counter
from typing import TypedDict

import numpy as np

from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition


class Quartiles(TypedDict):
    """Of the size of a vertex's community, over the vertices. Crumbs would swamp a plain median."""

    lower: int
    median: int
    upper: int
    largest: int


def count_sizes(engine: Engine, sizes: Vector) -> Counter[int]:
    """Take each label's size, and return how many have each."""

    def count(_: Partition, sizes: Own) -> dict[int, int]:
        distinct, times = np.unique(sizes[sizes > 0].astype(np.int64), return_counts=True)
        return dict(zip(distinct.tolist(), times.tolist(), strict=True))

    return sum(map(Counter, engine.survey(count, own(sizes))), Counter[int]())


def pairs_inside(counted: Counter[int]) -> int:
    return sum(math.comb(size, 2) * times for size, times in counted.items())


def quartiles_of(counted: Counter[int]) -> Quartiles:
    sizes = sorted(counted) or [0]
    vertices = np.cumsum([size * counted[size] for size in sizes])
    at = np.searchsorted(vertices, vertices[-1] * np.array([0.25, 0.5, 0.75]))
    return Quartiles(lower=sizes[at[0]], median=sizes[at[1]], upper=sizes[at[2]], largest=sizes[-1])
