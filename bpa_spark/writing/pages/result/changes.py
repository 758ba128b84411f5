"""Take from the table `changes` the few rows that the page shows."""

import json
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.measures.excerpt import Excerpt

LISTED = 100
MOST_FOREBEARS = 3


class Change(NamedTuple):
    level: int
    community: str
    event: str
    size: int
    previous: tuple[str, ...]  # the first few
    forebears: int
    jaccard: float
    edges_changed: bool


def shown_changes(written: DataFrame, excerpt: Excerpt) -> list[Change]:
    """Return the largest rows that are not `same`, and the rows of the excerpt's entries.

    `written` is the table as read back from its files, which is cheaper than making it again.
    """
    is_csv = dict(written.dtypes)["previous"] == "string"
    previous = F.from_json("previous", "array<string>") if is_csv else F.col("previous")
    rows = written.select(
        "level",
        F.col("community").cast("string").alias("community"),
        "event",
        "size",
        F.slice(previous.cast("array<string>"), 1, MOST_FOREBEARS).alias("previous"),
        F.size(previous).alias("forebears"),
        "jaccard",
        "edges_changed",
    )
    differing = rows.where(F.col("event") != "same")
    largest = differing.orderBy(F.desc("size"), "level", "community").limit(LISTED)
    of_entries = rows.join(F.broadcast(_keys(written, excerpt)), ["level", "community"], "semi")
    found = (Change(*row) for row in largest.unionByName(of_entries).collect())
    return sorted({row._replace(previous=tuple(row.previous)) for row in found})


def _keys(beside: DataFrame, excerpt: Excerpt) -> DataFrame:
    """They travel as one value: thousands of literals would each be a call to Java."""
    keys = [
        {"level": level, "community": str(entry["community"])}
        for level, entries in enumerate(excerpt.levels)
        for entry in entries
    ]
    parsed = F.from_json(F.lit(json.dumps(keys)), "array<struct<level:int,community:string>>")
    return beside.sparkSession.range(0, 1, 1, 1).select(F.inline(parsed))
