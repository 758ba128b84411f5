"""Levels below the communities: by the paper's rule inside each, and down to a size limit.

A level is a vector of roots, as `split` gives them, and each lies inside the one before.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.loop import Progress
from bpa_spark.algorithm.schedule import SUBDIVIDING, reseeded
from bpa_spark.algorithm.size_limit import limit_size, sizes_of
from bpa_spark.algorithm.split import split
from bpa_spark.algorithm.start import Phase, State, first_labels
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


def find_levels(
    engine: Engine, journal: Journal, edges: int, state: State, options: Options
) -> list[Vector]:
    """Return all levels, the coarsest first."""
    levels = [engine.run(split, state.labels)]
    if options.subdivide:
        levels.append(_subdivided(engine, journal, state, levels[0], options))
    if options.max_size:
        levels += journal.run_steps(engine, limit_size, edges, levels[-1], options)
    return levels


def depths_in(engine: Engine, levels: Sequence[Vector], options: Options) -> Vector:
    """Return the number of each vertex's deepest level."""

    def count(part: Partition, *sizes: Own) -> Array:
        depths = np.full(part.size, options.subdivide, np.int32)
        for each in sizes:
            depths += each > (options.max_size or np.inf)
        return depths

    limited = levels[int(options.subdivide) : -1]
    return engine.compute(count, *(own(sizes_of(engine, roots)) for roots in limited))


def _subdivided(
    engine: Engine, journal: Journal, state: State, roots: Vector, options: Options
) -> Vector:
    def start() -> tuple[State, Progress]:
        inside = State(first_labels(engine), state.preferences, within=roots)
        return inside, Progress([Phase("balanced"), Phase("plain")])

    papers = replace(options, multilevel=False, cycles=Options.cycles, resolution=0.0)
    ended = journal.loop(engine, start, reseeded(papers, SUBDIVIDING), {"stage": "subdivide"})
    return engine.run(split, ended.labels)
