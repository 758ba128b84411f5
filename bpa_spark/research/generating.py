"""Write a generated graph with Spark."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from bpa_spark.research import generators
from bpa_spark.research.recipe import Recipe
from bpa_spark.writing.destination import Output
from bpa_spark.writing.folder import OutputFolder, write_frame

BATCH_ROWS = 1 << 18
FILE_ROWS = 1 << 23


def write_graph(spark: SparkSession, recipe: Recipe, output: Output) -> None:
    folder = OutputFolder(spark, output.folder, ("edges", "truth", "graph.json"), output.overwrite)
    tables = {"edges": _frame(spark, generators.edges, recipe, recipe.edges, "src long, dst long")}
    if recipe.model == "planted":
        schema = "id long, community long"
        tables["truth"] = _frame(spark, generators.truth, recipe, recipe.vertex_count, schema)
    with folder.staging() as staging:
        for name, frame in tables.items():
            write_frame(frame, staging / name, output.output_format)
        facts = {"format_version": 1, **asdict(recipe), "vertices": recipe.vertex_count}
        (staging / "graph.json").write(json.dumps(facts, indent=2) + "\n")


def _frame(
    spark: SparkSession, make: Callable[..., Any], recipe: Recipe, rows: int, schema: str
) -> DataFrame:
    def fill(batches: Iterable[Any]) -> Iterator[Any]:
        for start in (start for batch in batches for start in batch["id"].to_pylist()):
            yield pa.record_batch(make(recipe, start, min(start + BATCH_ROWS, rows)))

    return spark.range(0, rows, BATCH_ROWS, 1 + rows // FILE_ROWS).mapInArrow(fill, schema)
