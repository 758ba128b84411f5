"""Detection on arrays, without Spark."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Never

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.api.loading import load_in_memory
from bpa_spark.api.run import Detection, detect, logged_journal, tables_and_excerpt
from bpa_spark.engine.graph import Graph
from bpa_spark.engine.memory import threads_up_to
from bpa_spark.engine.vectors import Vector
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.previous import PREVIOUS
from bpa_spark.graph.vertices import APART
from bpa_spark.io.options import RunColumns
from bpa_spark.io.reading import previous as previous_arrays
from bpa_spark.io.reading.arrays import ROW, other_columns, tables_from_arrays
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.ids import parted
from bpa_spark.io.reading.objects import Arrays, ends_from, pairs_from, with_names
from bpa_spark.io.reading.previous import PreviousReport
from bpa_spark.metrics.levels import NamedLevels
from bpa_spark.metrics.tables import ANY_ID, Sheet
from bpa_spark.metrics.tree import hierarchy_rows
from bpa_spark.options import FurtherTables, Options
from bpa_spark.phases import heartbeat
from bpa_spark.report.entries import Excerpt
from bpa_spark.report.report import Report, summary_html, timed
from bpa_spark.settings import Settings, documenting, keywords_in, option, split_settings

_GROUPS = Options, FurtherTables, RunColumns
_BATCH = 1 << 16  # vertices


@dataclass(frozen=True, kw_only=True)
class _Cores(Settings):
    threads: int | None = option(None, int, "the most cores to use", within=(1, math.inf))


@dataclass(frozen=True)
class InMemoryResult:
    """Arrays in order of id. `confidence` is there after a consensus.

    A bipartite graph has its left side first, and `sides` says which each vertex is on.
    An id of several columns is one text in `ids`. `id_columns` has them apart, as all tables do.
    With `keep_columns=True`, `vertices` has their other columns in the same order.

    With more than one level, `hierarchy` is an Arrow table of `id`, `level`, `community`, `parent`.
    After a run with `previous`, `changes` is one with a row for each community of each level,
    and `moves` has one for each vertex whose community has another name. `summary` has one for each
    deepest community. `details=True` adds `members`, `links` and `tree`, and `overlap=True` adds
    `memberships`.
    """

    ids: Array
    communities: Array
    report: Report
    confidence: Array | None = None
    hierarchy: pa.Table | None = None
    sides: Array | None = None
    changes: pa.Table | None = None
    _digests: Mapping[str, Array] = field(default_factory=dict, repr=False, compare=False)
    summary: pa.Table | None = None
    members: pa.Table | None = None
    links: pa.Table | None = None
    tree: pa.Table | None = None
    memberships: pa.Table | None = None
    moves: pa.Table | None = None
    id_columns: pa.Table | None = None
    vertices: pa.Table | None = None
    _excerpt: Excerpt | None = field(default=None, repr=False, compare=False)

    def write(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, hide_ids: bool = False
    ) -> None:
        """Write the folder that the command would, page included: whole, or not at all.

        It must be on a local disk. `overwrite` lets it replace an earlier result, and `hide_ids`
        keeps all ids off the page.
        """
        from bpa_spark.io.writing.result import write_tables  # It loads PySpark, though no Java.

        if self._excerpt is None:
            raise InputError("This result has nothing for a page. Update it, and write that.")
        write_tables(folder, self._tables(), self.report, self._excerpt, overwrite, hide_ids)

    def _repr_html_(self) -> str:
        return summary_html(self.report)

    def _tables(self) -> dict[str, pa.Table]:
        """Return its tables by their names in a folder."""
        columns = {"id": self.ids, "side": self.sides}
        keys = {name: typed_array(each) for name, each in columns.items() if each is not None}
        of_vertices = {**keys, "community": typed_array(self.communities)}
        if self.confidence is not None:
            of_vertices["confidence"] = self.confidence
        tables = {name: each for name, each in vars(self).items() if isinstance(each, pa.Table)}
        parts, kept = (tables.pop(name, pa.table({})) for name in ("id_columns", "vertices"))
        if self._digests:
            no_churn = np.zeros(len(self.ids), np.int64)
            stored = {name: each.astype(np.int64) for name, each in self._digests.items()}
            tables["digests"] = pa.table({**keys, "wear": no_churn, **stored})
        of_vertices |= dict(zip(kept.column_names, kept.columns, strict=True))
        types = dict(zip(parts.column_names, parts.schema.types, strict=True))
        return tables | {"communities": with_parts(pa.table(of_vertices), types)}


@documenting(*_GROUPS)
@heartbeat()
def detect_in_memory(
    edges: Any = None,
    /,
    dst: Any = None,
    weight: Any = None,
    vertices: Any = None,
    *,
    src: Any = None,
    initial: Any = None,
    pinned: Any = None,
    apart: Any = None,
    previous: InMemoryResult | str | os.PathLike[str] | None = None,
    threads: int | None = None,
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
    bipartite: bool | None = None,
    missing: str | int | None = None,
    vertices_id: str | Sequence[str] | None = None,
    initial_id: str | Sequence[str] | None = None,
    initial_label: str | None = None,
    pinned_id: str | Sequence[str] | None = None,
    pinned_label: str | None = None,
    # How to run, and how to vary the method
    partitions: int | None = None,
    blocks: int | None = None,
    alpha: float = 0.5,
    beta: float = 5.0,
    max_iterations: int = 100,
    settle: float | None = None,
    cycles: int = 2,
    **unknown: Never,
) -> InMemoryResult:
    """Find the communities of the graph with edges `src[i]`-`dst[i]`.

    The first argument is `src`, or all edges as a SciPy sparse matrix or a pandas or Arrow table.
    With a table, `src`, `dst` and `weight` may name its columns.
    `vertices` lists all ids, or is a table (a dict of arrays, or pandas) with the column `id` and
    any that options name. `initial` and `pinned` are each a dict from id to community, a pair
    (ids, communities) or an earlier result. `apart` is a table of `src` and `dst`, or a list of
    pairs, that never share a community. `previous` is a result to update, or its folder.
    The options carry the names of the flags. The result equals that of `detect_communities`.
    `threads` limits the cores that it uses, and changes no result.

    >>> detect_in_memory(["x", "y", "z"], ["y", "z", "x"]).communities.tolist()
    ['x', 'x', 'x']
    """
    keywords = keywords_in(locals(), *_GROUPS) | dict.fromkeys(("src", "dst", "weight"))
    settings, wanted, named = split_settings(keywords, *_GROUPS)
    if settings.work_dir:
        raise InputError("detect_in_memory keeps no checkpoints. Leave out work_dir.")
    labellings = {
        role: _as_arrays(given) if isinstance(given, InMemoryResult) else given
        for role, given in (("initial", initial), ("pinned", pinned))
        if given is not None
    }
    others = {"vertices": vertices, PREVIOUS: previous, **labellings}
    roles = [role for role, given in others.items() if given is not None]
    settings.require_fit_for(roles)
    named.require_tables(roles)
    edges, src = (src, None) if edges is None else (edges, src)
    if hasattr(dst, "__iter__") and not isinstance(dst, str) and src is None:
        given = Arrays(edges, dst, weight, vertices)
    else:
        named = with_names(named, src=src, dst=dst, weight=weight)
        given = ends_from(edges, vertices, TableSpec("edges", named, settings))
        is_matrix = hasattr(edges, "tocoo")  # Its shape has settled whether it has two sides.
        named = replace(named, bipartite=named.has_sides) if is_matrix else named
    spec = TableSpec("vertices", named, settings).beside(given.ends)
    about, timings = None, dict[str, float]()
    with threads_up_to(_Cores(threads=threads).threads) as lent:
        with timed(timings, "load"):
            tables, id_type = _tables_from(given, labellings, apart, spec, named)
            kept = other_columns(vertices, named, spec.id_columns) if named.keep_columns else None
            if previous is not None:
                about, of_previous = _tables_of(previous)
                settings, about = about.fitted(settings, named.has_sides)
                tables |= of_previous
            graph = load_in_memory(
                tables, settings, named, lent, given.unused, bool(given.id_parts)
            )
        detection = detect(
            graph, settings, timings, logged_journal(settings), named.has_sides, about
        )
        detection.report.options["bipartite"] = named.has_sides
        if given.id_parts:
            detection.report.options["id_columns"] = list(given.id_parts)
        names_are_ids = not labellings and not about and not named.has_sides
        sheets, excerpt = tables_and_excerpt(detection, settings, wanted)
        result = _result(graph, detection, id_type, names_are_ids, kept)
        restoring = TableForms(detection.named, result.ids, result.communities, named.has_sides)
        further = {name: restoring.table_of(each) for name, each in sheets.items()}
        if given.id_parts:
            further |= {"hierarchy": result.hierarchy} if result.hierarchy else {}
            further["id_columns"] = pa.table({"id": typed_array(result.ids)})
            further = {name: with_parts(each, given.id_parts) for name, each in further.items()}
        return replace(result, _excerpt=excerpt, **further)


def _tables_from(
    given: Arrays,
    labellings: Mapping[str, object],
    apart: object,
    spec: TableSpec,
    named: RunColumns,
) -> tuple[dict[str, pa.Table], np.dtype[np.generic]]:
    src, dst, weight, vertices, *_ = given
    if spec.options.scores and weight is None:
        raise InputError("scores needs a score for each pair. Pass them as weight.")
    if vertices is None and spec.has_attributes_among([*given.id_parts]):
        vertices = parted(pa.chunked_array([src, dst]).unique().drop_null(), given.id_parts)
    tables, id_type = tables_from_arrays(
        src, dst, weight, vertices, labellings, spec.options, named, spec.id_columns
    )
    if given.names:
        tables["edges"] = tables["edges"].replace_schema_metadata(given.names)
    return tables | ({} if apart is None else {APART: pairs_from(apart, spec.of(APART))}), id_type


def _result(
    graph: Graph,
    detection: Detection,
    id_type: np.dtype[np.generic],
    names_are_ids: bool,
    kept: pa.Table | None,
) -> InMemoryResult:
    named, found, report, digests, _ = detection
    order, sides = graph.engine.layout.positions(np.arange(report.vertices)), None
    ids = graph.engine.fetch(graph.columns.ids)[order]
    if report.options["bipartite"]:
        parts = np.array([each.split(":", 1) for each in ids], object).reshape(-1, 2)
        sides, ids = parts[:, 0], parts[:, 1]
    if ids.dtype == object and not id_type.hasobject:  # They were numbered in the order of text.
        ids = ids.astype(id_type)
        by_size = np.lexsort((ids,) if sides is None else (ids, sides == "right"))
        order, ids, sides = order[by_size], ids[by_size], None if sides is None else sides[by_size]

    def by_id(vector: Vector) -> Array:
        return graph.engine.fetch(vector)[order]

    ids, levels = ids.astype(id_type), [by_id(each) for each in named.names]
    levels = [each.astype(id_type) for each in levels] if names_are_ids else levels
    return InMemoryResult(
        ids,
        levels[-1],
        report,
        by_id(found.confidence) if found.confidence else None,
        _hierarchy(ids, sides, levels, by_id(found.depths)) if found.depths else None,
        sides,
        _digests={name: by_id(each) for name, each in digests.items()},
        vertices=kept.take(by_id(graph.attributes[ROW].values).astype(int)) if kept else None,
    )


def _tables_of(
    previous: InMemoryResult | str | os.PathLike[str],
) -> tuple[PreviousReport, dict[str, pa.Table]]:
    if isinstance(previous, str | os.PathLike):
        return previous_arrays.read_folder(previous)
    if not isinstance(previous, InMemoryResult):
        raise InputError(
            "previous must be a result of detect_in_memory, or the folder of a job's result, got "
            f"{type(previous).__name__}. For labels from elsewhere, use initial."
        )
    about = PreviousReport.of(vars(previous.report))
    return about, previous_arrays.tables_of(about, previous._tables(), "result")


def _as_arrays(result: InMemoryResult) -> tuple[Array, ...]:
    return result.ids, result.communities, *([] if result.sides is None else [result.sides])


def _hierarchy(ids: Array, sides: Array | None, levels: list[Array], depths: Array) -> pa.Table:
    """Built in batches, since the indexes of all rows would take more memory than the table."""

    def batch(span: slice) -> pa.Table:
        keys = {"id": ids[span]} | ({} if sides is None else {"side": sides[span]})
        return pa.table(hierarchy_rows(keys, depths[span], [each[span] for each in levels]))

    starts = range(0, max(len(ids), 1), _BATCH)
    batches = [batch(slice(start, start + _BATCH)) for start in starts]
    return pa.concat_tables(batches, promote_options="default")  # A batch may have no parent.


_ORDER = ("side", "id", "level", "is_primary", "community", "src", "dst")


class TableForms(NamedTuple):
    """`ids` and `communities` are the result's, and give their types."""

    named: NamedLevels
    ids: Array
    communities: Array
    is_bipartite: bool

    def table_of(self, sheet: Sheet) -> pa.Table:
        engine, id_type = self.named.graph.id_engine, _type_of(self.ids)
        has_gone = ANY_ID in sheet.types.values()
        ids = pa.string() if self.is_bipartite else id_type  # There they are `side:id`.
        if has_gone and (previous := self.named.graph.previous):
            ids = _type_of(previous.engine.fetch(previous.ids))
        table = sheet.fetch(engine, sheet.schema(ids, _type_of(self.communities)))
        if self.is_bipartite and "id" in sheet.types:
            parts = pc.split_pattern(table["id"], ":", max_splits=1)
            table = table.set_column(0, "id", pc.list_element(parts, 1))
            table = table.add_column(1, "side", pc.list_element(parts, 0))
        if "id" in sheet.types and pa.types.is_string(table["id"].type):
            with suppress(pa.ArrowInvalid):  # The id of a vertex that is gone may not fit.
                typed = table["id"].cast(id_type)
                if typed.cast(pa.string()).equals(table["id"]):
                    table = table.set_column(0, "id", typed)
        keys = [name for name in _ORDER if name in table.column_names]
        return table.sort_by(
            [(k, "descending" if k == "is_primary" else "ascending") for k in keys]
        )


def with_parts(table: pa.Table, types: Mapping[str, pa.DataType]) -> pa.Table:
    """Put the columns of an id in its place."""
    if not types or "id" not in table.column_names:
        return table
    others = {name: table[name] for name in table.column_names if name != "id"}
    return pa.table(parted(table["id"], types) | others)


def typed_array(values: Array) -> pa.Array:
    return pa.array(values, _type_of(values))


def _type_of(values: Array) -> pa.DataType:
    return pa.array(values[:1]).type if len(values) or values.dtype != object else pa.string()
