"""A table of edges, vertices or labels, with its columns found and ready to be scanned."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import or_
from shlex import quote

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import (
    BooleanType,
    DataType,
    DecimalType,
    DoubleType,
    FloatType,
    IntegralType,
    NullType,
    NumericType,
    StringType,
    StructType,
)

from bpa_spark.errors import InputError
from bpa_spark.graph.tally import Tally
from bpa_spark.graph.vertices import APART, EARLIER_ROLES, NUMBER, TEXT, is_described
from bpa_spark.io.reading.columns import (
    ENDS,
    Ends,
    Positions,
    TableSpec,
    ends_in,
    names_by_role,
    parts_of,
)
from bpa_spark.io.reading.ids import ESCAPES, MARK, SIDE_COLUMNS, Clue, stems_of
from bpa_spark.io.reading.rows import ID_COLUMNS, IdRules, Parser
from bpa_spark.io.reading.spellings import FORMULA, note_formulas
from bpa_spark.settings import unlisted

_INTEGERS = ["byte", "short", "integer", "long"]


@dataclass(frozen=True)
class Table:
    frame: DataFrame
    names: Mapping[str, str]  # the user's name for each column, by role
    types: Mapping[str, str] = field(default_factory=dict)  # of ids and labels, where declared
    parser: Parser | None = None  # for a frame that does not yet have the roles as its columns
    rules: IdRules = IdRules()
    decimals: Mapping[str, str] = field(
        default_factory=dict
    )  # types of whole numbers, read as text
    unused: Sequence[str] = ()  # the names of the other columns
    # Return the name of another column that holds this value, if there is one.
    column_with: Callable[[str], str | None] = field(default=lambda _: None, repr=False)
    vertex_names: DataFrame | None = None  # `id` as text, and `name`
    is_undirected: bool = False  # whether the input says so
    ends: Ends = field(default_factory=dict)
    # If an id has several columns: the name and the type of each in the result.
    id_parts: Mapping[str, str] = field(default_factory=dict)
    whole: DataFrame | None = None  # with the user's columns, unless a parser reads it

    def bound_for_csv(self, role: str) -> "Table":
        """Return it so that its scan refuses any value of the result that is a formula."""
        if role == APART:
            return self
        shown = {"community"} if role in EARLIER_ROLES else ID_COLUMNS
        columns = tuple(name for name in self.names if name in shown or is_described(name))
        if self.vertex_names is not None:
            require_no_formulas(self.vertex_names.select("name"))
        if self.id_parts:
            ids = self.frame.select(F.explode(F.array(*ENDS)).alias("id"))
            require_no_formulas(ids.select(parted(F.col("id"), self.id_parts)))
        return replace(self, rules=self.rules._replace(bound_for_csv=columns))

    def string_columns(self) -> set[str]:
        declared = {role for role, kind in self.types.items() if kind == "string"}
        sided = (name for pair in SIDE_COLUMNS.items() if pair[0] in self.names for name in pair)
        return {*declared, *self.rules.prefixes, *sided}


def require_no_formulas(frame: DataFrame) -> None:
    names = [each.name for each in frame.schema if isinstance(each.dataType, StringType)]
    texts = [column(name) for name in names]
    has_any = reduce(or_, (each.rlike(FORMULA) for each in texts), F.lit(False))
    if found := frame.select(texts).where(has_any).head():
        tally = Tally()
        for name, value in zip(names, found, strict=True):
            note_formulas(pa.array([value], pa.string()), name, tally)
        tally.raise_faults()


def as_text(column: Column, kind: DataType) -> Column:
    """NaN is a blank, and not a word."""
    is_float = isinstance(kind, FloatType | DoubleType)
    return (F.when(~F.isnan(column), column) if is_float else column).cast("string")


def table_of(frame: DataFrame, spec: TableSpec, found: Positions | None = None) -> Table:
    """`found` has the columns, if they are known already."""
    if not hasattr(frame, "sparkSession"):
        raise InputError(
            f"The {spec.role} must be a Spark DataFrame, got {type(frame).__name__}. "
            "For arrays, lists and pandas, use detect_in_memory."
        )
    header, plain = _by_position(frame, opens_structs=spec.role == "edges")
    schema = plain.schema
    found = found or spec.find(header)
    columns, names, types, decimals = [], {}, dict[str, str](), {}
    for role, name in names_by_role(found, header).items():
        index, parts = found[role], parts_of(found, role)
        kind, column = schema[index].dataType, plain[f"c{index}"]
        if parts[1:]:
            kind, column = StringType(), joined([plain[f"c{at}"] for at in parts])
        is_number = role in ("weight", "preference")
        if is_described(role) and isinstance(kind, NumericType | BooleanType):
            role, column = role.replace(TEXT, NUMBER), column.cast("double")
        elif role.startswith(TEXT):
            column = as_text(column, kind)
        elif isinstance(kind, DecimalType) and not kind.scale and not is_number:
            # Spark has no unsigned type, so 64-bit hashes come as decimals too.
            column, decimals[role] = column.cast("string"), kind.simpleString()
            types |= {role: "string"} if role == "community" else {}
        elif not isinstance(
            kind, StringType | NullType | (NumericType if is_number else IntegralType)
        ):
            if frame.isEmpty():  # pandas takes a column without values for floats.
                return empty_table(frame.sparkSession, spec)
            raise InputError(
                f"Column {header[index]!r} of the {spec.role} is of type {kind.simpleString()}. "
                f"Cast it to {'double' if is_number else 'long or string'}."
            )
        elif not isinstance(kind, StringType | IntegralType):
            column = column.cast("double" if is_number else "long")
        elif not is_number:
            types[role] = kind.typeName()
        names[role] = name
        columns.append(column.alias(role))
    rows = plain.select(columns)
    unused = [name for index, name in enumerate(header) if index not in found.values()]
    _require_one_spelling(rows, spec.role)
    others = {
        name: plain[f"c{index}"]
        for index, name in enumerate(header)
        if name in unused and isinstance(schema[index].dataType, StringType | IntegralType)
    }
    column_with = partial(_column_with, plain, others)
    rules, id_parts = spec.rules(names, unused), _id_parts(found, header, schema)
    if id_parts or parts_of(found, "id")[1:]:
        rules = rules._replace(clue=Clue.NONE, has_parts=True)
    table = Table(rows, names, types, None, rules, decimals, unused, column_with)
    return replace(table, ends=ends_in(found, header), id_parts=id_parts, whole=frame)


def _id_parts(found: Positions, header: Sequence[str], schema: StructType) -> dict[str, str]:
    def type_of(index: int) -> str:
        kind = schema[index].dataType
        if isinstance(kind, FloatType | DoubleType):
            raise InputError(
                f"Column {header[index]!r} is a part of an id, and of type {kind.simpleString()}. "
                "Cast it to long or string."
            )
        return kind.typeName() if isinstance(kind, IntegralType) else "string"

    src, dst = (parts_of(found, end) for end in ENDS)
    types = [widest({type_of(one), type_of(other)}) for one, other in zip(src, dst, strict=True)]
    return (
        dict(zip(stems_of(*ends_in(found, header).values()), types, strict=True)) if src[1:] else {}
    )


def vertices_of_parts(edges: Table, spec: TableSpec) -> dict[str, Table]:
    """Without a table of vertices, only the parts of their ids can be their attributes."""
    if not spec.has_attributes_among(list(edges.id_parts)):
        return {}
    ids = edges.frame.select(F.explode(F.array(*ENDS)).alias("id")).dropna().distinct()
    return {"vertices": table_of(ids.select(parted(F.col("id"), edges.id_parts)), spec)}


def _by_position(frame: DataFrame, opens_structs: bool) -> tuple[list[str], DataFrame]:
    """Return the names, and the columns as c0, c1, ..., since a name may hold dots or backticks.

    The field `id` of a struct `start` is the column `start.id`, unless there is one of that name.
    """

    def leaves(name: str, column: Column, kind: DataType) -> Iterator[tuple[str, Column]]:
        if not (opens_structs and isinstance(kind, StructType)):
            yield name, column
            return
        for each in kind:
            if (path := f"{name}.{each.name}") not in frame.columns:
                yield from leaves(path, column[each.name], each.dataType)

    plain = frame.toDF(*(f"c{index}" for index in range(len(frame.columns))))
    found = [
        leaf
        for index, each in enumerate(frame.schema)
        for leaf in leaves(each.name, plain[f"c{index}"], each.dataType)
    ]
    columns = [column.alias(f"c{index}") for index, (_, column) in enumerate(found)]
    return [name for name, _ in found], plain.select(columns)


def _column_with(frame: DataFrame, columns: Mapping[str, Column], value: str) -> str | None:
    found = (n for n, each in columns.items() if frame.where(each.cast("string") == value).head())
    return next(found, None)


def id_advice(vertices: Table, first_edges: Sequence[Sequence[object]]) -> str:
    """GraphRAG's and Gephi's edges may go by another column of the vertices than their `id`."""
    ends = (str(end) for edge in first_edges for end in edge[:2])
    name = next(filter(None, map(vertices.column_with, ends)), None)
    return (
        f" If the edges go by the column {name!r}, add --vertices-id {quote(name)}." if name else ""
    )


def _require_one_spelling(rows: DataFrame, role: str) -> None:
    """We tell ids apart by their bytes. The user's joins with the result go by their collation."""
    ids = [column for column in rows.schema if column.name in ID_COLUMNS]
    collations = {getattr(column.dataType, "collation", "UTF8_BINARY") for column in ids}
    for collation in collations - {"UTF8_BINARY"}:
        ends = F.array(*(F.collate(F.col(column.name).cast("string"), collation) for column in ids))
        groups = rows.select(F.explode(ends).alias("id")).groupBy("id")
        spellings = groups.agg(F.collect_set(F.collate("id", "UTF8_BINARY")).alias("spellings"))
        if twice := spellings.where(F.size("spellings") > 1).first():
            raise InputError(
                f"The ids of the {role} have the collation {collation}, under which "
                f"{sorted(twice['spellings'])[:2]} are one id. Spell each id in one way, for "
                "example with lower(). To keep them apart, collate the columns as UTF8_BINARY."
            )


