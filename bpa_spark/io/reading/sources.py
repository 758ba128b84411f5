"""From what the user typed, a path or `table:NAME`, to tables."""

import json
import logging
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import TypeVar

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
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
from bpa_spark.io.options import GRAPH_FORMATS, SPARK_FORMATS, TABLE_PREFIX, Reading
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.files import (
    STRICT,
    Head,
    data_files,
    empty_file,
    finished,
    head_of,
    heads_of,
    require_small,
)
from bpa_spark.io.reading.formats import WORKBOOK, format_of
from bpa_spark.io.reading.graph_files.tables import graph_tables
from bpa_spark.io.reading.table import Table, table_of, vertices_of_parts
from bpa_spark.io.reading.text.dialect import Dialect
from bpa_spark.io.reading.text.frames import held_text_table, text_table
from bpa_spark.io.reading.workbooks import sheet_as_text
from bpa_spark.io.stores.faults import SPARK_ERRORS, cause_of, is_passing, patiently
from bpa_spark.io.stores.location import Entry, Location
from bpa_spark.phases import begin

log = logging.getLogger(__name__)

Read = TypeVar("Read")
LINK = "link.json"
_CORRUPT = "_corrupt_record"


def read_tables(
    spark: SparkSession, sources: Mapping[str, str | None], spec: TableSpec, reading: Reading
) -> dict[str, Table]:
    """Return a table for each role that has a source. The edges come first."""
    reader, tables = _Reader(spark, reading), dict[str, Table]()
    has_vertices = bool(sources.get("vertices"))
    if (edges := sources.get("edges")) and (linked := _linked(spark, edges)):
        sources = {**sources, "edges": f"{edges}/edges"}
        if "vertices" in sources and not has_vertices:
            spec.of("vertices").has_attributes_among(())
            sources["vertices"] = f"{edges}/vertices"
        spec = spec._replace(id_columns=[linked])
    for role, source in sources.items():
        if source is not None:
            begin(f"Looking at {source}", logging.DEBUG)
            tables |= _reading(role, source, partial(reader.read, source, spec.of(role)))
            spec = spec.beside(tables[role].ends) if role == "edges" else spec
    if "edges" in tables and not has_vertices:
        tables |= vertices_of_parts(tables["edges"], spec.of("vertices"))
    if reading.names and tables["edges"].vertex_names is None:
        raise InputError("--names takes them from a graph file such as GraphML. Leave out --names.")
    return tables


def _reading(role: str, source: str, read: Callable[[], Read]) -> Read:
    try:
        return patiently(read)
    except SPARK_ERRORS as error:
        raise InputError(
            f"Cannot read the {role} from {source}: {cause_of(error)} "
            "Check the name, your access to it, and that it is whole."
        ) from error


