"""From Arrow tables to a graph in memory."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from bpa_spark.algorithm.sharding import choose_layout
from bpa_spark.engine.graph import Graph, Previous, VertexColumns, attributes_in
from bpa_spark.engine.memory import ONE_THREAD, MemoryEngine, Threads
from bpa_spark.engine.vectors import Vector
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.edges import (
    MIRRORED,
    Directions,
    Edges,
    clean_edges,
    loops_in,
    one_way,
    out_weights_in,
)
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import concatenate
from bpa_spark.graph.packing import HalfEdges, deal_half_edges, pack_shard
from bpa_spark.graph.previous import PREVIOUS_ROLES, PreviousColumns
from bpa_spark.graph.shard import Shard
from bpa_spark.graph.tally import Tally
from bpa_spark.graph.vertices import (
    LOOPS,
    OUT_WEIGHTS,
    Listing,
    by_position,
    listing_of,
    number_vertices,
)
from bpa_spark.io.options import Columns
from bpa_spark.io.reading.arrays import names_of
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.rows import ID_COLUMNS, IdRules, Observations, RowReader, understanding
from bpa_spark.options import Options
from bpa_spark.phases import begin

_ONE_KIND = Columns(bipartite=False)


def load_in_memory(
    given: Mapping[str, pa.Table],
    options: Options,
    named: Columns = _ONE_KIND,
    threads: Threads = ONE_THREAD,
    unused: Sequence[str] = (),
    has_parts: bool = False,
) -> Graph:
    """`unused` are the names of the edges' other columns. `has_parts` is as in `IdRules`."""
    begin("Loading the graph")
    tally, seen = Tally(), {role: Observations() for role in given}
    names = {role: names_of(rows) for role, rows in given.items()}
    readers = {
        role: _reader(TableSpec(role, named, options), names[role], rows, unused, has_parts)
        for role, rows in given.items()
    }
    tables = {role: readers[role].read(rows, seen[role]) for role, rows in given.items()}
    for each in seen.values():
        each.tally.raise_faults()
    if options.self_loops == "keep":
        tables[LOOPS] = loops_in(tables["edges"])
    sharing = threads.for_edges(len(given["edges"]))
    chunks = _chunks(tables["edges"], sharing, seen["edges"].tally)
    if not options.directed and not named.has_sides:
        for directions in sharing.map(_directions, chunks):
            seen["edges"].directions.merge(directions)
    for role, reader in readers.items():
        reader.review(role, seen[role])
        tally.merge(seen[role].tally)
    tally.raise_faults()
    understood = understanding(seen["edges"], names["edges"], bool(options.scores))
    chunks = list(sharing.map(one_way, chunks)) if MIRRORED in tally.counts else chunks
    is_text = isinstance(chunks[0].ids, pa.Array)
    listings = {
        role: listing_of(role, rows, is_text, tally)
        for role, rows in tables.items()
        if role != "edges"
    }
    if options.directed:
        sources, parts = zip(*sharing.map(out_weights_in, chunks), strict=True)
        listings[OUT_WEIGHTS] = Listing(concatenate(sources), {"weight": np.concatenate(parts)})
    levels = max(1, *(each.levels for each in seen.values()))
    ids = [each.ids for each in chunks]
    numbers, columns, previous = number_vertices(ids, listings, names, tally, levels)
    tally.raise_faults()
    layout, shards, pairs = None, list[Shard](), sum(len(each.src) for each in chunks)
    # The layout follows the distinct pairs, which only packing counts.
    while layout != (fit := choose_layout(len(columns["ids"]), pairs, options)):
        layout, shards = fit, _pack(chunks, numbers, fit, sharing, bool(options.scores))
        pairs = sum(len(shard.neighbors) for shard in shards) // 2
    counts = {**tally.counts, "vertices": fit.vertices, "edges": pairs}
    counts["isolated"] = fit.vertices - sum(shard.connected for shard in shards)
    engine = MemoryEngine(fit, shards, threads)
    vectors = _vectors(engine, columns)
    graph = Graph(engine, engine, VertexColumns.of(vectors), counts, understood)
    before = previous and _previous(previous, fit)
    return graph._replace(previous=before, attributes=attributes_in(vectors, names))


def _reader(
    spec: TableSpec,
    names: Mapping[str, str],
    rows: pa.Table,
    unused: Sequence[str],
    has_parts: bool,
) -> RowReader:
    rules = IdRules()
    if spec.role not in PREVIOUS_ROLES:
        rules = spec.rules(names, unused)._replace(has_parts=has_parts)
    text = {each.name for each in rows.schema if not pa.types.is_integer(each.type)}
    return RowReader(names, None, rules, text, ids_are_text=bool(text & ID_COLUMNS))


def _vectors(engine: MemoryEngine, columns: Mapping[str, Array]) -> dict[str, Vector]:
    return {name: engine.vector(each) for name, each in by_position(columns, engine.layout).items()}


def _previous(given: PreviousColumns, layout: Layout) -> Previous:
    columns = {name: np.concatenate([each[name] for each in given]) for name in given.gone}
    engine = MemoryEngine(layout.widened(len(columns["ids"])), [])
    return Previous.of(engine, _vectors(engine, columns))


def _chunks(rows: pa.Table, threads: Threads, tally: Tally) -> list[Edges]:
    """Return the edges in a chunk for each thread, each numbered within."""
    size, tallies = -(-len(rows) // threads.most), [Tally() for _ in range(threads.most)]
    chunks = list(
        threads.map(
            lambda at: clean_edges(rows.slice(at * size, size), tallies[at]), range(threads.most)
        )
    )
    for each in tallies:
        tally.merge(each)
    return chunks


def _directions(edges: Edges) -> Directions:
    directions = Directions()
    directions.add(edges)
    return directions


def _pack(
    chunks: list[Edges], numbers: list[Array], layout: Layout, threads: Threads, takes_means: bool
) -> list[Shard]:
    def deal(at: int) -> list[tuple[int, HalfEdges]]:
        return list(deal_half_edges(chunks[at], numbers[at], layout))

    dealt: list[list[HalfEdges]] = [[] for _ in range(layout.shards)]
    for of_chunk in threads.map(deal, range(len(chunks))):
        for number, half_edges in of_chunk:
            dealt[number].append(half_edges)
    numbered = range(layout.shards)
    return list(threads.map(lambda n: pack_shard(dealt[n], n, layout, takes_means), numbered))
