"""A previous result as tables on Spark."""

from collections.abc import Mapping
from functools import partial

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DecimalType

from bpa_spark.io.reading.previous import REPORT, PreviousReport, columns_of, parts_of, unreadable
from bpa_spark.io.reading.table import Table, column, joined
from bpa_spark.io.stores.faults import SPARK_ERRORS, cause_of, is_passing, patiently
from bpa_spark.io.stores.location import Location

PreviousTables = tuple[PreviousReport, dict[str, Table]]  # by role


def read_folder(spark: SparkSession, path: str) -> PreviousTables:
    return patiently(partial(_read_folder, Location.of(spark, path)))


def _read_folder(folder: Location) -> PreviousTables:
    text = (folder / REPORT).read() if (folder / REPORT).exists() else None
    report, tables = PreviousReport.read(text, folder), {}
    for role, part in parts_of(report).items():
        is_csv = any(each.location.name.endswith(".csv") for each in (folder / part).children())
        reader, pattern = folder.spark.read, (folder / part).pattern
        try:
            if is_csv:
                # With `multiLine`, Spark would take each file's name for a pattern to find these.
                columns = folder.spark.read.csv(pattern, header=True, escape='"').schema
                frame = reader.csv(pattern, columns, header=True, escape='"', multiLine=True)
            else:
                frame = reader.parquet(pattern)
        except SPARK_ERRORS as error:
            if is_passing(error):
                raise
            raise unreadable(folder, part, cause_of(error)) from error
        tables[role] = _table(report, role, frame, folder)
    return report, tables


def tables_of(report: PreviousReport, parts: Mapping[str, DataFrame]) -> PreviousTables:
    """Take a result's tables by their names."""
    roles = parts_of(report).items()
    return report, {role: _table(report, role, parts[part], "result") for role, part in roles}


def _table(report: PreviousReport, role: str, frame: DataFrame, origin: object) -> Table:
    """A column is taken for integers unless it proves to hold others, whatever its type."""
    part, names = parts_of(report)[role], columns_of(role, report)
    if report.id_columns and {*report.id_columns} <= {*frame.columns}:
        frame = frame.withColumn("id", joined([*map(column, report.id_columns)]))
    if part == "communities":
        frame = frame.select(*(n for n in names if n in frame.columns), F.lit(0).alias("level"))
    if lacking := set(names) - set(frame.columns):
        raise unreadable(origin, part, f"It has no column {min(lacking)!r}.")
    kinds = {name: frame.schema[name].dataType for name in names}
    columns = (
        F.col(name).cast("string") if isinstance(kind, DecimalType) else F.col(name)
        for name, kind in kinds.items()
    )
    return Table(frame.select(*columns), {name: name for name in names}, {})
