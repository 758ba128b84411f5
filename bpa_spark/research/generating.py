"""Write a generated graph with Spark."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from bpa_spark.algorithm.tuning import ONE_TASK_EDGES
from bpa_spark.distributed.assembly import load
from bpa_spark.distributed.exchanges.join import JoinEngine
from bpa_spark.distributed.recovery.restarts import attempt
from bpa_spark.distributed.transport.parcels import collect
from bpa_spark.distributed.transport.placement import of_shards
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.distributed.transport.shards import shards_among
from bpa_spark.errors import InputError
from bpa_spark.graph.cleaning import UNWEIGHTED, Edges
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.ends import edges_of
from bpa_spark.options import Options
from bpa_spark.phases import begin
from bpa_spark.reading.table import Table
from bpa_spark.research import generators
from bpa_spark.research.recipe import Recipe
from bpa_spark.storage.location import Location
from bpa_spark.storage.probing import writable_folder
from bpa_spark.writing.destination import Output
from bpa_spark.writing.folder import OutputFolder
from bpa_spark.writing.frames import write_frame

BATCH_ROWS = 1 << 18
FILE_ROWS = 1 << 23
_ENDS = "src long, dst long"
Make = Callable[[int, int], dict[str, Array]]  # the columns of the rows from a start to a stop


def write_graph(
    spark: SparkSession, recipe: Recipe, output: Output, like: Mapping[str, Table]
) -> None:
    """`like` has the tables of the graph to copy, or is empty."""
    parts = ("edges", "truth", "graph.json")
    location = writable_folder(spark, output.folder, "--output")
    folder = OutputFolder(location, parts, output.overwrite, others=["truth"])
    facts = {"format_version": 1, **asdict(recipe), "vertices": recipe.vertex_count}
    if like:
        sample, copies = attempt(spark, partial(_sample, like)), recipe.copies or 1
        rows, shared = copies * len(sample.src), spark.sparkContext.broadcast(sample)
        facts |= {"model": "like", "group_size": None}
        facts |= {"edges": rows, "vertices": copies * len(sample.ids)}

        def copied(start: int, stop: int) -> dict[str, Array]:
            return generators.copied_edges(shared.value, recipe, start, stop)

        schema = f"{_ENDS}, weight double" if len(sample.weights) else _ENDS
        tables = {"edges": _frame(spark, copied, rows, schema)}
    else:
        tables = {"edges": _frame(spark, partial(generators.edges, recipe), recipe.edges, _ENDS)}
    if facts["model"] == "planted":
        truth = partial(generators.truth, recipe)
        tables["truth"] = _frame(spark, truth, recipe.vertex_count, "id long, community long")
    begin(f"Drawing {facts['edges']:,} edges among {facts['vertices']:,} ids")
    counts = {"edges": facts["edges"], "truth": facts["vertices"]}

    def write_parts(staging: Location) -> None:
        for name, frame in tables.items():
            write_frame(frame, counts[name], staging / name, output.output_format)
        (staging / "graph.json").write(json.dumps(facts, indent=2) + "\n")

    attempt(spark, lambda _: folder.publish(write_parts))


def _sample(tables: Mapping[str, Table], scratch: Scratch) -> Edges:
    """Return the distinct edges in order, so that the rows' order in the input plays no part."""
    # Only under the paper's rule does a sample of up to the limit get one shard.
    engine, _, _, counts, *_ = load(scratch, tables, Options(algorithm="bpa")).graph
    if not counts["edges"]:
        raise InputError("The graph of --like has no edge. Give one that has some.")
    if not isinstance(engine, JoinEngine) or engine.layout.shards > 1:
        raise InputError(
            f"The graph of --like has {counts['edges']:,} edges and {counts['vertices']:,} "
            f"vertices, and every task would hold it. Give a sample of up to {ONE_TASK_EDGES:,}."
        )
    (shard,) = shards_among(list(collect(of_shards(engine.shards.frame, None))))
    edges = edges_of(shard, engine.layout)
    return edges if "weight" in tables["edges"].names else edges._replace(weights=UNWEIGHTED)


def _frame(spark: SparkSession, make: Make, rows: int, schema: str) -> DataFrame:
    def fill(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for start in (start for batch in batches for start in batch["id"].to_pylist()):
            yield pa.record_batch(make(start, min(start + BATCH_ROWS, rows)))

    return spark.range(0, rows, BATCH_ROWS, 1 + rows // FILE_ROWS).mapInArrow(fill, schema)
