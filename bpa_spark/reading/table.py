"""A table of edges, vertices or labels, with its columns found and ready to be scanned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import IntegralType, NullType, NumericType, StringType

from bpa_spark.errors import InputError
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.columns import Wanted

ID_COLUMNS = {"src", "dst", "id"}
_INTEGERS = ["byte", "short", "integer", "long"]


class Parser(Protocol):
    """Its `repr` must tell all that decides how it reads: checkpoints are known by that."""

    def parse(self, batch: pa.Table, tally: Tally) -> pa.Table:
        """In a task: return a column for each role. Ids that are strings may become integers."""

    def review(self, tally: Tally, ids_are_text: bool) -> None:
        """On the driver: judge what all tasks counted."""


@dataclass(frozen=True)
class Table:
    frame: DataFrame
    names: Mapping[str, str]  # the user's name for each column, by role
    types: Mapping[str, str] = field(default_factory=dict)  # of ids and labels, where declared
    parser: Parser | None = None  # for a frame that does not yet have the roles as its columns

    def string_columns(self) -> set[str]:
        return {role for role, kind in self.types.items() if kind == "string"}


def table_of(frame: DataFrame, wanted: Wanted) -> Table:
    if not hasattr(frame, "sparkSession"):
        raise InputError(
            f"The {wanted.role} must be a Spark DataFrame, got {type(frame).__name__}. "
            "For arrays, lists and pandas, use detect_in_memory."
        )
    header, schema = frame.columns, frame.schema
    # By position, since a name may hold dots, spaces or backticks.
    plain = frame.toDF(*(f"c{index}" for index in range(len(header))))
    columns, names, types = [], {}, {}
    for role, index in wanted.find(header).items():
        kind, column = schema[index].dataType, plain[f"c{index}"]
        is_number = role in ("weight", "preference")
        if not isinstance(
            kind, StringType | NullType | (NumericType if is_number else IntegralType)
        ):
            raise InputError(
                f"Column {header[index]!r} of the {wanted.role} is of type {kind.simpleString()}. "
                f"Cast it to {'double' if is_number else 'long or string'}."
            )
        if not isinstance(kind, StringType | IntegralType):
            column = column.cast("double" if is_number else "long")
        elif not is_number:
            types[role] = kind.typeName()
        names[role] = header[index]
        columns.append(column.alias(role))
    return Table(plain.select(columns), names, types)


def id_type(tables: Mapping[str, Table]) -> str:
    """Return the widest type that the edges and vertices declare for their ids."""
    declared = {
        f"{table.names[column]!r} of the {role}": table.types.get(column)
        for role, table in tables.items()
        if role in ("edges", "vertices")
        for column in table.names
        if column in ID_COLUMNS
    }
    kinds = set(declared.values())
    if "string" in kinds and kinds & set(_INTEGERS):
        listed = ", ".join(f"{name} is {kind}" for name, kind in declared.items() if kind)
        raise InputError(f"The ids mix integers and strings: {listed}. Cast them to one type.")
    return "string" if "string" in kinds else max((k or "long" for k in kinds), key=_INTEGERS.index)


def empty_table(spark: SparkSession, wanted: Wanted) -> Table:
    """Return a table without rows, whose ids take the type of the other tables'."""
    roles = {"edges": ["src", "dst"], "vertices": ["id"]}.get(wanted.role, ["id", "community"])
    roles += ["preference"] if wanted.preference else []
    frame = spark.range(0).select([F.col("id").alias(role) for role in roles])
    return Table(frame, {role: role for role in roles})
