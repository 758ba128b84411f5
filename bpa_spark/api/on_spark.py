"""Detection on DataFrames."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Never, TypeVar

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from bpa_spark.algorithm.journal import Journal
from bpa_spark.api.frames import frames_of, keyed, with_columns_of
from bpa_spark.api.run import detect, logged_journal, tables_and_excerpt
from bpa_spark.errors import InputError, SetupError, import_extra
from bpa_spark.graph.edges import MIRRORED
from bpa_spark.graph.vertices import APART
from bpa_spark.io.options import Output, RunColumns, TableOutput
from bpa_spark.io.reading import previous_on_spark
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.ids import SIDES
from bpa_spark.io.reading.previous import PreviousReport
from bpa_spark.io.reading.rows import base_of
from bpa_spark.io.reading.table import Table, table_of, vertices_of_parts
from bpa_spark.io.stores.faults import patiently
from bpa_spark.io.writing.frames import Frames, ResultWriter
from bpa_spark.options import FurtherTables, Options
from bpa_spark.report.report import Report, summary_html, timed
from bpa_spark.settings import documenting, keywords_in, split_settings
from bpa_spark.spark.failures import attempt
from bpa_spark.spark.loading import Loader
from bpa_spark.spark.scratch import Scratch

Delivered = TypeVar("Delivered")
_GROUPS = Options, FurtherTables, RunColumns


@dataclass(frozen=True)
class Result:
    """The communities of a graph.

    `communities` has `id`, `community`, `confidence` after a consensus, `side` if the graph is
    bipartite, and the other columns of the vertices. `summary` has `community`, `size`,
    `internal_weight`, `cut`, `conductance`, and any columns of `describe`. Where an id has
    several columns, they take the place of `id`.

    With more than one level, `hierarchy` has `id`, `level`, `community` and `parent`. After a run
    with `previous`, `changes` has a row for each community of each level, and `moves` one for each
    vertex whose community has another name.
    `details=True` adds `members`, `links` and `tree`, and `overlap=True` adds `memberships`.
    """

    communities: DataFrame
    summary: DataFrame
    report: Report
    _edges: Table = field(repr=False)
    _given_edges: DataFrame = field(repr=False)
    _frames: Frames = field(repr=False)
    hierarchy: DataFrame | None = None
    changes: DataFrame | None = None
    moves: DataFrame | None = None
    members: DataFrame | None = None
    links: DataFrame | None = None
    tree: DataFrame | None = None
    memberships: DataFrame | None = None

    def write(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, hide_ids: bool = False
    ) -> None:
        """Write the folder that the command would, page included: whole, or not at all.

        `overwrite` lets it replace an earlier result, and `hide_ids` keeps all ids off the page.
        """
        output = Output(output=os.fspath(folder), overwrite=overwrite)
        spark = self.communities.sparkSession
        writer = ResultWriter(spark, output, TableOutput(), self._frames.tables, hide_ids)
        writer.require_apart("edges", "", self._given_edges)
        patiently(lambda: writer.write(self._frames, self.report))

    def _repr_html_(self) -> str:
        return summary_html(self.report)

    def to_graphframe(self) -> Any:
        """Return the graph as a `GraphFrame` whose vertices are `communities`."""
        return labelled_graph(self.communities, self._given_edges, self._edges)

    def community_graph(self) -> Any:
        """Return a `GraphFrame` of the communities, with the weight between each two as an edge."""
        is_mirrored = MIRRORED in self.report.input
        return community_graph(self.communities, self.summary, self._edges, is_mirrored)


@documenting(*_GROUPS)
def detect_communities(
    edges: Any,
    vertices: DataFrame | None = None,
    *,
    initial: DataFrame | Result | None = None,
    pinned: DataFrame | Result | None = None,
    apart: DataFrame | None = None,
    previous: Result | str | os.PathLike[str] | None = None,
    # Which groups to find
    typical_size: int | None = None,
    auto: bool = False,
    algorithm: Literal["bpa", "bpa-l", "lpa"] | None = None,
    multilevel: bool | None = None,
    resolution: float | None = None,
    max_size: int | None = None,
    min_size: int | None = None,
    subdivide: bool = False,
    objective: Literal["modularity", "cpm"] | None = None,
    directed: bool = False,
    self_loops: Literal["drop", "keep"] | None = None,
    preference: str | None = None,
    consensus: int | None = None,
    seed: int = 0,
    scores: Literal["probability", "log-odds"] | None = None,
    threshold: float | None = None,
    one_per: str | None = None,
    cold: bool = False,
    cold_if_options_differ: bool = False,
    # What else to return
    details: bool = False,
    overlap: bool = False,
    describe: str | Sequence[str] | None = None,
    name_by: str | None = None,
    keep_columns: bool = False,
    # Which columns hold the graph
    src: str | Sequence[str] | None = None,
    dst: str | Sequence[str] | None = None,
    weight: str | None = None,
    bipartite: bool | None = None,
    missing: str | int | None = None,
    vertices_id: str | Sequence[str] | None = None,
    initial_id: str | Sequence[str] | None = None,
    initial_label: str | None = None,
    pinned_id: str | Sequence[str] | None = None,
    pinned_label: str | None = None,
    # How to run, and how to vary the method
    work_dir: str | os.PathLike[str] | None = None,
    exchange: Literal["auto", "broadcast", "join"] = "auto",
    partitions: int | None = None,
    blocks: int | None = None,
    alpha: float = 0.5,
    beta: float = 5.0,
    max_iterations: int = 100,
    settle: float | None = None,
    cycles: int = 2,
    **unknown: Never,
) -> Result:
    """Find the communities of a graph.

    `edges` is a DataFrame with `src`, `dst` and perhaps `weight`, or a `GraphFrame`. `vertices`
    lists every `id`, isolated ones included. `initial` and `pinned` have `id` and `community`.
    `apart` has pairs, as `src` and `dst`, that never share a community.
    `previous` is a result to update, or its folder.
    The options carry the names of the flags: `seed=1`, `max_iterations=50`, `src="from"`.

    The work is done when this returns, on the edges' own session, and nothing stays cached.
    Raises `InputError` for bad input or options, before any iteration.
    """
    settings, wanted, columns = split_settings(keywords_in(locals(), *_GROUPS), *_GROUPS)
    edges, vertices = split_graphframe(edges, vertices)
    if settings.preference_column and vertices is None:
        raise InputError(f"preference={preference!r} names a column of the vertices. Pass them.")
    tables = {"edges": table_of(edges, spec := TableSpec("edges", columns, settings))}
    spec = spec.beside(tables["edges"].ends)
    others = {"vertices": vertices, "initial": initial, "pinned": pinned, APART: apart}
    for role, given in others.items():
        if given is not None:
            frame = given.communities if isinstance(given, Result) else given
            tables[role] = table_of(frame, spec.of(role))
    if vertices is None:
        tables |= vertices_of_parts(tables["edges"], spec.of("vertices"))
    else:
        vertices = keyed(tables["vertices"], tables["edges"], settings)
    columns.require_tables(tables)
    about = None
    if previous is not None:
        about, of_previous = _tables_of(previous, edges.sparkSession)
        tables |= of_previous

    def deliver(frames: Frames, report: Report) -> Result:
        public = {name: each for name, each in frames.tables.items() if name != "digests"}
        if vertices is not None:
            public["communities"] = with_columns_of(
                vertices, public["communities"], tables["edges"]
            )
        return Result(
            report=report, _edges=tables["edges"], _given_edges=edges, _frames=frames, **public
        )

    return detect_on_spark(
        tables, settings, wanted, columns.has_sides, deliver, about, outlives=True
    )


def _tables_of(previous: object, spark: SparkSession) -> previous_on_spark.PreviousTables:
    if isinstance(previous, str | os.PathLike):
        return previous_on_spark.read_folder(spark, os.fspath(previous))
    if not isinstance(previous, Result):
        raise InputError(
            "previous must be a result of detect_communities, or the folder of a job's result, "
            f"got {type(previous).__name__}. For labels from elsewhere, use initial."
        )
    about = PreviousReport.of(vars(previous.report))
    return previous_on_spark.tables_of(about, previous._frames.tables)


def detect_on_spark(
    tables: Mapping[str, Table],
    options: Options,
    wanted: FurtherTables,
    is_bipartite: bool,
    deliver: Callable[[Frames, Report], Delivered],
    about: PreviousReport | None = None,
    outlives: bool = False,
) -> Delivered:
    """Return what `deliver` makes of the result. Only then go the checkpoints.

    `about` is the report of a previous result among the tables. Frames that outlive the run are
    a program's.
    """
    options.require_fit_for(tables)
    if about:
        options, about = about.fitted(options, is_bipartite)
    spark, journal = tables["edges"].frame.sparkSession, Journal()
    loader = Loader(spark, tables, options)

    def job(scratch: Scratch) -> Delivered:
        nonlocal journal
        timings: dict[str, float] = {}
        with timed(timings, "load"):
            loaded = loader.load(scratch)
        journal = logged_journal(loaded.options, loaded.work)
        detection = detect(loaded.graph, loaded.options, timings, journal, is_bipartite, about)
        report = detection.report
        report.options.update({"weight": None, **tables["edges"].names}, bipartite=is_bipartite)
        if parts := tables["edges"].id_parts:
            report.options["id_columns"] = list(parts)
        described = tables_and_excerpt(detection, loaded.options, wanted)
        delivered = deliver(frames_of(detection, described, loaded, tables, outlives), report)
        if loaded.work:
            loaded.work.clear()
        return delivered

    return attempt(spark, job, lambda: journal.record_count)


def split_graphframe(edges: Any, vertices: Any) -> tuple[Any, Any]:
    """Return edges and vertices, whether `edges` are those or a whole `GraphFrame`."""
    if not any(kind.__name__ == "GraphFrame" for kind in type(edges).__mro__):
        return edges, vertices
    if vertices is not None:
        raise InputError("A GraphFrame has its own vertices. Leave out `vertices`.")
    return edges.edges, edges.vertices


def labelled_graph(communities: DataFrame, edges: DataFrame, table: Table) -> Any:
    _require_plain_ids(table)
    if table.rules.prefixes:
        raise InputError(
            "A GraphFrame needs ids that differ between the sides. Give them such, and leave out "
            "bipartite=True."
        )
    ends = {table.names["src"]: "src", table.names["dst"]: "dst"}
    names = [
        ends.get(name, f"{name}_given" if name.casefold() in ("src", "dst") else name)
        for name in edges.columns
    ]
    return _graphframe(communities, edges.toDF(*names))


def community_graph(
    communities: DataFrame, summary: DataFrame, table: Table, is_mirrored: bool
) -> Any:
    def at(end: str) -> DataFrame:
        side = (
            communities.where(F.col("side") == SIDES[end]) if table.rules.prefixes else communities
        )
        return side.select(F.col("id").alias(end), F.col("community").alias(f"of_{end}"))

    _require_plain_ids(table)
    weight = F.col("weight").cast("double") if "weight" in table.names else F.lit(1.0)
    if table.rules.scores == "log-odds":
        weight = 1 / (1 + F.pow(base_of(table.names["weight"]), -weight))
    weight = weight / 2 if is_mirrored else weight
    ends = table.frame.join(at("src"), "src", "inner").join(at("dst"), "dst", "inner")
    between = ends.where((F.col("of_src") != F.col("of_dst")) & (weight > 0)).select(
        F.least("of_src", "of_dst").alias("src"),
        F.greatest("of_src", "of_dst").alias("dst"),
        weight.alias("weight"),
    )
    links = between.groupBy("src", "dst").agg(F.sum("weight").alias("weight"))
    return _graphframe(summary.withColumnRenamed("community", "id"), links)


def _require_plain_ids(table: Table) -> None:
    if table.id_parts:
        raise InputError("A GraphFrame needs ids of one column. Join their columns first.")


def _graphframe(vertices: DataFrame, edges: DataFrame) -> Any:
    graphframes = import_extra("graphframes", "graphframes", "A GraphFrame")
    try:
        return graphframes.GraphFrame(vertices, edges)
    except Exception as error:
        if "ClassNotFoundException" not in str(error):
            raise
        raise SetupError(
            "A GraphFrame needs GraphFrames' JAR. Start Spark with --packages "
            "io.graphframes:graphframes-spark4_2.13:VERSION (on Spark 3.5: spark3_2.12)."
        ) from error
