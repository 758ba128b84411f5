"""Number the vertices, and line up what tables say of them.

Spark does this for one range of ids at a time, and `detect_in_memory` for all at once.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import (
    Ids,
    are_plain_integers,
    as_ids,
    as_numpy,
    factorize,
    factorize_arrays,
    from_arrow,
    halves,
    hash_ids,
    paired,
    scatter,
)
from bpa_spark.graph.previous import (
    PREVIOUS,
    PREVIOUS_ROLES,
    SPELT,
    IndexedRows,
    PreviousColumns,
    previous_columns,
)
from bpa_spark.graph.sums import exact_sums
from bpa_spark.graph.tally import Tally

STARTING_LABELS = ("initial", "pinned")
EARLIER_ROLES = (*STARTING_LABELS, *PREVIOUS_ROLES)
APART = "apart"
# These tables may name vertices that the graph lacks. Every other table adds its own.
OUTSIDE_ROLES = (*EARLIER_ROLES, APART)
# An *attribute* is a further column of the vertices. Its role starts with its type, and a blank is
# "" or NaN. The roles of those to describe end in their place among them.
TEXT, NUMBER = "text_", "number_"
NAME, ONE_PER = f"{TEXT}name", f"{TEXT}one_per"
LOOPS = "loops"  # Kept self-loops travel as a table of vertices, with a row for each.
OUT_WEIGHTS = "out_weights"  # So do the parts of the weight that leaves each vertex.
ADD_THEM = "Add them to --vertices, or filter their edges."
COPY_BITS = {"communities": 1, "truth": 2}


class Listing(NamedTuple):
    """The rows of a table of vertices."""

    ids: Ids
    columns: Mapping[str, Array]  # the others, such as preferences, communities or weights


class VertexNumbers(NamedTuple):
    numbers: list[Array]  # of each array of the edges' ids
    columns: dict[str, Array]  # in order of number
    previous: PreviousColumns | None = None


def is_described(role: str) -> bool:
    return role.startswith((TEXT, NUMBER)) and role[-1].isdigit()


def listing_of(role: str, rows: pa.Table, ids_are_text: bool, tally: Tally) -> Listing:
    """Take checked rows, with the ids in the graph's type."""
    rows = as_tokens(rows, tally) if role == APART else rows
    ids = rows["id"].combine_chunks()
    if not ids_are_text and not pa.types.is_integer(ids.type):
        # Yesterday's ids may have been text for the sake of a few that are gone.
        is_integer = are_plain_integers(ids)
        rows = rows.append_column(SPELT, ids) if role == PREVIOUS else rows
        if role in PREVIOUS_ROLES:  # Those still count there, and their hashes stand in for them.
            ids = pc.if_else(is_integer, ids, pa.array(hash_ids(ids).view(np.int64)).cast(ids.type))
        else:
            tally.counts[f"{role}_vanished"] += len(rows) - (pc.sum(is_integer).as_py() or 0)
            rows, ids = rows.filter(is_integer), ids.filter(is_integer)
    ids = ids.cast(pa.large_string() if ids_are_text else pa.int64())
    others = {name: rows[name].to_numpy() for name in rows.column_names if name != "id"}
    return Listing(from_arrow(ids), others)


def number_vertices(
    edge_ids: Sequence[Ids],
    listings: Mapping[str, Listing],
    names: Mapping[str, Mapping[str, str]],
    tally: Tally,
    previous_levels: int = 0,
) -> VertexNumbers:
    """Number all ids. `names` gives the user's names for each table's columns.

    The columns are `ids`, the vertex list's `preference` and attributes, the tokens of `apart`,
    the weight of `loops`, `out_weights`,
    and each labelling's ROLE and has_ROLE.
    A truth comes with communities and no edges, and both may overlap: see `_with_groups`.
    """
    ids, indexes = factorize_arrays([*edge_ids, *(listing.ids for listing in listings.values())])
    in_edges, listed = (
        indexes[: len(edge_ids)],
        zip(listings, indexes[len(edge_ids) :], strict=True),
    )
    tables = {role: IndexedRows(at, listings[role].columns) for role, at in listed}
    is_vertex = np.zeros(len(ids), np.bool_)
    for at in (*in_edges, *(tables[role].at for role in tables if role not in OUTSIDE_ROLES)):
        is_vertex[at] = True
    columns, previous = {"ids": as_numpy(ids)}, None
    compared = COPY_BITS if "truth" in tables else {}
    for role, rows in tables.items():
        if role not in (*compared, *PREVIOUS_ROLES):
            columns |= _columns_of(role, rows, columns["ids"], is_vertex, names, tally)
    if PREVIOUS in tables:
        previous = previous_columns(columns["ids"], is_vertex, tables, previous_levels, tally)
    if compared:
        assert is_vertex.all() and not any(map(len, in_edges)), "copies change the numbers"
        columns |= {"vertex": np.arange(len(ids)), "copies": np.zeros(len(ids), np.uint8)}
        for role in compared:
            columns = _with_groups(columns, role, tables[role], tally)
        del columns["vertex"]
    elif not is_vertex.all():
        numbers = np.cumsum(is_vertex, dtype=np.int32) - 1
        in_edges = [numbers[at] for at in in_edges]
        columns = {name: column[is_vertex] for name, column in columns.items()}
    return VertexNumbers(in_edges, columns, previous)


