"""Delimited text: the driver looks at the first lines of each file, and tasks parse the rest."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from bpa_spark.reading.columns import Wanted
from bpa_spark.reading.files import (
    encoding_of,
    heads_of,
    require_small,
)
from bpa_spark.reading.hints import Reading
from bpa_spark.reading.table import Table, empty_table
from bpa_spark.reading.text.dialect import Dialect
from bpa_spark.reading.text.planning import lines_of, plan_text
from bpa_spark.storage.location import Entry
from bpa_spark.storage.sessions import map_batches

_IN_ONE_PIECE = "UTF-16, text with line breaks in quotes, or Zstandard before Spark 4.1"


def text_table(
    source: str, files: list[Entry], wanted: Wanted, reading: Reading, edges: Dialect | None
) -> tuple[Table, Dialect | None]:
    spark = files[0].location.spark
    plan = plan_text(source, partial(heads_of, files), wanted, reading, edges)
    if plan is None:
        return empty_table(spark, wanted), None
    parser, is_zstd = plan.parser, any(file.location.name.endswith(".zst") for file in files)
    is_whole = plan.is_recoded or (is_zstd and not _reads_zstd(spark))
    frame = _whole_files(spark, files, reading) if is_whole else _split_files(spark, files)
    frame = _without(frame, plan.told_headers)
    unused = [name for name in plan.dialect.header if name not in parser.names.values()]
    table = Table(frame, parser.names, {}, parser, plan.rules, unused=unused)
    return replace(table, column_with=partial(_column_with, plan.dialect, unused)), plan.dialect


def _column_with(dialect: Dialect, unused: list[str], value: str) -> str | None:
    cells = (cell for row in dialect.rows for cell in zip(dialect.header, row, strict=False))
    return next((name for name, each in cells if each == value and name in unused), None)


def _reads_zstd(spark: SparkSession) -> bool:
    return tuple(map(int, spark.version.split(".")[:2])) >= (4, 1)


def _load(spark: SparkSession, kind: str, files: list[Entry]) -> DataFrame:
    # Without this option Spark looks for partitions, which takes the square of the files' count.
    paths = [file.location.pattern for file in files]
    return spark.read.load(paths, kind, recursiveFileLookup=True)


def _split_files(spark: SparkSession, files: list[Entry]) -> DataFrame:
    lines = _load(spark, "text", files)
    return lines.select(F.col("value").cast("binary").alias("line"))


def _whole_files(spark: SparkSession, files: list[Entry], reading: Reading) -> DataFrame:
    for file in files:
        require_small(file, _IN_ONE_PIECE)
    whole = _load(spark, "binaryFile", files)
    return map_batches(whole.select("path", "content"), partial(_recode, reading), "line binary")


def _recode(reading: Reading, batches: Iterable[Any]) -> Iterator[Any]:
    for file in (row for batch in batches for row in batch.to_pylist()):
        codec = {"gz": "gzip", "bz2": "bz2", "zst": "zstd"}.get(file["path"].rpartition(".")[2])
        data = pa.input_stream(pa.py_buffer(file["content"]), codec).read()
        encoding = encoding_of(data, reading.encoding)
        # What cannot be decoded goes on as a byte that the parser refuses, with its line.
        text = data.decode(encoding, "replace")
        lines = [
            line.encode().replace("\ufffd".encode(), b"\x81") for line in lines_of(text, reading)
        ]
        yield from pa.table({"line": pa.array(lines, pa.binary())}).to_batches(1 << 16)


def _without(frame: DataFrame, above: Mapping[str, int]) -> DataFrame:
    """Drop a header that we were told of and that may equal some rows, as pandas' `0,1` does."""
    for line, count in above.items():
        is_same = frame["line"] == F.lit(line.encode())
        rows = frame.sparkSession.range(max(0, frame.where(is_same).count() - count))
        frame = frame.where(~is_same).union(rows.select(F.lit(line.encode())).coalesce(1))
    return frame
