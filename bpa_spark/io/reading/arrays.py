"""Arrays and lists become Arrow tables whose columns are named by their roles."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.layout import require_vertices_fit
from bpa_spark.graph.vertices import NUMBER, TEXT, is_described
from bpa_spark.io.options import RunColumns
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.ids import joined
from bpa_spark.options import Options
from bpa_spark.settings import unlisted

_UNNAMED = RunColumns()
ROW = f"{NUMBER}row"  # the attribute that leads back to a vertex's other columns
_LONG = pa.int64()
_AS_TEXT = "Pass other ids as text: [str(each) for each in ids]."


def tables_from_arrays(
    src: Any,
    dst: Any,
    weight: Any,
    vertices: Any,
    labellings: Mapping[str, Any],
    options: Options,
    named: RunColumns = _UNNAMED,
    id_columns: Sequence[str] = (),
) -> tuple[dict[str, pa.Table], Any]:
    """Return the tables by role, and the ids' numpy type. `id_columns` are as in `TableSpec`."""
    is_table = isinstance(vertices, Mapping) or hasattr(vertices, "columns")
    ids = {"src": as_array("src", src), "dst": as_array("dst", dst)}
    if vertices is not None:
        listed_ids = _ids_in(vertices, named.vertices_id, id_columns) if is_table else vertices
        ids["id"] = as_array("vertices", listed_ids)
        if is_table and not named.has_sides and not id_columns[1:]:
            _require_id_column(vertices, ids["id"], ids["src"])
    id_type = _id_type(ids, named.has_sides)
    is_text = named.has_sides or id_type.hasobject or not all(map(_fits, ids.values()))
    ids = {role: _as_ids(values, is_text) for role, values in ids.items()}
    edges = {"src": ids["src"], "dst": ids["dst"]}
    if weight is not None and not (isinstance(weight, str) and weight == "none"):
        edges["weight"] = _numbers("weight", weight)
    listed = {"id": ids["id"]} if "id" in ids else {}
    if options.preference_column:
        column = _column(vertices if is_table else {}, options.preference_column)
        listed["preference"] = _numbers("preference", column)
    if listed and named.has_sides:
        listed["side"] = as_array("side", _column(vertices if is_table else {}, "side"))
    spec, of_attributes = TableSpec("vertices", named, options), dict[str, str]()
    if not is_table:
        spec.has_attributes_among(())
    for role, name, values in _attributes(vertices, spec) if is_table else ():
        listed[role], of_attributes[role] = values, name
    tables = {"edges": edges} | ({"vertices": listed} if listed else {})
    tables |= {
        role: _labelling(role, given, named, id_columns) for role, given in labellings.items()
    }
    built = {role: _table(role, columns) for role, columns in tables.items()}
    series = {role: getattr(each, "name", None) for role, each in (("src", src), ("dst", dst))}
    names = {role: name for role, name in series.items() if isinstance(name, str)}
    of_role = {"edges": names, "vertices": of_attributes}
    return {r: rows.replace_schema_metadata(of_role.get(r)) for r, rows in built.items()}, id_type


def _attributes(vertices: Any, spec: TableSpec) -> Iterator[tuple[str, str, pa.Array]]:
    """Yield the role, the name and the values of each."""
    keys = _keys_of(vertices)
    for role, at in spec.further(list(map(str, keys))).items():
        values = as_array(name := str(keys[at]), vertices[keys[at]])
        tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
        if is_described(role) and any(test(values.type) for test in tests):
            yield role.replace(TEXT, NUMBER), name, values.cast(pa.float64(), safe=False)
        else:
            yield role, name, as_text(name, values)
    if spec.keeps_columns:
        yield ROW, ROW, pa.array(np.arange(len(vertices[keys[0]]), dtype=np.float64))


