"""`link` and `left_out`, for either kind of table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bpa_spark.io.linking import LinkTables, link_in_memory
from bpa_spark.io.options import RecordColumns, Sharing
from bpa_spark.io.reading.columns import TableSpec

if TYPE_CHECKING:
    from bpa_spark.io.linking_on_spark import LinkFrames


def link(
    records: Any, *, id: str, by: str | Sequence[str], max_shared: int = Sharing.max_shared
) -> Any:
    """Return the edges between the records that share a value of one of the columns `by`.

    They are `src`, `dst`, `weight` and `tied_by`, as a DataFrame for a Spark DataFrame, and as an
    Arrow table for a pandas or Arrow table or a dict of columns. Blanks link nobody, and neither
    does a value that more than `max_shared` records hold: `left_out` lists those.

    >>> link({"who": [1, 2, 3], "card": ["a", "a", None]}, id="who", by="card").to_pylist()
    [{'src': 1, 'dst': 2, 'weight': 1.0, 'tied_by': ['card']}]
    """
    return _linked(records, id, by, max_shared).edges


def left_out(
    records: Any, *, id: str, by: str | Sequence[str], max_shared: int = Sharing.max_shared
) -> Any:
    """Return the shared values that `link` leaves out: `column`, `value` and its `records`."""
    return _linked(records, id, by, max_shared).left_out


def _linked(
    records: Any, id: str, by: str | Sequence[str], max_shared: int
) -> "LinkTables | LinkFrames":
    spec = TableSpec("records", RecordColumns.of({"id": id, "by": by}))
    most = Sharing(max_shared=max_shared).max_shared
    if not hasattr(records, "sparkSession"):
        return link_in_memory(records, spec, most)
    from bpa_spark.io.linking_on_spark import link_on_spark
    from bpa_spark.io.reading.table import table_of

    # Unlike a cache, a checkpoint goes when nothing refers to it.
    return link_on_spark(table_of(records, spec), most, lambda frame: frame.localCheckpoint())