def id_type(tables: Mapping[str, Table]) -> str:
    """Return the widest type that the edges and vertices declare for their ids."""
    if tables["edges"].rules.prefixes:
        return "string"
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
    return widest(kinds)


def widest(kinds: set[str | None]) -> str:
    return "string" if "string" in kinds else max((k or "long" for k in kinds), key=_INTEGERS.index)


def empty_table(spark: SparkSession, spec: TableSpec) -> Table:
    """Return a table without rows, whose ids take the type of the other tables'."""
    if spec.role == "records":
        names = [str(spec.named("id")), *unlisted(spec.attributes["by"])]
        return table_of(spark.range(0).select([F.col("id").alias(n) for n in names]), spec)
    of_role = {"edges": [*ENDS], APART: [*ENDS], "vertices": ["id"]}
    roles = of_role.get(spec.role, ["id", "community"])
    roles += ["preference"] if spec.preference else []
    frame = spark.range(0).select([F.col("id").alias(role) for role in roles])
    return Table(frame, {role: role for role in roles}, rules=IdRules(spec.prefixes))


def joined(parts: Sequence[Column]) -> Column:
    texts = [part.cast("string") for part in parts]
    for mark, escape in ESCAPES.items():
        texts = [F.replace(text, F.lit(mark), F.lit(escape)) for text in texts]
    first, *others = (F.when(text != "", text) for text in texts)
    return F.concat(first, *(each for text in others for each in (F.lit(MARK), text)))


def parted(ids: Column, types: Mapping[str, str]) -> list[Column]:
    columns = []
    for place, (name, kind) in enumerate(types.items()):
        text = F.split(ids, MARK)[place]
        for mark, escape in reversed(ESCAPES.items()):
            text = F.replace(text, F.lit(escape), F.lit(mark))
        columns.append(text.cast(kind).alias(name))
    return columns


def column(name: str) -> Column:
    """Refer to a column whose name may hold dots or backticks."""
    return F.col("`{}`".format(name.replace("`", "``")))
