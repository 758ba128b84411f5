"""A run's levels: their figures, their evidence, and a bounded part of them to draw."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypedDict

import numpy as np

from bpa_spark.algorithm.components import graph_components
from bpa_spark.algorithm.methods.evidence import judge, members_of
from bpa_spark.engine.contract import Engine, Output, within
from bpa_spark.engine.graph import Graph
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.metrics.quality import Quality, Tile, Weights, largest_labels, measure

SHOWN = 5  # communities of level 0: with more, their parts would be too narrow to see
MOST_TILES = 300  # of a level


class LevelFigures(TypedDict):
    """A community that is not split further counts on each deeper level too."""

    level: int
    communities: int
    modularity: float


class Level(NamedTuple):
    roots: Vector
    quality: Quality
    weights: Weights


def measure_level(engine: Engine, roots: Vector, loops: Vector | None) -> Level:
    _, quality, weights = measure(engine, roots, loops)
    return Level(roots, quality, weights)


def figures_of(levels: Sequence[Level]) -> list[LevelFigures]:
    return [
        LevelFigures(level=level, communities=each["communities"], modularity=each["modularity"])
        for level, (_, each, _) in enumerate(levels)
    ]


def icicle(engine: Engine, levels: Sequence[Vector], depths: Vector) -> list[list[Tile]]:
    """Return the largest communities of level 0, and below them the parts that can be seen."""
    (sizes,) = engine.sum_by_label(levels[0])
    largest = largest_labels(engine, sizes)[:SHOWN]
    shown = [label for _, label in largest]
    narrowest = max(1.0, sum(size for size, _ in largest) / MOST_TILES)
    parents, least = levels[0], 1.0  # On level 0, each stands for its own parent.
    rows: list[list[Tile]] = []
    for level, roots in enumerate(levels):
        if level:
            sizes, parents, least = engine.sum_by_label(roots)[0], levels[level - 1], narrowest
        of_partitions = engine.survey(
            _parts, level, np.array(shown), least, own(sizes), own(parents), own(depths)
        )
        ranks = {root: rank for rank, root in enumerate(shown)}
        found = sorted((ranks[parent], *rest) for some in of_partitions for parent, *rest in some)
        rows.append(
            [
                Tile(size=-size, parent=rank if level else None, is_split=depth > level)
                for rank, size, _, depth in found
            ]
        )
        shown = [root for _, _, root, _ in found]
    return rows


def _parts(
    part: Partition, level: int, shown: Array, least: float, sizes: Own, parents: Own, depths: Own
) -> list[list[int]]:
    at = np.flatnonzero((sizes >= least) & (depths >= level) & np.isin(parents, shown))
    columns = [parents[at], -sizes[at], part.numbers[at], depths[at]]
    rows: list[list[int]] = np.column_stack(columns).astype(np.int64).tolist()
    return rows


class Support(NamedTuple):
    """At each root, of the split that made its community. Where there is none, both are 0."""

    resolution: Vector
    evidence: Vector


def supports(engine: Engine, levels: Sequence[Level], leans: Vector | None) -> list[Support]:
    """The parents of level 0 are the connected components."""
    found = []
    for parents, parts in pairwise([graph_components(engine), *(each.roots for each in levels)]):
        with within(engine, parents, is_brief=True) as inner:
            verdict = judge(inner, parents, parts, members_of(inner, leans))
        figures = (own(engine.gather(v, parents)) for v in (verdict.resolution, verdict.evidence))
        found.append(Support(*engine.map(_at_roots, own(parts), *figures).vectors))
    return found


def _at_roots(part: Partition, parts: Own, *figures: Own) -> Output[None]:
    is_split = (parts == part.numbers) & np.isfinite(figures[-1])
    return [np.where(is_split, each, 0.0) for each in figures], None


class NamedLevels(NamedTuple):
    """Each list has the coarsest level first."""

    graph: Graph
    levels: list[Level]  # in the graph's `engine`
    depths: Vector | None
    roots: list[Vector]  # These and the names are in its `id_engine`.
    names: list[Vector]  # of each vertex's community
    names_at_roots: list[Vector]  # Right only at the roots. Levels mostly share one such vector.
