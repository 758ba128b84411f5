"""Repeated runs on Spark. A graph of one shard is copied to tasks that share the seeds."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bpa_spark.distributed.assembly import load
from bpa_spark.distributed.exchanges.held_vectors import select
from bpa_spark.distributed.exchanges.join import JoinEngine
from bpa_spark.distributed.recovery.restarts import attempt
from bpa_spark.distributed.transport.parcels import (
    Parcel,
    collect_results,
    result_parcel,
    transform,
    union,
)
from bpa_spark.distributed.transport.placement import deliver, of_shards
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.distributed.transport.shards import shards_among
from bpa_spark.engine.loaded import Graph, VertexColumns
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.errors import InputError
from bpa_spark.evaluation.repetition import Run, describe, run_once
from bpa_spark.graph.compiled import Array
from bpa_spark.measures.between_runs import compare_runs
from bpa_spark.options import Options
from bpa_spark.reading.table import Table

log = logging.getLogger(__name__)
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
        yield graph.engine.fetch(found.roots), run


def _spread(graph: Graph, options: Options, runs: int) -> Iterator[tuple[Array, Run]]:
    engine, counts = graph.engine, graph.counts
    assert isinstance(engine, JoinEngine)
    spark, layout = engine.scratch.spark, engine.layout
    tasks = min(runs, spark.sparkContext.defaultParallelism)
    ids, traits, out_weights = graph.columns.ids, graph.columns.traits, graph.columns.out_weights
    columns = {"ids": ids, **traits._asdict(), "out_weights": out_weights}.items()
    frames, slices = select({name: each for name, each in columns if each})

    def work(key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
        local = MemoryEngine(layout, shards_among(parcels))
        vectors = {name: local.vector(values) for name, values in slices(parcels).items()}
        copy = Graph(local, local, VertexColumns.of(vectors), counts)
        for offset in range(key, runs, tasks):
            found, run = run_once(copy, options, offset)
            yield result_parcel(0, (local.fetch(found.roots), run), offset)

    rows = union([of_shards(engine.shards, None), *frames]).drop("key")
    copies = spark.range(tasks).selectExpr("int(id) key").hint("broadcast").crossJoin(rows)
    return iter(collect_results(transform(deliver([copies], tasks), work)))
