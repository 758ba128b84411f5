"""Many runs on Spark. A small graph is copied to a task on each core, and those share them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.api.repetition import Run, describe, in_turn, with_later_seed
from bpa_spark.engine.graph import Graph, VertexColumns
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.engine.vectors import Vector
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.io.reading.table import Table
from bpa_spark.metrics.runs import compare_runs
from bpa_spark.options import Options
from bpa_spark.phases import begin
from bpa_spark.spark.blocks import (
    RESULT,
    VECTORS,
    Block,
    collect,
    collect_results,
    deliver,
    result_block,
    transform,
)
from bpa_spark.spark.failures import attempt
from bpa_spark.spark.join import JoinEngine
from bpa_spark.spark.loading import load
from bpa_spark.spark.one_task import under_one_key
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.shards import shards_among
from bpa_spark.spark.vectors import held, joined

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


def held_runs(
    graph: Graph, variants: Sequence[Options]
) -> list[tuple[Vector, Run]] | Iterator[tuple[Vector, Run]]:
    """Return the roots that each finds. Spread runs come as a list, which `Engine.run` can move."""
    if not (engine := _in_one_task(graph)):
        return in_turn(graph, variants)
    store = engine.scratch.pin(_spread(graph, engine, variants))
    vectors = held(engine.layout, store, map(str, range(len(variants))))
    return list(zip(vectors.values(), collect_results(store.frame), strict=True))


def fetched_runs(graph: Graph, variants: Sequence[Options]) -> list[tuple[Array, Run]]:
    """`held_runs`, with the roots on the driver, by position."""
    if not (engine := _in_one_task(graph)):
        return [(graph.engine.fetch(roots), run) for roots, run in in_turn(graph, variants)]
    slices, runs = defaultdict[str, list[Array]](list), list[Run]()
    for block in collect(_spread(graph, engine, variants)):
        if block.topic == RESULT:
            runs.append(block.contents["result"])
        else:
            for name, values in block.contents.items():
                slices[name].append(values)
    return [(joined(slices[str(index)]), run) for index, run in enumerate(runs)]


def _in_one_task(graph: Graph) -> JoinEngine | None:
    engine = graph.engine
    return engine if isinstance(engine, JoinEngine) and engine.is_one_task else None


def _spread(graph: Graph, engine: JoinEngine, variants: Sequence[Options]) -> DataFrame:
    """Return for each run a vector that is named by its index, and a result from that sender."""
    spark, layout, counts = engine.scratch.spark, engine.layout, graph.counts
    tasks = min(len(variants), spark.sparkContext.defaultParallelism)
    ids, traits, out_weights = graph.columns.ids, graph.columns.traits, graph.columns.out_weights
    columns = {"ids": ids, **traits._asdict(), "out_weights": out_weights}.items()
    rows, slices = under_one_key(
        engine.shards.frame, {name: each for name, each in columns if each}
    )

    def work(key: int, blocks: list[Block]) -> Iterator[Block]:
        local = MemoryEngine(layout, list(shards_among(blocks)))
        vectors = {name: local.vector(values) for name, values in slices(blocks).items()}
        copy = Graph(local, local, VertexColumns.of(vectors), counts)
        for turn, (roots, run) in enumerate(in_turn(copy, variants[key::tasks])):
            index = key + turn * tasks
            for partition, some in enumerate(np.split(local.fetch(roots), layout.partitions)):
                yield Block(partition, VECTORS, 0, {str(index): some})
            yield result_block(0, run, index)

    copies = (
        spark.range(tasks).selectExpr("int(id) key").hint("broadcast").crossJoin(rows.drop("key"))
    )
    return transform(deliver([copies], tasks), work)
