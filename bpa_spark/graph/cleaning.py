"""Check edges and vertices, and keep the edges that give a vote."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.numbering import Ids, concatenate, factorize, from_arrow
from bpa_spark.graph.tally import Tally

UNWEIGHTED = np.empty(0, np.float64)
# Products of two preferences and a weight, summed over all edges, must stay finite.
LARGEST_FACTOR = 1e90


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
            remedy = "Correct or filter those rows"
            remedy += ", or ignore weights with --weight none." if role == "weight" else "."
        else:
            is_bad = column.is_null()
            if pa.types.is_large_string(column.type):
                is_bad = pc.equal(column, "").fill_null(True)
            problem = f"a null or empty {'community' if role == 'community' else 'id'}"
            remedy = "Fill in or filter those rows."
        if count := pc.sum(is_bad).as_py():
            row = rows.slice(pc.index(is_bad, True).as_py(), 1).to_pylist()[0]
            example = ", ".join(
                f"{names[key]}={'null' if value is None else repr(value)}"
                for key, value in row.items()
            )
            tally.fault(f"Column {names[role]!r} has rows with {problem}", count, example, remedy)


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
