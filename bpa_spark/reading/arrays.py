"""Arrays and lists become Arrow tables whose columns are named by their roles."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.errors import InputError
from bpa_spark.graph.layout import require_vertices_fit
from bpa_spark.options import Options
from bpa_spark.reading.hints import RunColumns

_UNNAMED = RunColumns()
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
) -> tuple[dict[str, pa.Table], Any]:
    """Return the tables by role, and the numpy type of the ids."""
    is_table = isinstance(vertices, Mapping) or hasattr(vertices, "columns")
    ids = {"src": _array("src", src), "dst": _array("dst", dst)}
    if vertices is not None:
        listed_ids = _column(vertices, named.vertices_id or "id") if is_table else vertices
        ids["id"] = _array("vertices", listed_ids)
        if is_table and not named.has_sides:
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
        listed["side"] = _array("side", _column(vertices if is_table else {}, "side"))
    tables = {"edges": edges} | ({"vertices": listed} if listed else {})
    tables |= {role: _labelling(role, given, named) for role, given in labellings.items()}
    built = {role: _table(role, columns) for role, columns in tables.items()}
    series = {role: getattr(each, "name", None) for role, each in (("src", src), ("dst", dst))}
    names = {role: name for role, name in series.items() if isinstance(name, str)}
    return built | {"edges": built["edges"].replace_schema_metadata(names)}, id_type


def names_of(rows: pa.Table) -> dict[str, str]:
    """Return the user's name for each column. A pandas Series has one."""
    given = rows.schema.metadata or {}
    return {role: given.get(role.encode(), role.encode()).decode() for role in rows.column_names}


def _require_id_column(vertices: Any, ids: pa.Array, src: pa.Array) -> None:
    """Name the column that holds the first edge's end, where that of the ids does not."""

    def has_it(values: object) -> bool:
        with suppress(InputError, pa.ArrowException):
            return all(pc.is_in(src[:1], _array("vertices", values)).to_pylist())
        return False

    for name in (
        () if has_it(ids) or src[:1].null_count else getattr(vertices, "column_names", vertices)
    ):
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
    if name not in table:
        raise InputError(f"The vertices have no column {name!r}. Pass a table that has it.")
    return table[name]


def _array(name: str, values: Any) -> pa.Array:
    if isinstance(values, range):  # It takes no memory until it is listed.
        require_vertices_fit(len(values))
    try:
        is_array = hasattr(values, "dtype") or isinstance(values, pa.Array | pa.ChunkedArray)
        if isinstance(values, str | bytes):
            raise TypeError("it is one string")
        array = pa.array(values, from_pandas=True) if is_array else _from_list(list(values))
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
    array = _array(name, values)
    try:
        return array.cast(pa.float64(), safe=False)
    except pa.ArrowException as error:
        raise InputError(f"{name} must hold numbers ({error}). Convert it first.") from error


def _labelling(role: str, given: Any, named: RunColumns) -> dict[str, pa.Array]:
    ids, labels = getattr(named, f"{role}_id"), getattr(named, f"{role}_label")
    keys = [ids or "id", labels or "community", *(["side"] if named.has_sides else [])]
    is_table = hasattr(given, "columns") or ids or labels or named.has_sides
    if is_table and not isinstance(given, tuple) and all(key in given for key in keys):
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


def _label_columns(role: str, given: Iterable[object]) -> dict[str, pa.Array]:
    arrays = (_array(role, values) for values in given)
    return {
        key: _as_ids(array, _id_type({role: array}).hasobject or not _fits(array))
        for key, array in zip(("id", "community", "side"), arrays, strict=False)
    }
