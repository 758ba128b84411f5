"""Edges and labels in the shapes that Python code holds them: tables, tuples, dicts and groups."""

from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import replace
from numbers import Integral
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import require_vertices_fit
from bpa_spark.graph.vertices import APART
from bpa_spark.io.options import Columns, RunColumns
from bpa_spark.io.reading.arrays import (
    as_array,
    ids_from_arrays,
    ids_of,
    labels_from_arrays,
    part_type,
    tables_from_arrays,
)
from bpa_spark.io.reading.columns import ENDS, Ends, Positions, TableSpec, ends_in, parts_of
from bpa_spark.io.reading.ids import SIDES, stems_of
from bpa_spark.options import Options
from bpa_spark.settings import listed as as_list


def edges_from(given: object, named: Columns) -> pa.Table:
    if (columns := _columns_of(given, TableSpec("edges", named))) is not None:
        src, dst, weight = columns["src"], columns["dst"], columns.get("weight")
    elif isinstance(given, tuple) and len(given) in (2, 3):
        is_unweighted = named.weight == "none"
        _refuse_names("edges", named.src, named.dst, None if is_unweighted else named.weight)
        src, dst, weight = (*given[: 2 if is_unweighted else 3], None)[:3]
    else:
        raise InputError(
            "The edges must be a Spark DataFrame, a pandas or Arrow table, or a tuple of arrays "
            f"(src, dst) or (src, dst, weight), got {type(given).__name__}. "
            "For a list of edges, pass tuple(zip(*edges))."
        )
    sides = RunColumns(bipartite=named.has_sides)
    return tables_from_arrays(src, dst, weight, None, {}, Options(), sides)[0]["edges"]


def with_names(named: RunColumns, **given: object) -> RunColumns:
    """Take the names of a table's columns, which pandas may have numbered."""
    for role, name in given.items():
        if isinstance(name, list | tuple) and role != "weight":
            given[role] = as_list(map(str, name))
        elif name is not None and not isinstance(name, str | Integral):
            raise InputError(f"With the edges in one argument, {role} must name a column.")
    src, dst, weight = (None if name is None else str(name) for name in given.values())
    return replace(named, src=src, dst=dst, weight=weight)


class Arrays(NamedTuple):
    """The columns of the edges, and what a table or a matrix says besides."""

    src: object
    dst: object
    weight: object
    vertices: object
    ends: Ends = MappingProxyType({})
    id_parts: Mapping[str, pa.DataType] = MappingProxyType({})  # as in `Table`
    unused: Sequence[str] = ()
    names: Mapping[str, str] = MappingProxyType({})  # by role


def ends_from(given: Any, vertices: object, spec: TableSpec) -> Arrays:
    """Take a table or a SciPy sparse matrix."""
    if hasattr(given, "tocoo"):
        named, is_directed = spec.columns, spec.options.directed
        is_unweighted = named.weight == "none"
        _refuse_names("edges", named.src, named.dst, None if is_unweighted else named.weight)
        require_vertices_fit(sum(given.shape) if named.has_sides else max(given.shape))
        src, dst, values, listed = _of_matrix(given.tocoo(), named.has_sides, is_directed)
        weight = None if is_unweighted else values
        return Arrays(src, dst, weight, listed if vertices is None else vertices)
    if (table := named_columns(given, spec)) is None:
        raise InputError(
            "Give src and dst as two arrays, or all edges as one pandas or Arrow table or one "
            f"SciPy sparse matrix, got {type(given).__name__}. For pairs, pass *zip(*pairs)."
        )
    header, arrays = table
    found = spec.find(header)
    columns, ends, types = _by_role(found, table), ends_in(found, header), {}
    if ends["src"][1:]:
        pairs = zip(*(parts_of(found, end) for end in ENDS), strict=True)
        kinds = [part_type([as_array(header[at], arrays[at]) for at in pair]) for pair in pairs]
        types = dict(zip(stems_of(*ends.values()), kinds, strict=True))
    unused = [name for at, name in enumerate(header) if at not in found.values() and not types]
    names = {r: header[at] for r, at in found.items() if r == "weight" or not types}
    return Arrays(
        columns["src"], columns["dst"], columns.get("weight"), vertices, ends, types, unused, names
    )


