"""Seeded graphs of any size. Edge k depends on k and the seed alone, so any task can make any."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from bpa_spark.algorithm.tuning import ONE_TASK_EDGES
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array, compiled, inlined
from bpa_spark.graph.edges import UNWEIGHTED, Edges
from bpa_spark.graph.hashing import derive_key, draw, draws
from bpa_spark.graph.packing import edges_of
from bpa_spark.io.options import Output
from bpa_spark.io.reading.table import Table
from bpa_spark.io.stores.location import Location, writable_folder
from bpa_spark.io.writing.folder import OutputFolder
from bpa_spark.io.writing.frames import write_frame
from bpa_spark.options import Options
from bpa_spark.phases import begin
from bpa_spark.research.recipe import Recipe
from bpa_spark.spark.blocks import collect, of_shards
from bpa_spark.spark.failures import attempt
from bpa_spark.spark.join import JoinEngine
from bpa_spark.spark.loading import load
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.shards import shards_among

# Graph500's chances of the four quadrants are 0.57, 0.19, 0.19 and 0.05; these are out of 2^16.
_A, _AB, _ABC = (round(2**16 * chance) for chance in (0.57, 0.76, 0.95))
_EDGES, _SHUFFLE = range(2)


def edges(recipe: Recipe, start: int, stop: int) -> dict[str, Array]:
    key, count = derive_key(recipe.seed, _EDGES), recipe.vertex_count
    if recipe.model == "planted":
        ends = _planted(key, start, stop, count, recipe.group_size, recipe.mixing)
    else:
        ends = _rmat(key, start, stop, count)
    return {name: _ids(recipe, end) for name, end in zip(("src", "dst"), ends, strict=True)}


def copied_edges(sample: Edges, recipe: Recipe, start: int, stop: int) -> dict[str, Array]:
    """An edge that mixes leads to the same vertex as in the sample, but in a copy drawn by lot."""
    rows, size, copies = np.arange(start, stop), len(sample.ids), recipe.copies or 1
    near, edge = np.divmod(rows, len(sample.src))
    lots = draws(derive_key(recipe.seed, _EDGES), rows)
    mixes = lots >> np.uint64(34) < recipe.mixing * 2**30
    far = np.where(mixes, (lots & np.uint64(2**34 - 1)).astype(np.int64) % copies, near)
    key = derive_key(recipe.seed, _SHUFFLE)
    return {
        "src": _shuffled(key, near * size + sample.src[edge], copies * size),
        "dst": _shuffled(key, far * size + sample.dst[edge], copies * size),
        **({"weight": sample.weights[edge]} if len(sample.weights) else {}),
    }


def copied_ids(recipe: Recipe, size: int) -> Array:
    """Return the ids of a sample's vertices, copy after copy."""
    count = (recipe.copies or 1) * size
    return _shuffled(derive_key(recipe.seed, _SHUFFLE), np.arange(count), count)


def truth(recipe: Recipe, start: int, stop: int) -> dict[str, Array]:
    numbers = np.arange(start, stop)
    return {"id": _ids(recipe, numbers), "community": numbers // recipe.group_size}


def _ids(recipe: Recipe, numbers: Array) -> Array:
    return _shuffled(derive_key(recipe.seed, _SHUFFLE), numbers, recipe.vertex_count)


@inlined
def _below(bits: Any, bound: int) -> Any:
    return np.int64((bits >> np.uint64(11)) * 2.0**-53 * bound)


@compiled
def _planted(
    key: np.uint64, start: int, stop: int, count: int, group_size: int, mixing: float
) -> Array:
    ends = np.empty((2, stop - start), np.int64)
    for edge in range(start, stop):
        one, first, size = _below(draw(key, 3 * edge), count), 0, count
        if _below(draw(key, 3 * edge + 1), 2**30) >= mixing * 2**30:
            first = one - one % group_size
            size = min(group_size, count - first)
        other = first + _below(draw(key, 3 * edge + 2), size - 1)
        ends[0, edge - start], ends[1, edge - start] = one, other + (other >= one and size > 1)
    return ends


@compiled
def _rmat(key: np.uint64, start: int, stop: int, count: int) -> Array:
    ends = np.empty((2, stop - start), np.int64)
    for edge in range(start, stop):
        stream, step, one, other = draw(key, edge), 0, count, count
        while max(one, other) >= count:
            one, other, reach = 0, 0, 1
            while reach < count:
                lot: Any = np.int64(draw(stream, step) >> np.uint64(48))
                one += reach * (lot >= _AB)
                other += reach * ((lot >= _A) ^ (lot >= _AB) ^ (lot >= _ABC))
                step, reach = step + 1, 2 * reach
        ends[0, edge - start], ends[1, edge - start] = one, other
    return ends


@compiled
def _shuffled(key: np.uint64, numbers: Array, count: int) -> Array:
    """Permute 0 to count - 1 without a table: a Feistel network, repeated until it lands inside."""
    bits = 2
    while 1 << bits < count:
        bits += 1
    low_bits = bits // 2
    low_mask, high_mask = (1 << low_bits) - 1, (1 << bits - low_bits) - 1
    ids = np.empty(len(numbers), np.int64)
    for index in range(len(numbers)):
        value = numbers[index]
        while True:
            high, low = value >> low_bits, value & low_mask
            for round_ in range(2):
                high ^= np.int64(draw(key, 4 * low + 2 * round_)) & high_mask
                low ^= np.int64(draw(key, 4 * high + 2 * round_ + 1)) & low_mask
            value = high << low_bits | low
            if value < count:
                break
        ids[index] = value
    return ids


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
            return copied_edges(shared.value, recipe, start, stop)

        schema = f"{_ENDS}, weight double" if len(sample.weights) else _ENDS
        tables = {"edges": _frame(spark, copied, rows, schema)}
    else:
        tables = {"edges": _frame(spark, partial(edges, recipe), recipe.edges, _ENDS)}
    if facts["model"] == "planted":
        groups = partial(truth, recipe)
        tables["truth"] = _frame(spark, groups, recipe.vertex_count, "id long, community long")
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
