"""Run many seeds on one loaded graph, and describe how the results differ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpa_spark.algorithm.engine import Engine, Graph, Vectors
from bpa_spark.algorithm.loop import CAPPED, advance
from bpa_spark.algorithm.start import BALANCED
from bpa_spark.detection.run import begin, conclude
from bpa_spark.options import Options


class Run(NamedTuple):
    modularity: float
    mean_conductance: float
    communities: int
    iterations: int  # of the balanced phase
    fell_back: bool


def run_once(graph: Graph, options: Options, offset: int) -> tuple[Vectors, Run]:
    """Return the `roots` and summary that `detect` finds with a seed `offset` higher."""
    engine: Engine = graph.engine
    options = replace(options, seed=(options.seed + offset) % 2**64)
    vectors, progress = begin(engine, graph.vectors, options)
    vectors, progress = advance(engine, vectors, lambda _: None, progress=progress, options=options)
    found, figures = conclude(engine, vectors)
    return found, Run(
        figures["modularity"],
        figures["mean_conductance"],
        figures["communities"],
        sum(record["phase"] == BALANCED for record in progress.iterations),
        (BALANCED, CAPPED) in zip((p.kind for p in progress.phases), progress.endings, strict=True),
    )


def describe(runs: Sequence[Run]) -> dict[str, Any]:
    columns = dict(zip(Run._fields, np.array(runs, np.float64).T, strict=True))
    fell_back = int(columns.pop("fell_back").sum())
    spreads = {
        name: {"mean": each.mean(), "std": each.std(), "min": each.min(), "max": each.max()}
        for name, each in columns.items()
    }
    return {"runs": len(runs), "fell_back": fell_back, **spreads}
