"""Repeated runs on Spark, compared on the driver."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bpa_spark.distributed.assembly import load
from bpa_spark.distributed.recovery.restarts import attempt
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.errors import InputError
from bpa_spark.evaluation.repetition import describe, with_later_seed
from bpa_spark.evaluation.spreading import fetched_runs
from bpa_spark.measures.between_runs import compare_runs
from bpa_spark.options import Options
from bpa_spark.phases import begin
from bpa_spark.reading.table import Table

# The driver compares the runs, and so holds a label for each vertex of each.
MOST_LABELS = 200_000_000


def stability(tables: Mapping[str, Table], options: Options, runs: int) -> dict[str, Any]:
    def job(scratch: Scratch) -> dict[str, Any]:
        graph = load(scratch, tables, options).graph
        engine, vertices = graph.engine, graph.counts["vertices"]
        if runs * vertices > MOST_LABELS:
            raise InputError(
                f"{runs:,} runs on {vertices:,} vertices are over the limit of {MOST_LABELS:,} "
                "labels. Use fewer --runs, or compare two results with evaluate --truth."
            )
        begin(f"Making {runs:,} runs")
        variants = [with_later_seed(options, offset) for offset in range(runs)]
        roots, results = zip(*fetched_runs(graph, variants), strict=True)
        begin("Comparing the runs")
        order = engine.layout.positions(np.arange(vertices))
        figures = compare_runs([each[order] for each in roots], options.seed) | describe(results)
        return {"vertices": vertices, "edges": graph.counts["edges"], **figures}

    return attempt(tables["edges"].frame.sparkSession, job)
