"""Repeated runs on Spark. A graph of one shard is copied to tasks that share the seeds."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bpa_spark.algorithm.engine import Graph
from bpa_spark.algorithm.memory import MemoryEngine
from bpa_spark.distributed.failures import attempt
from bpa_spark.distributed.frames import fetch, select, shards_among
from bpa_spark.distributed.join import JoinEngine
from bpa_spark.distributed.loading import load
from bpa_spark.distributed.parcels import Parcel, collect_notes, note, transform, union
from bpa_spark.distributed.placement import deliver, of_shards
from bpa_spark.distributed.scratch import Scratch
from bpa_spark.errors import InputError
from bpa_spark.evaluation.repetition import Run, describe, run_once
from bpa_spark.graph.compiled import Array
from bpa_spark.measures.stability import compare_runs
from bpa_spark.options import Options
from bpa_spark.reading.table import Table

log = logging.getLogger(__name__)
MOST_LABELS = (
    200_000_000  # The driver compares the runs, and so holds a label for each vertex of each.
)


def stability(tables: Mapping[str, Table], options: Options, runs: int) -> dict[str, Any]:
    def job(scratch: Scratch) -> dict[str, Any]:
        graph = load(scratch, tables, options).graph
        engine, vertices = graph.engine, graph.counts["vertices"]
        if runs * vertices > MOST_LABELS:
            raise InputError(
                f"{runs:,} runs on {vertices:,} vertices are over the limit of {MOST_LABELS:,} "
                "labels. Use fewer --runs, or compare two results with evaluate --truth."
            )
        is_small = isinstance(engine, JoinEngine) and engine.layout.shards == 1
        roots, results = zip(
            *(_spread if is_small else _in_turn)(graph, options, runs), strict=True
        )
        order = engine.layout.positions(np.arange(vertices))
        figures = compare_runs([each[order] for each in roots], options.seed) | describe(results)
        return {"vertices": vertices, "edges": graph.counts["edges"], **figures}

    return attempt(tables["edges"].frame.sparkSession, job)


def _in_turn(graph: Graph, options: Options, runs: int) -> Iterator[tuple[Array, Run]]:
    for offset in range(runs):
        found, run = run_once(graph, options, offset)
        log.info("Run %d of %d: modularity %.3f", offset + 1, runs, run.modularity)
        roots = found["roots"]
        yield roots if isinstance(roots, np.ndarray) else fetch(roots, graph.engine.layout), run


def _spread(graph: Graph, options: Options, runs: int) -> Iterator[tuple[Array, Run]]:
    engine, counts = graph.engine, graph.counts
    assert isinstance(engine, JoinEngine)
    spark, layout = engine.scratch.spark, engine.layout
    tasks = min(runs, spark.sparkContext.defaultParallelism)
    frames, slices = select(graph.vectors)

    def work(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
        local = Graph(MemoryEngine(layout, shards_among(parcels)), slices(parcels), counts)
        for offset in range(key, runs, tasks):
            found, run = run_once(local, options, offset)
            yield note(0, (found["roots"], run), offset)

    rows = union([of_shards(engine.shards, None), *frames]).drop("key")
    copies = spark.range(tasks).selectExpr("int(id) key").hint("broadcast").crossJoin(rows)
    return iter(collect_notes(transform(deliver([copies], tasks), work)))
