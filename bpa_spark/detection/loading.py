"""From Arrow tables to a graph in memory."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from bpa_spark.algorithm.sharding import choose_layout
from bpa_spark.engine.loaded import Graph, Previous, VertexColumns
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.engine.vectors import Vector
from bpa_spark.graph.cleaning import Edges, check_rows, clean_edges, loops_in, out_weights_in
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.previous import PreviousColumns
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
from bpa_spark.phases import begin
from bpa_spark.reading.observations import Observations, understanding
from bpa_spark.reading.sides import PREFIXES, with_prefixes


def load_in_memory(
    given: Mapping[str, pa.Table], options: Options, is_bipartite: bool = False
) -> Graph:
    begin("Loading the graph")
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
        sources, parts = out_weights_in(edges)
        listings[OUT_WEIGHTS] = Listing(sources, {"weight": parts})
    levels = max(1, *(each.levels for each in seen.values()))
    (numbers,), columns, previous = number_vertices([edges.ids], listings, names, tally, levels)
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
    of_vertices = VertexColumns.of(_vectors(engine, columns))
    return Graph(
        engine, engine, of_vertices, counts, understood, previous and _previous(previous, fit)
    )


def _vectors(engine: MemoryEngine, columns: Mapping[str, Array]) -> dict[str, Vector]:
    return {name: engine.vector(each) for name, each in by_position(columns, engine.layout).items()}


def _previous(given: PreviousColumns, layout: Layout) -> Previous:
    columns = {name: np.concatenate([each[name] for each in given]) for name in given.gone}
    engine = MemoryEngine(layout.widened(len(columns["ids"])), [])
    return Previous.of(engine, engine, _vectors(engine, columns))


def _pack(edges: Edges, numbers: Array, layout: Layout) -> list[Shard]:
    dealt = {number: [ends] for number, ends in deal_ends(edges, numbers, layout)}
    return [pack_shard(dealt.get(number, []), number, layout) for number in range(layout.shards)]
