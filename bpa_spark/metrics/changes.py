"""The tables `changes` and `moves`, and their sums for the report."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from bpa_spark.algorithm.update.cells import Days, by_level, deepest_of, levels_in
from bpa_spark.algorithm.update.events import EVENTS, LISTS, SAME
from bpa_spark.algorithm.update.heirs import Lineage
from bpa_spark.engine.graph import Previous
from bpa_spark.engine.messages import received
from bpa_spark.engine.vectors import Inbox, Own, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import as_ids
from bpa_spark.metrics.tables import ANY_ID, NAME, NAMES, Columns, Sheet

_CHANGES = {
    "level": "integer",
    "community": NAME,
    "event": "string",
    "size": "long",
    "previous": NAMES,
    "jaccard": "double",
    "edges_changed": "boolean",
    "previous_level": "integer",
    **dict.fromkeys(("previous_size", "joined", "left", "gone"), "long"),
    "went_to": NAMES,
}


class Ancestry(NamedTuple):
    """The vectors are in the previous result's engine."""

    previous: Previous
    days: Days
    lineage: Lineage


class ChangeCounts(NamedTuple):
    levels: list[dict[str, int]]  # of each event
    edges_changed: int  # among the `same`
    previous_communities: int
    moves: int


def counts_of(ancestry: Ancestry) -> ChangeCounts:
    def count(_: Partition, sent: Inbox) -> tuple[Array, Array]:
        rows = received(sent)
        events = np.bincount(
            rows["level"] * len(EVENTS) + rows["event"], None, levels * len(EVENTS)
        )
        return events, np.append(rows["edges_changed"][rows["event"] == SAME].sum(), rows["totals"])

    levels = max(len(ancestry.days.before.labels), len(ancestry.days.now.labels))
    found = ancestry.previous.engine.survey(count, inbox(ancestry.lineage.changes))
    events, totals = (np.sum(each, axis=0) for each in zip(*found, strict=True))
    of_levels = [dict(zip(EVENTS, row, strict=True)) for row in events.reshape(levels, -1).tolist()]
    return ChangeCounts(of_levels, *totals.tolist())


def changes(ancestry: Ancestry) -> Sheet:
    def table(_: Partition, sent: Inbox) -> Columns:
        rows = received(sent)
        lists = {
            name: pa.LargeListArray.from_arrays(
                rows[f"{name}_starts"], pa.array(as_ids(rows[name]))
            )
            for name in LISTS
        }
        previous_level = pa.array(rows["previous_level"], mask=rows["before"] < 0)
        events = pa.array(EVENTS).take(rows["event"])
        return rows | lists | {"event": events, "previous_level": previous_level}

    sheet = Sheet.of(_CHANGES, table, inbox(ancestry.lineage.changes))
    return sheet._replace(engine=ancestry.previous.engine)


def moves(ancestry: Ancestry) -> Sheet:
    def table(
        _: Partition, ids: Own, now: Own, was_on: Own, is_on: Own, /, **names: Own
    ) -> Columns:
        before = deepest_of(levels_in(names, "name"), was_on)
        at = np.flatnonzero(np.where(was_on * is_on > 0, before != now, was_on + is_on > 0))
        return {
            "id": ids[at],
            "previous": pa.array(before[at], mask=was_on[at] == 0),
            "community": pa.array(now[at], mask=is_on[at] == 0),
        }

    previous, days, lineage = ancestry
    given = own(previous.ids), own(lineage.names[-1]), own(days.before.levels), own(days.now.levels)
    types = {"id": ANY_ID, "previous": NAME, "community": NAME}
    sheet = Sheet.of(types, table, *given, **by_level("name", days.names))
    return sheet._replace(engine=previous.engine)
