"""Number the vertices, and line up what tables say of them.

Spark does this for one range of ids at a time, and `detect_in_memory` for all at once.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.exact_sums import exact_sums
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import (
    Ids,
    are_plain_integers,
    as_ids,
    as_numpy,
    factorize,
    factorize_arrays,
    from_arrow,
)
from bpa_spark.graph.pairs import halves, paired
from bpa_spark.graph.tally import Tally

# These tables may name vertices that the graph no longer has. Every other table adds its own.
STARTING_LABELS = ("initial", "pinned")
LOOPS = "loops"  # Kept self-loops travel as a table of vertices, with a row for each.
OUT_WEIGHTS = "out_weights"  # So do the parts of the weight that leaves each vertex.


class Listing(NamedTuple):
    """The rows of a table of vertices."""

    ids: Ids
    values: Array | None  # preferences, communities, or weights


def listing_of(role: str, rows: pa.Table, ids_are_text: bool, tally: Tally) -> Listing:
    """Take checked rows of (id[, value]), with the ids in the graph's type."""
    if not ids_are_text and not pa.types.is_integer(rows["id"].type):
        # Yesterday's ids may have been text for the sake of a few that are gone.
        is_integer = are_plain_integers(rows["id"])
        tally.counts[f"{role}_vanished"] += len(rows) - (pc.sum(is_integer).as_py() or 0)
        rows = rows.filter(is_integer)
    ids = rows["id"].cast(pa.large_string() if ids_are_text else pa.int64()).combine_chunks()
    values = rows.column(1).to_numpy() if rows.num_columns > 1 else None
    return Listing(from_arrow(ids), values)


def number_vertices(
    edge_ids: Sequence[Ids],
    listings: Mapping[str, Listing],
    names: Mapping[str, Mapping[str, str]],
    tally: Tally,
) -> tuple[list[Array], dict[str, Array]]:
    """Return the number of each of `edge_ids`, and columns in order of number.

    The columns are `ids`, the vertex list's `preferences`, the weight of `loops`, `out_weights`,
    and each labelling's ROLE and has_ROLE. `names` gives the user's names for each table's columns.
    A truth comes without edges, and its groups may overlap: see `_with_truth`.
    """
    ids, indexes = factorize_arrays([*edge_ids, *(listing.ids for listing in listings.values())])
    in_edges = indexes[: len(edge_ids)]
    rows = dict(zip(listings, indexes[len(edge_ids) :], strict=True))
    is_vertex = np.zeros(len(ids), np.bool_)
    for index in (*in_edges, *(rows[role] for role in rows if role not in STARTING_LABELS)):
        is_vertex[index] = True
    columns = {"ids": as_numpy(ids)}
    for role, listing in listings.items():
        if role == "truth":
            continue
        if role == LOOPS and listing.values is not None:
            order = np.argsort(listing.values)  # A sum of floats depends on its order.
            sums = np.bincount(rows[role][order], listing.values[order], len(ids))
            columns[role] = sums.astype(np.float64)
            continue
        if role == OUT_WEIGHTS and listing.values is not None:
            columns[role] = exact_sums(rows[role], listing.values, len(ids))
            continue
        times = np.bincount(rows[role], minlength=len(ids))
        repeats = f"Column {names[role]['id']!r} of the {role} table repeats ids"
        _note(tally, columns["ids"][times > 1], repeats, "List each vertex once.")
        if role == "vertices":
            ends = f"Columns {names['edges']['src']!r} and {names['edges']['dst']!r}"
            remedy = "Add them to --vertices, or filter their edges."
            lacking = columns["ids"][is_vertex & (times == 0)]
            _note(tally, lacking, f"{ends} name ids that the vertices lack", remedy)
        else:
            columns[f"has_{role}"] = times > 0
            tally.counts[f"{role}_vanished"] += int(np.count_nonzero(times[~is_vertex]))
            tally.counts[f"{role}_lacking"] += int(np.count_nonzero(times[is_vertex] == 0))
        if listing.values is not None:
            column = "preferences" if role == "vertices" else role
            columns[column] = scatter(listing.values, rows[role], len(ids))
    if "truth" in listings and (groups := listings["truth"].values) is not None:
        assert is_vertex.all() and not any(map(len, in_edges)), "copies change the numbers"
        return in_edges, _with_truth(columns, rows["truth"], groups, tally)
    if is_vertex.all():
        return in_edges, columns
    numbers = np.cumsum(is_vertex, dtype=np.int32) - 1
    return [numbers[index] for index in in_edges], {k: v[is_vertex] for k, v in columns.items()}


def _with_truth(
    columns: Mapping[str, Array], members: Array, groups: Array, tally: Tally
) -> dict[str, Array]:
    """Add the true groups. A vertex is repeated for each further group, with `is_copy` set."""
    names, numbers = factorize(as_ids(groups))
    members, numbers = halves(factorize(paired(members, numbers))[0])
    times = np.bincount(members, minlength=len(columns["ids"]))
    tally.counts["truth_overlapping"] += int(np.count_nonzero(times > 1))
    vertex = np.repeat(np.arange(len(times)), np.maximum(times, 1))
    has_truth = times[vertex] > 0
    return {
        **{name: column[vertex] for name, column in columns.items()},
        "truth": scatter(as_numpy(names)[numbers], np.flatnonzero(has_truth), len(vertex)),
        "has_truth": has_truth,
        "is_copy": np.diff(vertex, prepend=-1) == 0,
    }


def in_order(listing: Listing) -> Listing:
    order = np.argsort(factorize(listing.ids)[1])
    return Listing(
        listing.ids.take(order), None if listing.values is None else listing.values[order]
    )


def by_position(columns: Mapping[str, Array], layout: Layout) -> dict[str, Array]:
    """Turn columns in order of number into vectors."""
    positions = layout.positions(np.arange(layout.vertices))
    return {name: scatter(column, positions, layout.size) for name, column in columns.items()}


def scatter(values: Array, places: Array, size: int) -> Array:
    """Return `size` blanks of the values' type, with the values at their places."""
    spread = np.full(size, "" if values.dtype == object else 0, values.dtype)
    spread[places] = values
    return spread


def _note(tally: Tally, ids: Array, problem: str, remedy: str) -> None:
    if len(ids):
        tally.fault(problem, len(ids), repr(ids[:1].tolist()[0]), remedy)
