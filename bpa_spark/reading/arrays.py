"""Arrays and lists become Arrow tables whose columns are named by their roles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from bpa_spark.errors import InputError
from bpa_spark.options import Options


def tables_from_arrays(
    src: Any,
    dst: Any,
    weight: Any,
    vertices: Any,
    labellings: Mapping[str, Any],
    options: Options,
) -> tuple[dict[str, pa.Table], Any]:
    """Return the tables by role, and the numpy type of the ids."""
    is_table = isinstance(vertices, Mapping) or hasattr(vertices, "columns")
    ids = {"src": _array("src", src), "dst": _array("dst", dst)}
    if vertices is not None:
        ids["id"] = _array("vertices", _column(vertices, "id") if is_table else vertices)
    id_type = _id_type(ids)
    ids = {role: _as_ids(role, values, id_type) for role, values in ids.items()}
    edges = {"src": ids["src"], "dst": ids["dst"]}
    if weight is not None and not (isinstance(weight, str) and weight == "none"):
        edges["weight"] = _numbers("weight", weight)
    listed = {"id": ids["id"]} if "id" in ids else {}
    if options.preference_column:
        column = _column(vertices if is_table else {}, options.preference_column)
        listed["preference"] = _numbers("preference", column)
    tables = {"edges": edges} | ({"vertices": listed} if listed else {})
    tables |= {role: _labelling(role, given) for role, given in labellings.items()}
    return {role: _table(role, columns) for role, columns in tables.items()}, id_type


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
    try:
        is_array = hasattr(values, "dtype") or isinstance(values, pa.Array | pa.ChunkedArray)
        if isinstance(values, str | bytes):
            raise TypeError("it is one string")
        array = pa.array(values if is_array else list(values), from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError) as error:
        raise InputError(
            f"{name} must be one array of 64-bit numbers or of strings ({error}). Convert it first."
        ) from error
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _id_type(arrays: Mapping[str, pa.Array]) -> Any:
    types = {}
    for name, array in arrays.items():
        if pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
            types[name] = np.dtype(object)
        elif pa.types.is_integer(array.type):
            types[name] = np.dtype(array.type.to_pandas_dtype())
        elif array.null_count:
            types[name] = np.dtype(np.int64)  # The null is the cause, and is reported as such.
        elif len(array):
            raise InputError(f"{name} holds {array.type}. Convert it to integers or strings.")
    if len({kind.hasobject for kind in types.values()}) > 1 and not any(
        array.null_count for array in arrays.values()
    ):
        raise InputError(f"{', '.join(types)} mix integers and strings. Convert all to one type.")
    common = np.result_type(*types.values()) if types else np.dtype(np.int64)
    return np.dtype(np.int64) if common.kind == "f" else common


def _as_ids(name: str, array: pa.Array, id_type: Any) -> pa.Array:
    try:
        return array.cast(pa.large_string() if id_type.hasobject else pa.int64())
    except pa.ArrowInvalid as error:
        raise InputError(f"{name} holds an unusable id ({error}). Use strings.") from error


def _numbers(name: str, values: Any) -> pa.Array:
    array = _array(name, values)
    try:
        return array.cast(pa.float64(), safe=False)
    except pa.ArrowException as error:
        raise InputError(f"{name} must hold numbers ({error}). Convert it first.") from error


def _labelling(role: str, given: Any) -> dict[str, pa.Array]:
    if isinstance(given, Mapping):
        given = (given.keys(), given.values())
    elif hasattr(given, "columns") and {"id", "community"} <= set(given.columns):
        given = (given["id"], given["community"])
    if not isinstance(given, tuple) or len(given) != 2:
        raise InputError(
            f"{role} must be a dict from id to community, a pair (ids, communities) or a result."
        )
    columns = {"id": _array(role, given[0]), "community": _array(role, given[1])}
    return {key: _as_ids(role, array, _id_type({role: array})) for key, array in columns.items()}
