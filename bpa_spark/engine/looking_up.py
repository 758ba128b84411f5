"""Bring the ids or names of a few vertices to the caller."""

from collections.abc import Sequence

import numpy as np

from bpa_spark.engine.contract import VectorEngine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition

Name = int | str
Names = dict[Name, Name]  # by the number that stood in for each


def look_up(
    engine: VectorEngine, vectors: Sequence[Vector], numbers: Sequence[Sequence[Name]]
) -> list[Names]:
    """Return each vector's values at its own list of vertex numbers."""

    def step(part: Partition, *vectors: Own) -> list[Names]:
        found = []
        for values, (some, positions) in zip(vectors, places, strict=True):
            at = np.flatnonzero(positions // part.size == part.start // part.size)
            held = values[positions[at] - part.start]
            found.append(dict(zip(some[at].tolist(), held.tolist(), strict=True)))
        return found

    distinct = (np.unique(np.array(some, np.int32)) for some in numbers)
    places = [(some, engine.layout.positions(some)) for some in distinct]
    of_partitions = engine.survey(step, *(own(each) for each in vectors))
    return [
        {number: name for names in some for number, name in names.items()}
        for some in zip(*of_partitions, strict=True)
    ]