def _linked(spark: SparkSession, source: str) -> str | None:
    """If this is a folder that `link` wrote, return the name of the records' column of ids."""

    def marker() -> bytes | None:
        folder = Location.of(spark, source)
        return (folder / LINK).read() if folder.is_folder() and (folder / LINK).exists() else None

    if source.startswith(TABLE_PREFIX) or (text := _reading("edges", source, marker)) is None:
        return None
    try:
        return str(json.loads(text)["id"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source}/{LINK} is damaged. Run bpa-spark link again.") from error


class _Reader:
    def __init__(self, spark: SparkSession, reading: Reading) -> None:
        self._spark, self._reading = spark, reading
        self._edges: Dialect | None = None

    def read(self, source: str, spec: TableSpec) -> dict[str, Table]:
        role, reading = spec.role, self._reading
        if source.startswith(TABLE_PREFIX):
            for name, value in STRICT.items():  # Spark 3.5 passes no option on to a table.
                self._spark.conf.set(f"spark.sql.files.{name}", value)
            frame = self._spark.table(source.removeprefix(TABLE_PREFIX))
            return {role: _table_of(frame, spec)}
        location = _communities_in(Location.of(self._spark, source), role)
        kind = (reading.input_format if role == "edges" else None) or _table_format(location)
        roots = location.matches()
        files = _files(source, location, roots) if kind != "delta" else []
        if kind not in SPARK_FORMATS:
            kind = format_of(head_of(max(files, key=lambda file: file.size)), spec, reading)
        if kind in SPARK_FORMATS:
            log.info("Reading %s as %s", source, kind)
            return {role: _table_of(self._load(kind, location, roots, files, spec), spec)}
        if kind in (*GRAPH_FORMATS, WORKBOOK):
            if len(files) > 1:
                raise InputError(f"{source} is {kind}, among other files. Give one such file.")
            require_small(files[0], kind)
            return self._whole(Head(source, files[0].location.read(), True), kind, spec)
        table, dialect = text_table(source, files, spec, reading, self._edges)
        if dialect is None and not reading.is_literal:
            _require_arrived(source, location, files, reading)
        self._edges = dialect if role == "edges" else self._edges
        return {role: table}

    def _whole(self, file: Head, kind: str, spec: TableSpec) -> dict[str, Table]:
        """Read a file that the driver parses."""
        reading = self._reading
        if kind == WORKBOOK:
            file, reading = sheet_as_text(file, spec.role, reading)
            kind = format_of(file, spec, reading)
        if kind in GRAPH_FORMATS:
            return graph_tables(self._spark, file, kind, spec, reading)
        table, dialect = held_text_table(self._spark, file, spec, reading, self._edges)
        self._edges = dialect if spec.role == "edges" else self._edges
        return {spec.role: table}

    def _load(
        self,
        kind: str,
        location: Location,
        roots: list[Entry],
        files: list[Entry],
        spec: TableSpec,
    ) -> DataFrame:
        if kind == "delta":
            if "Delta" not in (self._spark.conf.get("spark.sql.extensions", "") or ""):
                raise InputError(
                    f"{location} is a Delta Lake table, and this Spark lacks Delta. Add its JARs "
                    "and its two properties with --conf, as docs/input.md shows."
                )
            return self._spark.read.options(**STRICT).format(kind).load(location.uri)
        empty = [file.location for file in files if not file.size] if kind == "parquet" else []
        if empty and not (location / "_SUCCESS").exists():  # Spark would pass over it.
            raise InputError(f"{empty[0]} is cut short, and has no bytes. Write it again.")
        paths = [entry.location.pattern for entry in roots if any(data_files([entry]))]
        # Spark reads sub-folders only if they are partitions, or if told to.
        folders = [c for root in roots for c in root.location.children() if c.is_folder]
        is_nested = any("=" not in c.location.name and any(data_files([c])) for c in folders)
        reader = self._spark.read.options(**STRICT).format(kind)
        try:
            frame = reader.load(paths, mergeSchema=True, recursiveFileLookup=is_nested)
        except SPARK_ERRORS as error:
            if kind != "parquet" or is_passing(error):
                raise
            return used_columns(files, spec)
        if kind == "json" and _CORRUPT in frame.columns:
            bad = frame.where(frame[_CORRUPT].isNotNull()).first()
            raise InputError(
                f"{location} has lines that are not JSON objects, for example "
                f"{(bad[_CORRUPT] if bad else '')[:200]!r}. Correct or remove them."
            )
        return frame


def _table_of(frame: DataFrame, spec: TableSpec) -> Table:
    """Gephi's edges say in a column `Type` whether they have a direction."""
    table = table_of(frame, spec)
    types = [name for name in table.unused if name.casefold() == "type"]
    first = frame.select(types[0]).head() if len(types) == 1 else None
    return replace(table, is_undirected=bool(first and str(first[0]).casefold() == "undirected"))


def _require_arrived(source: str, location: Location, files: list[Entry], reading: Reading) -> None:
    """Spark and Hive write an empty table as empty parts, but then mark the folder as finished."""
    is_finished = location.is_folder() and (location / "_SUCCESS").exists()
    if not is_finished and not any(head.text(reading.encoding).strip() for head in heads_of(files)):
        raise empty_file(source)


def _communities_in(location: Location, role: str) -> Location:
    """Let the folder of a result stand for its communities."""
    if role == "edges" or not (location / "communities").is_folder():
        return location
    if not (location / "report.json").exists():
        raise InputError(f"{location} has no report.json, so its run did not finish. Run it again.")
    return location / "communities"


def _table_format(location: Location) -> str | None:
    """These folders also hold files that are no longer part of the table."""
    if not location.is_folder():
        return None
    is_iceberg = any(f.location.name.endswith(".json") for f in (location / "metadata").children())
    if is_iceberg or (location / ".hoodie").exists():
        name = "Iceberg" if is_iceberg else "Hudi"
        raise InputError(f"{location} is a table of {name}. Name it by its catalog: table:NAME.")
    return "delta" if (location / "_delta_log").exists() else None


def _files(source: str, location: Location, roots: list[Entry]) -> list[Entry]:
    if not roots:
        raise InputError(f"There is no file or folder {source} (as {location}). Check the path.")
    if not location.exists():  # What is still on its way may match the glob later.
        for folder in {root.location.parent for root in roots}:
            finished(folder, is_all_input=False)
    elif location.name.endswith("._COPYING_"):
        finished(location.parent)
    is_one_folder = len(roots) == 1 and roots[0].is_folder
    files = list(data_files(finished(roots[0].location) if is_one_folder else roots))
    if not files:
        raise InputError(
            f"{source} has no file to read. Spark passes over names that start with _ or a dot: "
            "rename such a file."
        )
    for file in files:
        if file.location.is_local and ":" in file.location.name:
            raise InputError(
                f"Hadoop cannot open {file.location}, since the file's own name has a colon. "
                "Rename the file. A folder's name may have one."
            )
    return files


Fields = tuple[tuple[str, pa.DataType], ...]
_TRAILER_BYTES = 8  # The footer's length, and PAR1.


def used_columns(files: list[Entry], spec: TableSpec) -> DataFrame:
    """Return a frame with all columns, of which only the wanted ones have their values."""
    kinds = defaultdict[Fields, list[Entry]](list)
    for file in files:
        kinds[_fields(file)].append(file)
    header = list(dict.fromkeys(name for fields in kinds for name, _ in fields))
    used = {header[index]: role for role, index in spec.locate(header).items()}
    used = dict.fromkeys(header if spec.keeps_columns else (), TEXT) | used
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