def pairs_from(given: object, spec: TableSpec) -> pa.Table:
    """A tuple holds columns, and a list holds pairs."""
    if isinstance(given, list) and all(_is_collection(each) and len(each) == 2 for each in given):
        given = tuple([pair[end] for pair in given] for end in range(2))
    if isinstance(given, tuple) and len(given) == 2:
        given = dict(zip(ENDS, given, strict=True))
    if (columns := _columns_of(given, spec)) is None:
        raise InputError(
            "apart must be a table with the columns src and dst, those as a tuple of arrays, or a "
            f"list of pairs, got {type(given).__name__}."
        )
    return ids_from_arrays(spec.role, columns)


def _of_matrix(
    matrix: Any, is_bipartite: bool, is_directed: bool
) -> tuple[Array, Array, Array, object]:
    """A symmetric matrix holds each edge twice."""
    (rows, columns), kept = matrix.shape, slice(None)
    if rows != columns and not is_bipartite:
        raise InputError(
            f"The matrix has {rows:,} rows and {columns:,} columns. If they are two kinds of "
            "vertex, pass bipartite=True."
        )
    listed: object = np.arange(rows)
    if is_bipartite:
        sides = np.repeat([*SIDES.values()], matrix.shape)
        listed = {"id": np.concatenate([np.arange(rows), np.arange(columns)]), "side": sides}
    elif not is_directed and not (matrix != matrix.T).nnz:
        kept = matrix.row <= matrix.col
    return matrix.row[kept], matrix.col[kept], matrix.data[kept], listed


def labels_from(given: object, spec: TableSpec) -> pa.Table:
    """A tuple holds columns, and a list holds groups."""
    role, is_bipartite = spec.role, spec.columns.has_sides
    if (columns := _columns_of(given, spec)) is not None:
        return labels_from_arrays(role, list(columns.values()))
    _refuse_names(role, spec.named("id"), spec.named("label"))
    has_sets = isinstance(given, tuple) and any(isinstance(each, Set) for each in given)
    if isinstance(given, tuple) and len(given) == 2 + is_bipartite and not has_sets:
        return labels_from_arrays(role, given)
    if is_bipartite:
        raise InputError(
            f"With bipartite=True, the {role} must be a result, a table with a column `side`, or "
            "a tuple of arrays (ids, communities, sides)."
        )
    if isinstance(given, Mapping):
        return labels_from_arrays(role, (given.keys(), given.values()))
    if isinstance(given, list | tuple) and all(map(_is_collection, given)):
        return _of_groups(role, given)
    raise InputError(
        f"The {role} must be a result, a table, a dict from id to community, a tuple of arrays "
        f"(ids, communities) or a list of groups, got {type(given).__name__}. "
        "For a label at each index, pass (range(len(labels)), labels)."
    )


def _of_groups(role: str, groups: Sequence[Collection[object]]) -> pa.Table:
    ids = [member for group in groups for member in group]
    numbers = [number for number, group in enumerate(groups) for _ in range(len(group))]
    rows = labels_from_arrays(role, (ids, numbers))
    if len(rows.group_by(rows.column_names).aggregate([])) < len(rows):
        raise InputError(
            f"A group of the {role} names a vertex twice. List each member once. If these are "
            "ids and their communities, pass them as a tuple, not a list."
        )
    return rows


def _columns_of(table: object, spec: TableSpec) -> dict[str, object] | None:
    """Return a table's columns by role, found as in a DataFrame, or None for what is no table."""
    named = named_columns(table, spec)
    return named and _by_role(spec.find(named[0]), named)


def _by_role(found: Positions, table: tuple[list[str], list[object]]) -> dict[str, object]:
    header, arrays = table
    roles = (role for role in found if " " not in role)
    return {r: ids_of({header[at]: arrays[at] for at in parts_of(found, r)}) for r in roles}


def named_columns(table: Any, spec: TableSpec) -> tuple[list[str], list[object]] | None:
    """Return a table's names and columns, or None for what is no table."""
    if isinstance(table, Mapping):
        if not table or not all(map(_is_collection, table.values())):
            return None
        keys = list(table)
        if spec.role not in ("edges", "records", APART) and not spec.is_header(
            list(map(str, keys))
        ):
            raise InputError(
                f"The {spec.role} is a dict of collections without the key 'id'. If these are "
                "groups, pass list(groups.values()). If columns, name them id and community."
            )
    elif hasattr(table, "columns"):
        while isinstance(table, pa.Table) and any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        keys = list(
            table.schema.names if isinstance(table, pa.Table | pa.RecordBatch) else table.columns
        )
    else:
        return None
    return list(map(str, keys)), [table[key] for key in keys]


def _is_collection(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)


def _refuse_names(role: str, *names: str | None) -> None:
    for name in filter(None, names):
        raise InputError(
            f"There is no column {name!r} in the {role}, which is no table. Leave the name out."
        )
