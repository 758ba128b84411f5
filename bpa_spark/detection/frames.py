"""From a run's vectors to the DataFrames of its result."""

from collections.abc import Mapping
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, StructType

from bpa_spark.details.sheets import ANY_ID, ID, IDS, NAME, NAMES, Columns, Sheet, as_table
from bpa_spark.details.tree import hierarchy_rows
from bpa_spark.detection.describing import FurtherResults
from bpa_spark.detection.given_ids import restorer, with_names, with_parts
from bpa_spark.detection.run import Detection
from bpa_spark.distributed.assembly import SparkGraph
from bpa_spark.distributed.exchanges.held_vectors import FrameEngine
from bpa_spark.distributed.exchanges.rows import (
    ARROW_TYPES,
    VectorFrame,
    detached,
    rows_of,
)
from bpa_spark.engine.vectors import Vector
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.measures.excerpt import Excerpt
from bpa_spark.reading.table import Table
from bpa_spark.storage.sessions import has_executors


class Frames(NamedTuple):
    tables: dict[str, DataFrame]  # by their names in the result
    excerpt: Excerpt


def frames_of(
    detected: Detection,
    described: FurtherResults,
    loaded: SparkGraph,
    tables: Mapping[str, Table],
    outlives: bool,
) -> Frames:
    """If they are to outlive the run, they depend on none of its caches."""
    named, found, report, digests, _ = detected
    communities = named.names[-1]
    vectors = {"id": loaded.graph.columns.ids, "community": communities, **digests}
    of_vertices = {"id": loaded.id_type, "community": loaded.name_type}
    if found.confidence:
        vectors["confidence"], of_vertices["confidence"] = found.confidence, "double"
    levels = [f"level_{level}" for level in range(len(named.names))]
    if found.depths:
        vectors |= {"depth": found.depths, **dict(zip(levels, named.names, strict=True))}
    lasting = _aligned(vectors, loaded, outlives) if outlives else None

    def aligned(*names: str) -> VectorFrame:
        return lasting or _aligned({name: vectors[name] for name in names}, loaded, outlives)

    def hierarchy(of: dict[str, Array]) -> Columns:
        return hierarchy_rows({"id": of["id"]}, of["depth"], [of[name] for name in levels])

    rows = aligned(*of_vertices).rows(of_vertices)
    restored = restorer(tables, rows, report.options["bipartite"])
    of_digests = aligned("id", *digests).rows(
        {"id": loaded.id_type, **dict.fromkeys(digests, "long")}
    )
    of_digests = of_digests if "wear" in digests else of_digests.withColumn("wear", F.lit(0))
    frames = {"digests": of_digests}
    if found.depths:
        types = {"id": loaded.id_type, "level": "integer"}
        types |= dict.fromkeys(("community", "parent"), loaded.name_type)
        frames["hierarchy"] = aligned("id", "depth", *levels).rows(types, make=hierarchy)
    frames |= {name: _of_sheet(each, loaded, outlives) for name, each in described.sheets.items()}
    frames = {name: restored(each, name == "moves") for name, each in frames.items()}
    frames = {"communities": with_names(restored(rows, False), tables["edges"]), **frames}
    for name in frames.keys() - {"digests"}:
        frames[name] = with_parts(frames[name], tables["edges"].id_parts, name == "moves")
    return Frames(frames, described.excerpt)


def _aligned(vectors: Mapping[str, Vector], loaded: SparkGraph, outlives: bool) -> VectorFrame:
    aligned = VectorFrame.of(next(iter(vectors.values())).layout, vectors)
    lasting = _lasting(aligned.frame, aligned.layout, loaded) if outlives else aligned.frame
    return aligned._replace(frame=lasting)


def _lasting(parcels: DataFrame, layout: Layout, loaded: SparkGraph) -> DataFrame:
    if loaded.work and has_executors(parcels.sparkSession):
        return loaded.work.keep(parcels, layout)
    return detached(parcels)


def _of_sheet(sheet: Sheet, loaded: SparkGraph, outlives: bool) -> DataFrame:
    engine = sheet.engine or loaded.graph.id_engine
    assert isinstance(engine, FrameEngine)
    frame, run = engine.gathered_for(sheet.call)
    parcels = frame.drop("slot")
    ids = loaded.any_id_type if ANY_ID in sheet.types.values() else loaded.id_type
    schema = sheet.schema(ARROW_TYPES[ids], ARROW_TYPES[loaded.name_type])
    return rows_of(
        _lasting(parcels, engine.layout.merged, loaded) if outlives else parcels,
        lambda key, parcels: as_table(run(key, parcels), schema),
        _struct_of(sheet.types, ids, loaded.name_type),
    )


def _struct_of(types: Mapping[str, str], id_type: str, name_type: str) -> StructType:
    """Spark 3.5 would convert the Arrow schema without the mark that a list holds no null."""
    known: dict[str, str | ArrayType] = {ID: id_type, ANY_ID: id_type, NAME: name_type}
    known[IDS] = ArrayType.fromJson({"elementType": id_type, "containsNull": True})
    known[NAMES] = ArrayType.fromJson({"elementType": name_type, "containsNull": False})
    struct = StructType()
    for name, kind in types.items():
        struct.add(name, known.get(kind, kind), nullable=kind != NAMES)
    return struct
