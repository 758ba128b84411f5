"""From a run's vectors to its result's DataFrames, with the ids in the form they were given."""

from collections.abc import Callable, Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, StructType

from bpa_spark.api.run import Detection, FurtherResults
from bpa_spark.engine.vectors import Vector
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.previous import PREVIOUS
from bpa_spark.graph.vertices import STARTING_LABELS
from bpa_spark.io.reading.table import Table, column, parted, widest
from bpa_spark.io.stores.sessions import has_executors
from bpa_spark.io.writing.frames import Frames
from bpa_spark.metrics.tables import (
    ANY_ID,
    ID,
    IDS,
    NAME,
    NAME_COLUMNS,
    NAMES,
    Columns,
    Sheet,
    as_table,
)
from bpa_spark.metrics.tree import hierarchy_rows
from bpa_spark.options import Options
from bpa_spark.settings import unlisted
from bpa_spark.spark.loading import SparkGraph
from bpa_spark.spark.vectors import ARROW_TYPES, FrameEngine, VectorFrame, detached, rows_of


def frames_of(
    detection: Detection,
    described: FurtherResults,
    loaded: SparkGraph,
    tables: Mapping[str, Table],
    outlives: bool,
) -> Frames:
    """If they are to outlive the run, they depend on none of its caches."""
    named, found, report, digests, _ = detection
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

    def hierarchy(of: Mapping[str, Array], at: Array) -> Columns:
        return hierarchy_rows({"id": of["id"][at]}, of["depth"][at], [of[n][at] for n in levels])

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


def _lasting(blocks: DataFrame, layout: Layout, loaded: SparkGraph) -> DataFrame:
    if loaded.work and has_executors(blocks.sparkSession):
        return loaded.work.keep(blocks, layout)
    return detached(blocks)


def _of_sheet(sheet: Sheet, loaded: SparkGraph, outlives: bool) -> DataFrame:
    engine = sheet.engine or loaded.graph.id_engine
    assert isinstance(engine, FrameEngine)
    frame, run = engine.gathered_for(sheet.call)
    blocks = frame.drop("slot")
    ids = loaded.any_id_type if ANY_ID in sheet.types.values() else loaded.id_type
    schema = sheet.schema(ARROW_TYPES[ids], ARROW_TYPES[loaded.name_type])
    return rows_of(
        _lasting(blocks, engine.layout.merged, loaded) if outlives else blocks,
        lambda key, blocks: [as_table(run(key, blocks), schema)],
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


def restorer(
    tables: Mapping[str, Table], communities: DataFrame, is_bipartite: bool
) -> Callable[[DataFrame, bool], DataFrame]:
    """Return a function of each table of the result, and of whether it has ids that are gone."""
    edges = tables["edges"]
    decimal = _decimal(edges)
    id_type = _type_of_sides(edges, communities) if is_bipartite else decimal
    labellings = [tables[role] for role in STARTING_LABELS if role in tables]
    has_own_names = is_bipartite or PREVIOUS in tables
    has_own_names |= not all("community" in each.decimals for each in labellings)

    def columns(name: str, id_type: str | None) -> list[Column]:
        if name == "id" and is_bipartite:
            side = F.substring_index("id", ":", 1)
            return [_without_side().cast(id_type or "string").alias("id"), side.alias("side")]
        if name == "central" and decimal and not is_bipartite:
            return [F.col(name).cast(f"array<{decimal}>")]
        is_id = name == "id" or (name in NAME_COLUMNS and not has_own_names)
        return [F.col(name).cast(id_type) if is_id and id_type else column(name)]

    def restored(frame: DataFrame, has_gone: bool) -> DataFrame:
        kind = id_type
        if has_gone and kind and kind != "string":  # Their ids may be of another kind.
            kind = decimal or "long"
            ids = frame.select((_without_side() if is_bipartite else F.col("id")).alias("id"))
            kind = kind if _are_all(kind, ids) else "string"
        return frame.select([each for name in frame.columns for each in columns(name, kind)])

    return restored


def with_parts(frame: DataFrame, types: Mapping[str, str], has_gone: bool) -> DataFrame:
    """Put the columns of an id in its place. Those of the ids that are gone may be of any kind."""
    if not types or "id" not in frame.columns:
        return frame
    if has_gone:
        texts = zip(types.items(), parted(F.col("id"), dict.fromkeys(types, "string")), strict=True)
        types = {
            name: kind if _are_all(kind, frame.select(text).toDF("id")) else "string"
            for (name, kind), text in texts
        }
    return frame.select(*parted(F.col("id"), types), *(n for n in frame.columns if n != "id"))


def with_names(communities: DataFrame, edges: Table) -> DataFrame:
    if edges.vertex_names is None:
        return communities
    keyed = communities.withColumn("key", F.col("id").cast("string"))
    return keyed.join(edges.vertex_names.toDF("key", "name"), "key", "left").drop("key")


def keyed(vertices: Table, edges: Table, options: Options) -> DataFrame:
    """Return all columns of the vertices, with their ids named as the result names them."""
    assert vertices.whole
    added = {"community", "confidence"} if options.consensus else {"community"}
    added |= {"name"} if edges.vertex_names else set()
    for name in vertices.whole.columns:
        if name.casefold() in added:
            raise InputError(
                f"The vertices have a column {name!r}, which the result adds. Rename or drop it."
            )
    names = vertices.names
    keys = {names[role]: role for role in ("id", "side") if role in names}
    if edges.id_parts:
        keys = dict(zip(unlisted(names["id"]), edges.id_parts, strict=True))
    # If another column was named as that of the ids.
    taken = {key.casefold(): f"{key}_given" for key in keys.values()}
    renamed = (keys.get(n) or taken.get(n.casefold(), n) for n in vertices.whole.columns)
    return vertices.whole.toDF(*renamed)


def with_columns_of(vertices: DataFrame, communities: DataFrame, edges: Table) -> DataFrame:
    """The vertices are read again whenever the result is, and must still be those of the run."""
    keys = [*edges.id_parts] or [name for name in ("id", "side") if name in communities.columns]
    if len(vertices.columns) == len(keys):
        return communities
    changed = F.raise_error(
        "bpa-spark: the vertices no longer have the ids that the run saw. If their ids are "
        "random or their source changes, write them out first, and pass what you wrote."
    )
    if dict(vertices.dtypes)[keys[0]] == "string" != dict(communities.dtypes)[keys[0]]:
        vertices = vertices.withColumn(keys[0], column(keys[0]).cast("decimal(38,0)"))  # `2.0`
    listed = "_bpa_spark_listed"
    joined = communities.join(vertices.withColumn(listed, F.lit(True)), keys, "left")
    return joined.where(F.coalesce(F.col(listed), changed)).drop(listed)


def _decimal(edges: Table) -> str | None:
    kinds = {edges.decimals.get(end) for end in ("src", "dst")}
    if kinds == {None} or "string" in edges.types.values():
        return None
    return kinds.pop() if len(kinds) == 1 else "decimal(38,0)"


def _without_side() -> Column:
    return F.expr("substring(id, instr(id, ':') + 1)")


def _type_of_sides(edges: Table, communities: DataFrame) -> str:
    if edges.types or edges.decimals:
        return _decimal(edges) or widest({edges.types.get(end) for end in ("src", "dst")})
    ids = communities.select(_without_side().alias("id"))
    return "long" if _are_all("long", ids) else "string"


def _are_all(kind: str, ids: DataFrame) -> bool:
    return ids.where(f"not string(id) <=> string(try_cast(id as {kind}))").isEmpty()
