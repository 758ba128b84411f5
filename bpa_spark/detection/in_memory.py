"""Detection on arrays, without Spark."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from bpa_spark.algorithm.sharding import choose_layout
from bpa_spark.detection.report import Report, timed
from bpa_spark.detection.run import detect, logged_journal
from bpa_spark.engine.loaded import Graph, VertexColumns
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.engine.vectors import Vector
from bpa_spark.errors import InputError
from bpa_spark.graph.cleaning import Edges, check_rows, clean_edges, loops_in, out_weights_in
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, deal_ends, pack_shard
from bpa_spark.graph.tally import Tally
from bpa_spark.graph.vertices import (
    LOOPS,
    OUT_WEIGHTS,
    Listing,
    by_position,
    listing_of,
    number_vertices,
)
from bpa_spark.options import Options
from bpa_spark.reading.arrays import tables_from_arrays
from bpa_spark.reading.hints import RunColumns
from bpa_spark.reading.observations import Observations, understanding
from bpa_spark.reading.sides import PREFIXES, with_prefixes
from bpa_spark.settings import split_settings

_BATCH = 1 << 16  # vertices


@dataclass(frozen=True)
class InMemoryResult:
    """Arrays in order of id. `confidence` is there after a consensus.

    A bipartite graph has its left side first, and `sides` says which each vertex is on.

    With more than one level, `hierarchy` is an Arrow table of `id`, `level`, `community`, `parent`.
    """

    ids: Array
    communities: Array
    report: Report
    confidence: Array | None = None
    hierarchy: pa.Table | None = None
    sides: Array | None = None


def detect_in_memory(
    src: Any,
    dst: Any,
    weight: Any = None,
    vertices: Any = None,
    *,
    initial: Any = None,
    pinned: Any = None,
    **options: Any,
) -> InMemoryResult:
    """Find the communities of the graph with edges `src[i]`-`dst[i]`.

    `vertices` lists all ids, or is a table (a dict of arrays, or pandas) with the column `id` and
    the one that `preference` names. `initial` and `pinned` are each a dict from id to community,
    a pair (ids, communities) or an earlier result. `options` carry the names of the flags.
    The result equals that of `detect_communities`.

    >>> detect_in_memory(["x", "y", "z"], ["y", "z", "x"]).communities.tolist()
    ['x', 'x', 'x']
    """
    (named, settings), timings = split_settings(options, RunColumns, Options), dict[str, float]()
    if settings.work_dir:
        raise InputError("detect_in_memory keeps no checkpoints. Leave out work_dir.")
    labellings = {
        role: _as_arrays(given) if isinstance(given, InMemoryResult) else given
        for role, given in (("initial", initial), ("pinned", pinned))
        if given is not None
    }
    settings.require_fit_for(labellings)
    with timed(timings, "load"):
        tables, id_type = tables_from_arrays(
            src, dst, weight, vertices, labellings, settings, named
        )
        graph = load_in_memory(tables, settings, named.bipartite)
    deepest, above, found, report = detect(
        graph, settings, timings, logged_journal(settings), named.bipartite
    )
    report.options["bipartite"] = named.bipartite
    order, sides = graph.engine.layout.positions(np.arange(report.vertices)), None
    ids = graph.engine.fetch(graph.columns.ids)[order]
    if named.bipartite:
        parts = np.array([each.split(":", 1) for each in ids], object).reshape(-1, 2)
        sides, ids = parts[:, 0], parts[:, 1]
    if ids.dtype == object and not id_type.hasobject:  # They were numbered in the order of text.
        ids = ids.astype(id_type)
        by_size = np.lexsort((ids,) if sides is None else (ids, sides == "right"))
        order, ids, sides = order[by_size], ids[by_size], None if sides is None else sides[by_size]

    def by_id(vector: Vector) -> Array:
        return graph.engine.fetch(vector)[order]

    ids, are_ids = ids.astype(id_type), not labellings and not named.bipartite
    levels = [by_id(each).astype(id_type) if are_ids else by_id(each) for each in (*above, deepest)]
    return InMemoryResult(
        ids,
        levels[-1],
        report,
        by_id(found.confidence) if found.confidence else None,
        _hierarchy(ids, sides, levels, by_id(found.depths)) if found.depths else None,
        sides,
    )


def _as_arrays(result: InMemoryResult) -> tuple[Array, ...]:
    return result.ids, result.communities, *([] if result.sides is None else [result.sides])


def _hierarchy(ids: Array, sides: Array | None, levels: list[Array], depths: Array) -> pa.Table:
    """Built in batches, since the indexes of all rows would take more memory than the table."""

    def batch(span: slice) -> pa.Table:
        vertex, level = np.nonzero(np.arange(len(levels)) <= depths[span, None])
        names = np.stack([each[span] for each in levels])
        return pa.table(
            {
                "id": ids[span][vertex],
                **({} if sides is None else {"side": sides[span][vertex]}),
                "level": level.astype(np.int32),
                "community": names[level, vertex],
                "parent": pa.array(names[level - 1, vertex], mask=level == 0),
            }
        )

    starts = range(0, max(len(ids), 1), _BATCH)
    batches = [batch(slice(start, start + _BATCH)) for start in starts]
    return pa.concat_tables(batches, promote_options="default")  # A batch may have no parent.


def load_in_memory(
    given: Mapping[str, pa.Table], options: Options, is_bipartite: bool = False
) -> Graph:
    tally, tables, seen = Tally(), {}, {role: Observations() for role in given}
    names = {role: {name: name for name in rows.column_names} for role, rows in given.items()}
    for role, rows in given.items():
        check_rows(rows, names[role], tally)
        seen[role].add(rows)
        seen[role].review(role, names[role])
        tally.merge(seen[role].tally)
        tables[role] = with_prefixes(
            rows, PREFIXES if is_bipartite and role == "edges" else {}, tally
        )
    tally.raise_faults()
    if options.self_loops == "keep":
        tables[LOOPS] = loops_in(tables["edges"])
    edges = clean_edges(tables["edges"], tally)
    if not options.directed and not is_bipartite:
        seen["edges"].directions.add(edges)
    understood = understanding(seen["edges"], names["edges"], tally.warnings)
    is_text = isinstance(edges.ids, pa.Array)
    listings = {
        role: listing_of(role, rows, is_text, tally)
        for role, rows in tables.items()
        if role != "edges"
    }
    if options.directed:
        listings[OUT_WEIGHTS] = Listing(*out_weights_in(edges))
    (numbers,), columns = number_vertices([edges.ids], listings, names, tally)
    tally.raise_faults()
    layout, shards, pairs = None, list[Shard](), len(edges.src)
    # The layout follows the distinct pairs, which only packing counts.
    while layout != (
        fit := choose_layout(len(columns["ids"]), pairs, options.partitions, options.blocks)
    ):
        layout, shards = fit, _pack(edges, numbers, fit)
        pairs = sum(len(shard.neighbors) for shard in shards) // 2
    counts = {**tally.counts, "vertices": fit.vertices, "edges": pairs}
    counts["isolated"] = fit.vertices - sum(shard.connected for shard in shards)
    engine = MemoryEngine(fit, shards)
    vectors = {name: engine.vector(each) for name, each in by_position(columns, fit).items()}
    return Graph(engine, engine, VertexColumns.of(vectors), counts, understood)


def _pack(edges: Edges, numbers: Array, layout: Layout) -> list[Shard]:
    dealt = {number: [ends] for number, ends in deal_ends(edges, numbers, layout)}
    return [pack_shard(dealt.get(number, []), number, layout) for number in range(layout.shards)]