def other_columns(vertices: Any, named: RunColumns, id_columns: Sequence[str]) -> pa.Table:
    """Return all but those that say which vertex a row is."""
    keys = [*_id_keys(vertices, named.vertices_id, id_columns), *["side"] * named.has_sides]
    others = (key for key in _keys_of(vertices) if key not in keys)
    columns = {str(key): as_array(str(key), vertices[key]) for key in others}
    for name in {"id", "community", "confidence", *id_columns}.intersection(columns):
        raise InputError(
            f"The vertices have a column {name!r}, which the result adds. Rename or drop it."
        )
    return pa.table(columns)


def as_text(name: str, values: pa.Array) -> pa.Array:
    try:
        return values.cast(pa.large_string())
    except pa.ArrowException as error:
        raise InputError(
            f"Column {name!r} is of type {values.type}. Convert it to text."
        ) from error


def ids_of(columns: Mapping[str, object]) -> object:
    """Return the one column, or the text that several make together."""
    if len(columns) == 1:
        return next(iter(columns.values()))
    arrays = {name: as_array(name, values) for name, values in columns.items()}
    for name, array in arrays.items():
        if pa.types.is_floating(array.type) and not array.null_count:
            raise InputError(f"Column {name!r} is a part of an id, and holds floats. {_AS_TEXT}")
    return joined([as_text(name, array) for name, array in arrays.items()])


def part_type(arrays: Sequence[pa.Array]) -> pa.DataType:
    """Return the type of a part of the ids, given its columns."""
    kinds = [array.type for array in arrays]
    if not all(map(pa.types.is_integer, kinds)):
        return pa.string()
    return kinds[0] if len(set(kinds)) == 1 else _LONG


def _keys_of(table: Any) -> list[str]:
    return list(getattr(table, "column_names", table))


def _id_keys(table: Any, told: str | None, id_columns: Sequence[str]) -> Sequence[str]:
    keys = _keys_of(table)
    if told:
        return [told] if told in keys else unlisted(told)
    return id_columns if id_columns[1:] or {*id_columns} & {*keys} else ["id"]


def _ids_in(table: Any, told: str | None, id_columns: Sequence[str]) -> object:
    return ids_of({key: _column(table, key) for key in _id_keys(table, told, id_columns)})


def names_of(rows: pa.Table) -> dict[str, str]:
    """Return the user's name for each column. A pandas Series has one."""
    given = rows.schema.metadata or {}
    return {role: given.get(role.encode(), role.encode()).decode() for role in rows.column_names}


def _require_id_column(vertices: Any, ids: pa.Array, src: pa.Array) -> None:
    """Name the column that holds the first edge's end, where that of the ids does not."""

    def has_it(values: object) -> bool:
        with suppress(InputError, pa.ArrowException):
            return all(pc.is_in(src[:1], as_array("vertices", values)).to_pylist())
        return False

    for name in () if has_it(ids) or src[:1].null_count else _keys_of(vertices):
        if has_it(vertices[name]):
            raise InputError(
                f"The ids of the vertices lack {src[0].as_py()!r:.200}, which is in their column "
                f"{name!r}. Pass vertices_id={name!r}."
            )


def _table(role: str, columns: Mapping[str, pa.Array]) -> pa.Table:
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column):,}" for name, column in columns.items())
        raise InputError(f"The arrays of the {role} differ in length: {lengths}. Make them equal.")
    return pa.table(columns)


def _column(table: Any, name: str) -> Any:
    if name not in _keys_of(table):
        raise InputError(f"The vertices have no column {name!r}. Pass a table that has it.")
    return table[name]


def as_array(name: str, values: Any) -> pa.Array:
    if isinstance(values, range):  # It takes no memory until it is listed.
        require_vertices_fit(len(values))
    try:
        if isinstance(values, str | bytes):
            raise TypeError("it is one string")
        if isinstance(values, pa.Array | pa.ChunkedArray):
            array = values
        elif hasattr(values, "dtype"):
            array = pa.array(values, from_pandas=True)
        else:
            array = _from_list(list(values))
    except (pa.ArrowException, OverflowError, TypeError) as error:
        raise InputError(
            f"{name} must be one array of 64-bit numbers or of strings ({error}). {_AS_TEXT}"
        ) from error
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _from_list(values: list[object]) -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except OverflowError:
        return pa.array(values, pa.uint64(), from_pandas=True)


