"""Parquet files that Spark cannot read as one table: parts that differ, or a type it refuses."""

from collections import defaultdict
from functools import reduce

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import (
    DataType,
    DecimalType,
    DoubleType,
    FloatType,
    IntegerType,
    LongType,
    StringType,
    StructField,
    StructType,
)

from bpa_spark.errors import InputError
from bpa_spark.graph.vertices import TEXT
from bpa_spark.reading.columns import TableSpec
from bpa_spark.reading.files import STRICT
from bpa_spark.storage.location import Entry

Fields = tuple[tuple[str, pa.DataType], ...]
_TRAILER_BYTES = 8  # The footer's length, and PAR1.


def used_columns(files: list[Entry], wanted: TableSpec) -> DataFrame:
    """Return a frame with all columns, of which only the wanted ones have their values."""
    kinds = defaultdict[Fields, list[Entry]](list)
    for file in files:
        kinds[_fields(file)].append(file)
    header = list(dict.fromkeys(name for fields in kinds for name, _ in fields))
    used = {header[index]: role for role, index in wanted.locate(header).items()}
    used = dict.fromkeys(header if wanted.keeps_columns else (), TEXT) | used
    for name, role in used.items():
        _require_alike(
            name, role, {each[0].location.uri: dict(f).get(name) for f, each in kinds.items()}
        )
    return reduce(
        DataFrame.union, (_part(each, dict(f), header, used) for f, each in kinds.items())
    )


def _fields(file: Entry) -> Fields:
    try:
        trailer = file.location.read_from(max(0, file.size - _TRAILER_BYTES))
        start = file.size - _TRAILER_BYTES - int.from_bytes(trailer[:4], "little")
        footer = pa.BufferReader(file.location.read_from(max(0, start)))
        metadata = pq.read_metadata(footer)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"Cannot read the Parquet file {file.location}: it is damaged, cut short or of another "
            "format. Write it again, or use a glob that leaves it out."
        ) from error
    schema = metadata.schema.to_arrow_schema()
    # The types of a part without rows mean nothing.
    return tuple((each.name, each.type if metadata.num_rows else pa.null()) for each in schema)


def _require_alike(name: str, role: str, by_file: dict[str, pa.DataType | None]) -> None:
    def family(kind: pa.DataType | None) -> str:
        if kind is None or (spark_type := _spark_type(kind)) is None:
            return "missing" if kind is None else str(kind)
        is_number = role.startswith(("weight", "preference", TEXT)) or (
            "float" not in str(kind) and kind != "double"
        )
        return "text" if spark_type == StringType() else "numbers" if is_number else "floats"

    found = {family(kind): (file, kind) for file, kind in by_file.items() if kind != pa.null()}
    if len(found) > 1 or not set(found) <= {"text", "numbers"}:
        listed = ", and ".join(f"{kind or 'missing'} in {file}" for file, kind in found.values())
        raise InputError(
            f"Column {name!r} is {listed}. Write it in each file as "
            f"{'numbers' if role in ('weight', 'preference') else 'integers, or in each as text'}."
        )


def _part(
    files: list[Entry], fields: dict[str, pa.DataType], header: list[str], used: dict[str, str]
) -> DataFrame:
    types = {name: kind for name in used if (kind := _spark_type(fields.get(name, pa.null())))}
    reader = (
        files[0]
        .location.spark.read.options(**STRICT)
        .schema(StructType([StructField(*t) for t in types.items()]))
    )
    rows = reader.parquet(*(file.location.pattern for file in files))
    plain = dict(zip(types, map(F.col, names := [f"c{i}" for i in range(len(types))]), strict=True))
    return rows.toDF(*names).select([plain.get(name, F.lit(None)) for name in header]).toDF(*header)


def _spark_type(kind: pa.DataType) -> DataType | None:
    """Return the type that Spark reads a column as, if it can hold an id or a weight."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    if pa.types.is_decimal(kind):
        return DecimalType(kind.precision, kind.scale)
    wide = {"uint64": DecimalType(20), "uint32": LongType(), "int64": LongType()}
    if pa.types.is_integer(kind):
        return wide.get(str(kind), IntegerType())
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return StringType()
    return {"float": FloatType(), "double": DoubleType()}.get(str(kind))