def _columns_of(
    role: str,
    rows: IndexedRows,
    ids: Array,
    is_vertex: Array,
    names: Mapping[str, Mapping[str, str]],
    tally: Tally,
) -> dict[str, Array]:
    at, given = rows
    if role == LOOPS:
        order = np.argsort(given["weight"])  # A sum of floats depends on its order.
        return {role: np.bincount(at[order], given["weight"][order], len(ids)).astype(np.float64)}
    if role == OUT_WEIGHTS:
        return {role: exact_sums(at, given["weight"], len(ids))}
    if role == APART:
        tally.counts["apart_vanished"] += int(np.count_nonzero(~is_vertex[at]))
        tally.counts["apart_found"] += int(np.count_nonzero(is_vertex[at]))
        return {role: packed_tokens(at, given["token"], len(ids))}
    times = np.bincount(at, minlength=len(ids))
    repeats = f"Column {names[role]['id']!r} of the {role} table repeats ids"
    advice = ", or add --truth: only that can judge communities that overlap"
    _note(
        tally, ids[times > 1], repeats, f"List each vertex once{advice * (role == 'communities')}."
    )
    if role == "vertices":
        ends = f"Columns {names['edges']['src']!r} and {names['edges']['dst']!r}"
        lacking = ids[is_vertex & (times == 0)]
        _note(tally, lacking, f"{ends} name ids that the vertices lack", ADD_THEM)
        return {name: scatter(column, at, len(ids)) for name, column in given.items()}
    tally.counts[f"{role}_vanished"] += int(np.count_nonzero(times[~is_vertex]))
    tally.counts[f"{role}_lacking"] += int(np.count_nonzero(times[is_vertex] == 0))
    return {f"has_{role}": times > 0, role: scatter(given["community"], at, len(ids))}


def _with_groups(
    columns: Mapping[str, Array], role: str, rows: IndexedRows, tally: Tally
) -> dict[str, Array]:
    """Add groups that may overlap. A vertex's positions are repeated for each further group.

    Those have the role's bit set in `copies`. The column `vertex` has each position's vertex.
    """
    names, numbers = factorize(as_ids(rows.columns["community"]))
    members, numbers = halves(factorize(paired(rows.at, numbers))[0])
    times = np.bincount(members, minlength=len(columns["vertex"]))
    tally.counts[f"{role}_overlapping"] += int(np.count_nonzero(times > 1))
    repeats = np.maximum(times, 1)[columns["vertex"]]
    source = np.repeat(np.arange(len(repeats)), repeats)
    nth = np.arange(len(source)) - (np.cumsum(repeats) - repeats)[source]
    copied = {name: column[source] for name, column in columns.items()}
    at = np.flatnonzero(has := times[copied["vertex"]] > 0)
    groups = as_numpy(names)[numbers[((np.cumsum(times) - times)[copied["vertex"]] + nth)[at]]]
    copies = copied["copies"] | (nth > 0) * np.uint8(COPY_BITS[role])
    return copied | {role: scatter(groups, at, len(source)), f"has_{role}": has, "copies": copies}


def in_order(listing: Listing) -> Listing:
    order = np.argsort(factorize(listing.ids)[1])
    return Listing(listing.ids.take(order), {k: v[order] for k, v in listing.columns.items()})


def by_position(columns: Mapping[str, Array], layout: Layout) -> dict[str, Array]:
    """Turn columns in order of number into vectors."""
    if layout.shards == 1 and layout.vertices:
        return dict(columns)
    positions = layout.positions(np.arange(layout.vertices))
    return {name: scatter(column, positions, layout.size) for name, column in columns.items()}


def _note(tally: Tally, ids: Array, problem: str, remedy: str) -> None:
    if len(ids):
        tally.fault(problem, len(ids), repr(ids[:1].tolist()[0]), remedy)


# Pairs that are to stay apart. Both vertices get a *token*, and no community may hold one twice.
#
# A vector has one value for each vertex, so it lists a vertex's tokens as text: 16 hex digits each.


_DIGITS = 16


def as_tokens(pairs: pa.Table, tally: Tally) -> pa.Table:
    """Return a row of `id` and `token` for each end. Chance could only part one pair too many."""
    src, dst = (pairs[end].cast(pa.large_string()).combine_chunks() for end in ("src", "dst"))
    if len(loops := src.filter(pc.equal(src, dst))):
        problem = "--apart would part a vertex from itself"
        tally.fault(problem, len(loops), repr(loops[0].as_py()), "Remove those rows.")
    tokens = (hash_ids(from_arrow(src)) + hash_ids(from_arrow(dst))).view(np.int64)
    return pa.table({"id": pa.concat_arrays([src, dst]), "token": np.tile(tokens, 2)})


def packed_tokens(at: Array, tokens: Array, size: int) -> Array:
    """Return the text for each of `size` vertices. `at` has the vertex of each token."""
    distinct, indexes = factorize(tokens)
    at, indexes = halves(factorize(paired(at, indexes))[0])
    digits = distinct[indexes].tobytes().hex().encode()
    offsets = _DIGITS * np.cumsum(np.bincount(at + 1, minlength=size + 1))
    text = pa.LargeStringArray.from_buffers(size, pa.py_buffer(offsets), pa.py_buffer(digits))
    return np.asarray(text.to_numpy(zero_copy_only=False))


def unpacked_tokens(text: Array) -> tuple[Array, Array]:
    """Undo `packed_tokens`."""
    at = np.flatnonzero(text != "")
    counts = np.fromiter(map(len, text[at]), np.int64, len(at)) // _DIGITS
    return np.repeat(at, counts), np.frombuffer(bytes.fromhex("".join(text[at])), np.int64)
