"""Check edges and vertices, and keep the edges that give a vote."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.exact_sums import exact_parts
from bpa_spark.graph.numbering import Ids, concatenate, factorize, from_arrow
from bpa_spark.graph.tally import Tally

UNWEIGHTED = np.empty(0, np.float64)
# Products of two preferences and a weight, summed over all edges, must stay finite.
LARGEST_FACTOR = 1e90
LONGEST_ID = 1 << 16  # bytes


class Edges(NamedTuple):
    """Edges without loops or zero weights, over the ids of all rows, dropped ones included."""

    ids: Ids  # sorted and distinct
    src: Array  # int32 indexes into ids
    dst: Array
    weights: Array  # empty where all are 1


def check_rows(rows: pa.Table, names: Mapping[str, str], tally: Tally) -> None:
    """Note nulls and unusable numbers. `names` gives the user's name for each column."""
    for role in rows.column_names:
        column = rows[role]
        if role in ("weight", "preference"):
            usable = pc.and_(pc.greater_equal(column, 0), pc.less_equal(column, LARGEST_FACTOR))
            is_bad = pc.invert(usable.fill_null(False))
            problem = f"a negative, infinite, missing (null, NaN) or huge (over 1e90) {role}"
            remedy = "If these are log-odds, add --scores log-odds. " * (role == "weight")
            remedy += "Correct or filter those rows. If such a value means no tie, set it to 0."
        else:
            is_bad = column.is_null()
            if pa.types.is_large_string(column.type):
                lengths = pc.binary_length(column)
                is_bad = pc.equal(lengths, 0).fill_null(True)
                _check_lengths(column, lengths, names[role], tally)
            problem = f"a null or empty {'id' if role in ('src', 'dst', 'side') else role}"
            remedy = "Fill them in, or add --missing '' to skip those rows."
        if count := pc.sum(is_bad).as_py():
            row = rows.slice(pc.index(is_bad, True).as_py(), 1).to_pylist()[0]
            example = ", ".join(
                f"{names[key]}={'null' if value is None else repr(value)}"
                for key, value in row.items()
            )
            tally.fault(f"Column {names[role]!r} has rows with {problem}", count, example, remedy)


def _check_lengths(column: pa.Array, lengths: pa.Array, name: str, tally: Tally) -> None:
    if (pc.max(lengths).as_py() or 0) > LONGEST_ID:
        long = column.filter(pc.greater(lengths, LONGEST_ID))
        problem = f"Column {name!r} has values over the limit of {LONGEST_ID:,} bytes"
        example = f"{long[0].as_py()[:50]!r}..."
        tally.fault(problem, len(long), example, "Name another column, or use their hashes.")


def loops_in(rows: pa.Table) -> pa.Table:
    """Return the self-loops among checked rows, as (id, weight)."""
    loops = rows.filter(pc.equal(rows["src"], rows["dst"]))
    weights = loops["weight"] if "weight" in loops.column_names else np.ones(len(loops))
    return pa.table({"id": loops["src"], "weight": weights})


def out_weights_in(edges: Edges) -> tuple[Ids, Array]:
    """Return a few rows of (id, weight) for each source, whose exact sum is that of its edges."""
    if len(edges.weights):
        sources, parts = exact_parts(edges.src, edges.weights)
        return edges.ids.take(sources), parts
    counts = np.bincount(edges.src)
    sources = np.flatnonzero(counts)
    return edges.ids.take(sources), counts[sources].astype(np.float64)


def clean_edges(rows: pa.Table, tally: Tally) -> Edges:
    """Number checked rows of (src, dst[, weight]) among themselves, and drop the voteless."""
    ends = [from_arrow(chunk) for role in ("src", "dst") for chunk in rows[role].chunks]
    ids, indexes = factorize(concatenate(ends or [from_arrow(pa.array([], rows["src"].type))]))
    src, dst = indexes[: len(rows)], indexes[len(rows) :]
    weights = rows["weight"].to_numpy() if "weight" in rows.column_names else UNWEIGHTED
    votes = src != dst
    loops = len(rows) - int(np.count_nonzero(votes))
    if len(weights):
        votes &= weights > 0
        weights = weights[votes]
    kept = int(np.count_nonzero(votes))
    tally.counts.update(rows=len(rows), self_loops=loops, zero_weights=len(rows) - loops - kept)
    if kept < len(rows):
        src, dst = src[votes], dst[votes]
    return Edges(ids, src, dst, UNWEIGHTED if np.all(weights == 1) else weights)
