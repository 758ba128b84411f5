"""Run many seeds on one loaded graph, and describe how the results differ."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpa_spark.algorithm.journal import Journal
from bpa_spark.api.search import Partitioning, conclude, search
from bpa_spark.engine.graph import Graph
from bpa_spark.engine.vectors import Vector
from bpa_spark.options import Options
from bpa_spark.phases import reached


class Run(NamedTuple):
    modularity: float
    mean_conductance: float
    communities: int
    iterations: int  # of the balanced phase
    fell_back: bool


def with_later_seed(options: Options, offset: int) -> Options:
    return replace(options, seed=(options.seed + offset) % 2**64)


def run_once(graph: Graph, options: Options, offset: int = 0) -> tuple[Partitioning, Run]:
    """Return what `detect` finds with a seed `offset` higher."""
    options = with_later_seed(options, offset)
    journal = Journal()
    found, quality, _ = conclude(graph.engine, search(graph, options, journal), options)
    return found, Run(
        quality["modularity"],
        quality["mean_conductance"],
        quality["communities"],
        sum(record["phase"] == "balanced" for record in journal.iterations),
        "capped" in journal.balanced_endings,
    )


def in_turn(graph: Graph, variants: Sequence[Options]) -> Iterator[tuple[Vector, Run]]:
    """Yield the roots that each finds."""
    for number, options in enumerate(variants, 1):
        reached(f"Run {number:,} of {len(variants):,}")
        found, run = run_once(graph, options)
        yield found.roots, run


def describe(runs: Sequence[Run]) -> dict[str, Any]:
    columns = dict(zip(Run._fields, np.array(runs, np.float64).T, strict=True))
    fell_back = int(columns.pop("fell_back").sum())
    spreads = {
        name: {"mean": each.mean(), "std": each.std(), "min": each.min(), "max": each.max()}
        for name, each in columns.items()
    }
    return {"runs": len(runs), "fell_back": fell_back, **spreads}
