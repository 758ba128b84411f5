"""Line up the tables of a previous result with today's vertices.

The previous vertices that are *gone* still count in their communities' sizes. So the result's
columns get a numbering of their own: first today's vertices, as in the graph, and then the gone.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.numbering import as_text, scatter
from bpa_spark.graph.tally import Tally

PREVIOUS = "previous"  # the role of its rows of (id, level, community)
DIGESTS = "digests"  # and of those of id, digest, wear (the churn) and, after an update, owned
PREVIOUS_ROLES = (PREVIOUS, DIGESTS)
SPELT = "spelt"  # a further column with the previous ids, if they are text and today's are not
MOST_LEVELS = 256
_DAMAGED = "Its files were changed after the run. Restore them, or leave out --previous."


class IndexedRows(NamedTuple):
    """A table whose ids are replaced by their index among the ids of all tables."""

    at: Array
    columns: Mapping[str, Array]


class PreviousColumns(NamedTuple):
    present: dict[str, Array]  # of today's vertices, new ones included
    gone: dict[str, Array]


def name_column(level: int) -> str:
    return f"community_{level}"


def previous_columns(
    ids: Array, is_vertex: Array, tables: Mapping[str, IndexedRows], levels: int, tally: Tally
) -> PreviousColumns:
    """Return `ids`, the count of `levels` that each is on, its name on each, and its digest."""
    (at, rows), size = tables[PREVIOUS], len(ids)
    counts = np.bincount(at, minlength=size)
    names = as_text(rows["community"]) if ids.dtype == object else rows["community"]
    if SPELT in rows:
        ids = as_text(ids)
        ids[at] = rows[SPELT]
    columns = {"ids": ids, "levels": counts.astype(np.int32)}
    places = rows["level"].clip(0, levels - 1) * size + at
    of_levels = scatter(names, places, levels * size).reshape(levels, size)
    columns |= {name_column(level): each for level, each in enumerate(of_levels)}
    is_on = scatter(rows["level"] >= 0, places, levels * size).reshape(levels, size)
    is_whole = (is_on == (np.arange(levels)[:, None] < counts)).all(axis=0)
    if len(broken := ids[~is_whole | (counts > levels)]):
        problem = "The previous result has ids that are not once on each of their levels"
        tally.fault(problem, len(broken), repr(broken[:1].tolist()[0]), _DAMAGED)
    if DIGESTS in tables:
        at, rows = tables[DIGESTS]
        columns |= {name: scatter(values, at, size) for name, values in rows.items()}
        if len(broken := ids[np.bincount(at, minlength=size) != (counts > 0)]):
            problem = "The previous result has ids without exactly one digest and one community"
            tally.fault(problem, len(broken), repr(broken[:1].tolist()[0]), _DAMAGED)
    is_gone = ~is_vertex & (counts > 0)
    tally.counts["previous_vanished"] += int(np.count_nonzero(is_gone))
    tally.counts["previous_lacking"] += int(np.count_nonzero(is_vertex & (counts == 0)))
    kept = slice(None) if is_vertex.all() else np.flatnonzero(is_vertex), np.flatnonzero(is_gone)
    return PreviousColumns(*({name: each[at] for name, each in columns.items()} for at in kept))
