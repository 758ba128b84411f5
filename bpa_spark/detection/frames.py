"""From a run's vectors to the DataFrames of its result."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.detection.changes import COLUMNS, links_in
from bpa_spark.detection.given_ids import restorer, with_names
from bpa_spark.detection.run import Detected
from bpa_spark.distributed.assembly import Loaded
from bpa_spark.distributed.exchanges.rows import ARROW_TYPES, Aligned, summary_types
from bpa_spark.engine.vectors import Vector
from bpa_spark.reading.table import Table
from bpa_spark.storage.sessions import has_executors


class Frames(NamedTuple):
    communities: DataFrame
    summary: DataFrame
    digests: DataFrame
    hierarchy: DataFrame | None
    changes: DataFrame | None


def frames_of(
    detected: Detected, loaded: Loaded, tables: Mapping[str, Table], outlives: bool
) -> Frames:
    """If they are to outlive the run, they depend on none of its caches."""
    communities, above, found, report, digests, changes = detected
    vectors = {"id": loaded.graph.columns.ids, "community": communities, **digests}
    of_vertices = {"id": loaded.id_type, "community": loaded.name_type}
    if found.confidence:
        vectors["confidence"], of_vertices["confidence"] = found.confidence, "double"
    levels = {f"level_{level}": each for level, each in enumerate([*above, communities])}
    if found.depths:
        vectors |= {"depth": found.depths, **levels}
    aligned = _aligned(vectors | found.summary._asdict(), loaded, outlives)
    restored = restorer(tables, rows := aligned.rows(of_vertices), report.options["bipartite"])
    of_digests = aligned.rows({"id": loaded.id_type, **dict.fromkeys(digests, "long")})
    return Frames(
        with_names(restored(rows), tables["edges"]),
        restored(aligned.rows(summary_types(loaded.name_type), "size")),
        restored(of_digests if "wear" in digests else of_digests.withColumn("wear", F.lit(0))),
        restored(_hierarchy(aligned, list(levels), loaded)) if found.depths else None,
        _changes(_aligned(changes, loaded, outlives), loaded.name_type) if changes else None,
    )


def _aligned(vectors: Mapping[str, Vector], loaded: Loaded, outlives: bool) -> Aligned:
    aligned = Aligned.of(next(iter(vectors.values())).layout, vectors)
    if outlives and loaded.work and has_executors(aligned.frame.sparkSession):
        return aligned._replace(frame=loaded.work.keep(aligned.frame, aligned.layout))
    return aligned.detached() if outlives else aligned


def _hierarchy(aligned: Aligned, levels: list[str], loaded: Loaded) -> DataFrame:
    types = {"id": loaded.id_type, "depth": "integer", **dict.fromkeys(levels, loaded.name_type)}
    path = F.slice(F.array(*levels), 1, F.col("depth") + 1)
    paths = aligned.rows(types).select("id", path.alias("path"))
    rows = paths.select("id", "path", F.posexplode("path").alias("level", "community"))
    parent = F.get("path", F.col("level") - 1)
    return rows.select("id", "level", "community", parent.alias("parent"))


def _changes(aligned: Aligned, name_type: str) -> DataFrame:
    kinds = "integer", name_type, "string", "long", name_type, "double", "boolean"
    schema = ", ".join(f"{name} {kind}" for name, kind in zip(COLUMNS, kinds, strict=True))
    links = aligned.tables(partial(links_in, name_type=ARROW_TYPES[name_type]), schema)
    forebears = F.sort_array(F.collect_list("previous"))
    others = (
        (forebears if name == "previous" else F.max(name)).alias(name) for name in COLUMNS[2:]
    )
    return links.groupBy(*COLUMNS[:2]).agg(*others)
