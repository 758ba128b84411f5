"""Any number of nested levels in one vector, which a task can return and a checkpoint can hold.

A root stays one on every deeper level. So it is enough to know, for each vertex, the level on which
it first is a root, and its root on the level above that.
"""

from collections.abc import Sequence

import numpy as np

from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.pairs import halves, paired

_NEVER = 2**30


def packed_tree(levels: Sequence[Array], numbers: Array) -> Array:
    """`levels` has the roots of the vertices with these numbers, the coarsest first."""
    first, above = np.full(len(numbers), _NEVER, np.int32), levels[-1]
    for level in reversed(range(len(levels))):
        is_root = levels[level] == numbers
        first[is_root], above = level, np.where(is_root, levels[max(level - 1, 0)], above)
    return paired(first, above.astype(np.int32))


def unpacked_tree(engine: Engine, tree: Vector) -> list[Vector]:
    """Return the roots of each level but the coarsest."""

    def deepest(_: Partition, tree: Own) -> int:
        first = halves(tree)[0]
        return int(first.max(where=first < _NEVER, initial=0))

    def step_up(part: Partition, level: int, tree: Own) -> Array:
        first, above = halves(tree)
        return np.where(first == level, above, part.numbers)

    levels = [engine.compute(step_up, _NEVER, own(tree))]
    depth = max(engine.survey(deepest, own(tree)))
    for level in range(depth, 1, -1):
        levels.append(engine.gather(engine.compute(step_up, level, own(tree)), levels[-1]))
    return levels[::-1] if depth else []