def _id_type(arrays: Mapping[str, pa.Array], may_mix: bool = False) -> Any:
    types = {}
    for name, array in arrays.items():
        if pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
            types[name] = np.dtype(object)
        elif pa.types.is_integer(array.type):
            types[name] = np.dtype(array.type.to_pandas_dtype())
        elif array.null_count or (pa.types.is_decimal(array.type) and not array.type.scale):
            types[name] = np.dtype(np.int64)  # A null is the cause, and is reported as such.
        elif len(array):
            raise InputError(
                f"{name} holds ids such as {array[0].as_py()!r:.50}, which are neither integers "
                f"nor strings. {_AS_TEXT}"
            )
    is_mixed = len({kind.hasobject for kind in types.values()}) > 1
    if is_mixed and not may_mix and not any(array.null_count for array in arrays.values()):
        raise InputError(f"{', '.join(types)} mix integers and strings. Convert all to one type.")
    common = np.result_type(*types.values()) if types else np.dtype(np.int64)
    if common.hasobject or all(map(_fits, arrays.values())):
        return np.dtype(np.int64) if common.kind == "f" else common
    is_unsigned = all(_fits(array, pa.uint64()) for array in arrays.values())
    return np.dtype(np.uint64 if is_unsigned else object)


def _fits(array: pa.Array, kind: pa.DataType = _LONG) -> bool:
    try:
        array.cast(kind)
    except pa.ArrowException:
        return False
    return True


def _as_ids(array: pa.Array, is_text: bool) -> pa.Array:
    """Integers beyond a signed 64 bits travel as text, as they do on Spark."""
    return array.cast(pa.large_string() if is_text else _LONG)


def _numbers(name: str, values: Any) -> pa.Array:
    array = as_array(name, values)
    try:
        return array.cast(pa.float64(), safe=False)
    except pa.ArrowException as error:
        raise InputError(f"{name} must hold numbers ({error}). Convert it first.") from error


def _labelling(
    role: str, given: Any, named: RunColumns, id_columns: Sequence[str]
) -> dict[str, pa.Array]:
    ids, labels = getattr(named, f"{role}_id"), getattr(named, f"{role}_label")
    keys = [ids or "id", labels or "community", *(["side"] if named.has_sides else [])]
    is_table = hasattr(given, "columns") or ids or labels or named.has_sides
    if id_columns[1:] and not isinstance(given, tuple) and keys[1] in _keys_of(given):
        given = _ids_in(given, ids, id_columns), given[keys[1]]
    elif is_table and not isinstance(given, tuple) and {*keys} <= {*_keys_of(given)}:
        given = tuple(given[key] for key in keys)
    elif isinstance(given, Mapping) and not is_table:
        given = (given.keys(), given.values())
    if not isinstance(given, tuple) or len(given) != len(keys):
        raise InputError(
            f"{role} must be a result, a table with the columns {keys}, or those as a tuple of "
            "arrays. Unless the graph is bipartite, a dict from id to community will do too."
        )
    return _label_columns(role, given)


def labels_from_arrays(role: str, given: Iterable[object]) -> pa.Table:
    """Take the ids, their communities and perhaps their sides."""
    return _table(role, _label_columns(role, given))


def ids_from_arrays(role: str, columns: Mapping[str, object]) -> pa.Table:
    return _table(role, {key: _typed_ids(role, values) for key, values in columns.items()})


def _label_columns(role: str, given: Iterable[object]) -> dict[str, pa.Array]:
    keys = "id", "community", "side"
    return {key: _typed_ids(role, values) for key, values in zip(keys, given, strict=False)}


def _typed_ids(role: str, values: object) -> pa.Array:
    array = as_array(role, values)
    return _as_ids(array, _id_type({role: array}).hasobject or not _fits(array))
