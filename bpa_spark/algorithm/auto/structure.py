"""Tell a component's communities from what propagation would find in a random graph.

If its edges are few, or a few of them carry most of the weight, propagation cuts any graph into
many trees, and perhaps a few giants. That marks a component as *chance*, unless its broad groups
have evidence. Only a *solid* community stands out of it: one with more cycles than chance gives.
"""

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.consensus import Structure
from bpa_spark.algorithm.groups.labels import degrees, inner_degrees
from bpa_spark.algorithm.groups.split import joined_along_edges
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition


def without_chance(
    engine: Engine, components: Vector, broad: Vector, deepest: Vector
) -> tuple[Vector, Structure]:
    """Return the deepest roots, with the trees that chance cut from a component joined again.

    A component that is itself nearly a tree keeps its parts, such as stars, but shows no structure.
    """
    parts, joined, structure = _to_join(engine, components, broad, deepest)
    return joined_along_edges(engine, joined, parts, deepest) if joined else deepest, structure


def _to_join(
    engine: Engine, components: Vector, broad: Vector, deepest: Vector
) -> tuple[Vector, int, Structure]:
    """Return the roots of the communities that are undone, and their count of vertices."""
    ends = degrees(engine)
    whole = engine.sum_by_label(components, ends)
    given = broad, *engine.sum_by_label(deepest, ends, inner_degrees(engine, deepest))
    (is_solid, is_part, *terms), largest = engine.map(
        _of_communities, *map(own, given), *(own(engine.gather(v, components)) for v in whole)
    )
    sums = *whole, *engine.sum_by_label(components, *terms)[1:]
    of_components = engine.map(_of_components, *map(own, sums)).vectors
    flags = [engine.gather(each, deepest) for each in (is_solid, is_part)]
    flags += [engine.gather(each, components) for each in of_components]
    (labels,), counts = engine.map(_of_vertices, own(deepest), *map(own, flags))
    supported, joined = map(sum, zip(*counts, strict=True))
    return labels, joined, Structure(supported, max(largest))


def _of_communities(part: Partition, broad: Own, *sums: Own) -> Output[int]:
    """Return, at each root, two flags and what it adds to its component's sums."""
    sizes, ends, inner_ends, all_vertices, all_ends = sums
    cycles, by_chance = inner_ends / 2 - (sizes - 1), np.square(ends) / np.maximum(2 * all_ends, 1)
    is_tree = (sizes > 0) & (tuning.TINY * cycles < sizes)
    is_solid = tuning.TINY * (cycles - by_chance) >= sizes
    is_part = sizes < tuning.MOST_UNSPLIT * all_vertices
    terms = broad == part.numbers, is_tree, is_tree * sizes
    return [is_solid, is_part, *terms], int(all_vertices.max(where=part.is_vertex, initial=0))


def _of_components(_: Partition, *sums: Own) -> Output[None]:
    sizes, ends, broad_groups, trees, in_trees = sums
    has_trees = (trees >= tuning.MANY_TREES) & (in_trees > (1 - tuning.MOST_UNSPLIT) * sizes)
    is_chance = (broad_groups == 1) & has_trees
    has_cycles = ends / 2 - (sizes - 1) >= tuning.FEW_CYCLES * sizes
    return [is_chance, is_chance & has_cycles & (in_trees > tuning.TINY * trees)], None


def _of_vertices(part: Partition, deepest: Own, *flags: Own) -> Output[tuple[int, int]]:
    is_solid, is_part, is_chance, is_undone = (each & part.is_vertex for each in flags)
    is_supported, is_joined = is_part & (is_solid | ~is_chance), is_undone & ~is_solid
    return [np.where(is_joined, deepest, NONE)], (int(is_supported.sum()), int(is_joined.sum()))
