"""Detection on DataFrames."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.detection.given_ids import restorer, with_columns_of, with_names
from bpa_spark.detection.graphframes import community_graph, labelled_graph, split_graphframe
from bpa_spark.detection.report import Report, timed
from bpa_spark.detection.run import detect, logged_journal
from bpa_spark.distributed.assembly import Loaded, Loader
from bpa_spark.distributed.exchanges.rows import Aligned, summary_types
from bpa_spark.distributed.recovery.restarts import attempt
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.errors import InputError
from bpa_spark.options import Options
from bpa_spark.reading.columns import Wanted
from bpa_spark.reading.hints import RunColumns
from bpa_spark.reading.table import Table, table_of
from bpa_spark.settings import split_settings
from bpa_spark.storage.sessions import has_executors

Delivered = TypeVar("Delivered")


@dataclass(frozen=True)
class Result:
    """The communities of a graph.

    `communities` has `id`, `community`, `confidence` after a consensus, `side` if the graph is
    bipartite, and the other columns of the vertices. `summary` has `community`, `size`,
    `internal_weight`, `cut` and `conductance`. With more than one level, `hierarchy` has `id`,
    `level`, `community` and `parent`.
    """

    communities: DataFrame
    summary: DataFrame
    report: Report
    _edges: Table = field(repr=False)
    _given_edges: DataFrame = field(repr=False)
    hierarchy: DataFrame | None = None

    def to_graphframe(self) -> Any:
        """Return the graph as a `GraphFrame` whose vertices are `communities`."""
        return labelled_graph(self.communities, self._given_edges, self._edges)

    def community_graph(self) -> Any:
        """Return a `GraphFrame` of the communities, with the weight between each two as an edge."""
        return community_graph(self.communities, self.summary, self._edges)


def detect_communities(
    edges: Any,
    vertices: DataFrame | None = None,
    *,
    initial: DataFrame | Result | None = None,
    pinned: DataFrame | Result | None = None,
    **options: Any,
) -> Result:
    """Find the communities of an undirected graph by balanced label propagation.

    `edges` is a DataFrame with `src`, `dst` and perhaps `weight`, or a `GraphFrame`. `vertices`
    lists every `id`, isolated ones included. `initial` and `pinned` have `id` and `community`.
    `options` carry the names of the flags: `seed=1`, `max_iterations=50`, `src="from"`.

    The work is done when this returns, on the edges' own session, and nothing stays cached.
    Raises `InputError` for bad input or options, before any iteration.
    """
    edges, vertices = split_graphframe(edges, vertices)
    columns, settings = split_settings(options, RunColumns, Options)
    preference = settings.preference_column
    if preference and vertices is None:
        raise InputError(f"preference={preference!r} names a column of the vertices. Pass them.")
    tables = {"edges": table_of(edges, Wanted("edges", columns))}
    if vertices is not None:
        tables["vertices"] = table_of(vertices, Wanted("vertices", columns, preference))
        vertices = _keyed(vertices, tables["vertices"].names, settings)
    for role, given in (("initial", initial), ("pinned", pinned)):
        if given is not None:
            frame = given.communities if isinstance(given, Result) else given
            tables[role] = table_of(frame, Wanted(role, columns))

    def deliver(
        communities: DataFrame, summary: DataFrame, hierarchy: DataFrame | None, report: Report
    ) -> Result:
        if vertices is not None:
            communities = with_columns_of(vertices, communities)
        return Result(communities, summary, report, tables["edges"], edges, hierarchy)

    return detect_on_spark(tables, settings, columns.bipartite, deliver, outlives=True)


def detect_on_spark(
    tables: Mapping[str, Table],
    options: Options,
    is_bipartite: bool,
    deliver: Callable[[DataFrame, DataFrame, DataFrame | None, Report], Delivered],
    outlives: bool = False,
) -> Delivered:
    """Return `deliver(communities, summary, hierarchy, report)`. Only then go the checkpoints."""
    options.require_fit_for(tables)
    spark, journal = tables["edges"].frame.sparkSession, Journal()
    loader = Loader(spark, tables, options)

    def job(scratch: Scratch) -> Delivered:
        nonlocal journal
        timings: dict[str, float] = {}
        with timed(timings, "load"):
            loaded = loader.load(scratch)
        journal = logged_journal(loaded.options, loaded.work)
        communities, above, found, report = detect(
            loaded.graph, loaded.options, timings, journal, is_bipartite
        )
        report.options.update({"weight": None, **tables["edges"].names}, bipartite=is_bipartite)
        vectors = {
            "id": loaded.graph.columns.ids,
            "community": communities,
            **found.summary._asdict(),
        }
        of_vertices = {"id": loaded.id_type, "community": loaded.name_type}
        if found.confidence:
            vectors["confidence"], of_vertices["confidence"] = found.confidence, "double"
        levels = {f"level_{level}": each for level, each in enumerate([*above, communities])}
        if found.depths:
            vectors |= {"depth": found.depths, **levels}
        of_communities = summary_types(loaded.name_type)
        aligned = Aligned.of(loaded.graph.engine.layout, vectors)
        if outlives and loaded.work and has_executors(spark):
            aligned = aligned._replace(frame=loaded.work.keep(aligned.frame, aligned.layout))
        elif outlives:
            aligned = aligned.detached()
        restored = restorer(tables, rows := aligned.rows(of_vertices), is_bipartite)
        delivered = deliver(
            with_names(restored(rows), tables["edges"]),
            restored(aligned.rows(of_communities, "size")),
            restored(_hierarchy(aligned, list(levels), loaded)) if found.depths else None,
            report,
        )
        if loaded.work:
            loaded.work.clear()
        return delivered

    return attempt(spark, job, lambda: journal.record_count)


def _hierarchy(aligned: Aligned, levels: list[str], loaded: Loaded) -> DataFrame:
    types = {"id": loaded.id_type, "depth": "integer", **dict.fromkeys(levels, loaded.name_type)}
    path = F.slice(F.array(*levels), 1, F.col("depth") + 1)
    paths = aligned.rows(types).select("id", path.alias("path"))
    rows = paths.select("id", "path", F.posexplode("path").alias("level", "community"))
    parent = F.get("path", F.col("level") - 1)
    return rows.select("id", "level", "community", parent.alias("parent"))


def _keyed(vertices: DataFrame, names: Mapping[str, str], options: Options) -> DataFrame:
    added = {"community", "confidence"} if options.consensus else {"community"}
    for name in vertices.columns:
        if name.casefold() in added:
            raise InputError(
                f"The vertices have a column {name!r}, which the result adds. Rename or drop it."
            )
    keys = {names[role]: role for role in ("id", "side") if role in names}
    taken = {"id": "id_given"}  # If another column was named as that of the ids.
    return vertices.toDF(*(keys.get(n) or taken.get(n.casefold(), n) for n in vertices.columns))
