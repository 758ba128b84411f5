"""The table of what has changed since the previous result, and its sums for the report."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.algorithm.lineage import matching
from bpa_spark.algorithm.lineage.heirs import Lineage
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Previous
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition

COLUMNS = ("level", "community", "event", "size", "previous", "jaccard", "edges_changed")
_VECTORS = ("marks", "sizes", "jaccards", "before", "now")


class Changes(TypedDict):
    """docs/output.md describes each field."""

    is_update: bool
    events: dict[str, int]
    levels: list[dict[str, int]]
    edges_changed: int
    replaced_share: float | None
    drift: float
    updates: int


def count_events(engine: Engine, lineage: Lineage) -> tuple[list[dict[str, int]], int]:
    """Return each level's count of each event, and how many are `same` with changed edges."""

    def count(_: Partition, *marks: Own) -> Array:
        return np.stack([np.bincount(each[each > 0], minlength=256) for each in marks])

    found = engine.survey(count, *(own(each.marks) for each in lineage.matches))
    counts, marks = np.sum(found, axis=0), np.arange(256)
    events = np.where(marks & matching.SPEAKS, marks & matching.EVENT_BITS, -1)
    are = [events == event for event in range(matching.DIED)] + [marks & matching.HAS_DIED > 0]
    levels = [
        {name: int(row[is_it].sum()) for name, is_it in zip(matching.EVENTS, are, strict=True)}
        for row in counts
    ]
    return levels, int(counts[:, are[matching.SAME] & (marks & matching.EDGES_CHANGED > 0)].sum())


def vectors_of(previous: Previous, lineage: Lineage) -> dict[str, Vector]:
    """Return what `links_in` reads, in the previous result's `id_engine`."""
    vectors: dict[str, Vector] = {}
    for level, each in enumerate(lineage.matches):
        names = (side[: level + 1][-1] for side in (previous.names, lineage.names))
        given = *previous.id_engine.adopt((each.marks, each.sizes, each.jaccards)), *names
        vectors |= {f"{name}_{level}": v for name, v in zip(_VECTORS, given, strict=True)}
    return vectors


def links_in(vectors: Mapping[str, Array], name_type: pa.DataType) -> pa.Table:
    """Return the table's rows, but with at most one `previous` name each.

    A community's further forebears have rows of their own, whose other columns are null.
    """
    tables = []
    for level in range(len(vectors) // len(_VECTORS)):
        at = np.flatnonzero(vectors[f"marks_{level}"])
        marks, sizes, jaccards, before, now = (vectors[f"{v}_{level}"][at] for v in _VECTORS)
        is_other, is_forebear = marks & matching.SPEAKS == 0, marks & matching.IS_FOREBEAR > 0
        events = pa.array(matching.EVENTS).take(marks & matching.EVENT_BITS)
        living = {
            "level": np.full(len(at), level, np.int32),
            "community": pa.array(now, name_type),
            "event": pc.if_else(is_other, None, events),
            "size": pa.array(sizes, pa.int64(), mask=is_other),
            "previous": pa.array(before, name_type, mask=~is_forebear),
            "jaccard": pa.array(jaccards, mask=is_other),
            "edges_changed": pa.array(marks & matching.EDGES_CHANGED > 0, mask=is_other),
        }
        names = pa.array(before[marks & matching.HAS_DIED > 0], name_type)
        constants = np.int32(level), None, "died", 0, None, 0.0, True
        dead = [names if each is None else pa.repeat(each, len(names)) for each in constants]
        tables += [pa.table(living).filter(~is_other | is_forebear), pa.table(dead, list(COLUMNS))]
    return pa.concat_tables(tables)


def table_of_links(links: pa.Table) -> pa.Table:
    """Give each community one row, with a list of its forebears."""
    rows = links.sort_by([(name, "ascending") for name in ("level", "community", "previous")])
    is_main, is_named = (rows[name].is_valid().to_numpy() for name in ("event", "previous"))
    levels, names = (rows[name].to_numpy() for name in ("level", "community"))
    is_first = np.append(True, (levels[1:] != levels[:-1]) | (names[1:] != names[:-1]))
    named_before = np.append(0, np.cumsum(is_named))
    offsets = np.append(named_before[:-1][is_first[: len(rows)]], named_before[-1])
    forebears = pa.ListArray.from_arrays(offsets, rows["previous"].drop_null().combine_chunks())
    return rows.filter(is_main).set_column(COLUMNS.index("previous"), "previous", forebears)


def in_words(changes: Changes) -> str:
    counts = [f"{count:,} {event}" for event, count in changes["events"].items() if count]
    return ", ".join(counts) or "no communities"
