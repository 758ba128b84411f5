"""Deal the numbered edges and vertices to their shards. This is the edges' last shuffle."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.algorithm.sharding import choose_layout, is_for_one_task
from bpa_spark.engine.vectors import Message
from bpa_spark.errors import InputError
from bpa_spark.graph.compact import NarrowDoubles
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.edges import MIRRORED, Edges, one_way
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import as_numpy, halves, scatter, sorted_pairs
from bpa_spark.graph.packing import HalfEdges, deal_half_edges, edges_of, pack_shard
from bpa_spark.graph.shard import Shard
from bpa_spark.graph.tally import InputSummary
from bpa_spark.io.stores.sessions import has_context, with_one_shuffle
from bpa_spark.options import Options
from bpa_spark.spark.blocks import (
    MESSAGES,
    VECTORS,
    Block,
    Pairs,
    about,
    deliver,
    of_shards,
    transform,
)
from bpa_spark.spark.numbering import FIRST_RANGE, GONE, PRESENT, TODAY, Numbering, chunk_width
from bpa_spark.spark.scanning import EDGES, Scan, unseal
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.shards import ShardStore, packed, placed_messages, shards_among

# Spark 3.5 hands a task's rows to Python in one batch, under 2 GiB.
MOST_TASK_BYTES = 1_800_000_000


class PackedPrevious(NamedTuple):
    layout: Layout
    vectors: DataFrame
    columns: list[str]


class PackedGraph(NamedTuple):
    layout: Layout
    shards: ShardStore
    vectors: DataFrame
    columns: list[str]  # the names of the vectors
    counts: dict[str, int]
    understood: InputSummary
    previous: PackedPrevious | None = None


def pack(scratch: Scratch, scan: Scan, numbering: Numbering, options: Options) -> PackedGraph:
    def layout_for(edges: int) -> Layout:
        return choose_layout(int(numbering.starts[-1]), edges, options)

    counts = scan.tally.counts
    rows = counts["rows"] - counts["self_loops"] - counts["zero_weights"] - counts[MIRRORED]
    layout = layout_for(rows)
    _require_tasks_fit(rows, bool(scan.total("edges", "is_weighted")), layout)
    chunks = [scan.chunks.where(F.col("sender") == EDGES), numbering.frame]
    numbered = deliver([of_shards(frame, None) for frame in chunks], chunk_width(scan))
    deal = partial(_deal_chunks, layout, numbering.starts, scan.seals, MIRRORED in counts)
    half_edges = transform(numbered, deal)
    shards, edges, connected = _shards(scratch, half_edges, layout, rows, bool(options.scores))
    # The layout follows the distinct pairs, which only packing counts.
    if (fit := layout_for(edges)) != layout:
        half_edges, first = (
            transform(of_shards(shards.frame, None), partial(_deal_again, layout, fit)),
            shards,
        )
        layout, shards = fit, _shards(scratch, half_edges, fit, edges)[0]
        first.release()
    vectors, previous = _by_position(scratch, numbering, layout, {TODAY: numbering.starts}), None
    if numbering.previous_columns:
        wider = layout.widened(int(numbering.gone_starts[-1]))
        starts = {PRESENT: numbering.starts, GONE: numbering.gone_starts}
        of_previous = _by_position(scratch, numbering, wider, starts)
        previous = PackedPrevious(wider, of_previous, numbering.previous_columns)
    found = {**counts, "vertices": layout.vertices, "edges": edges}
    found["isolated"] = layout.vertices - connected
    return PackedGraph(layout, shards, vectors, numbering.columns, found, scan.understood, previous)


def _by_position(
    scratch: Scratch, numbering: Numbering, layout: Layout, starts: Mapping[int, Array]
) -> DataFrame:
    """Return vectors of the ranges' columns. `starts` has their first numbers, by sender."""
    columns = about(numbering.frame, VECTORS).where(F.col("sender").isin(*starts))
    spread = transform(columns, partial(_spread, layout, starts))
    vectors = transform(deliver([spread], layout.partitions), partial(_vectors, layout))
    scratch.cache(vectors).count()
    return vectors


def _require_tasks_fit(edges: int, is_weighted: bool, layout: Layout) -> None:
    needed = -(-edges * (32 if is_weighted else 16) // MOST_TASK_BYTES)
    if needed > layout.partitions:
        raise InputError(
            f"{edges:,} edges are too many for {layout.partitions} partitions: a task takes under "
            f"2 GiB. Use --partitions {needed} or more, or leave out --partitions and --blocks."
        )


def _shards(
    scratch: Scratch, half_edges: DataFrame, layout: Layout, edges: int, takes_means: bool = False
) -> tuple[ShardStore, int, int]:
    def pack_half_edges(messages: list[Message], number: int) -> Shard:
        return pack_shard(
            [HalfEdges(**message) for message in messages], number, layout, takes_means
        )

    shard_cache = None if is_for_one_task(layout, edges) else scratch.shard_cache()
    messages = placed_messages(half_edges, layout, edges)
    if (
        shard_cache
        and has_context(scratch.spark)
        and (lasting := with_one_shuffle(messages)) is not None
    ):
        # The shuffle's files are a copy of the shards already, and a smaller one than a cache.
        frame, handles = (
            packed(lasting, layout, pack_half_edges, shard_cache, each) for each in (False, True)
        )
        shards = ShardStore(
            scratch, frame, scratch.cache(handles), shard_cache, True, [handles, shard_cache]
        )
    else:
        shards = ShardStore.cached(
            scratch, packed(messages, layout, pack_half_edges, shard_cache), shard_cache
        )
    return shards, *shards.sizes()


def _deal_chunks(
    layout: Layout,
    starts: Array,
    seals: Mapping[int, int],
    is_mirrored: bool,
    _: int,
    blocks: list[Block],
) -> Iterator[Block]:
    for chunk, (first, *ranges) in groupby(blocks, lambda block: block.topic):
        stored = unseal(seals, first if first.sender == EDGES else None)
        ranks = [p.contents["ranks"] + int(starts[p.sender - FIRST_RANGE]) for p in ranges]
        numbers = np.concatenate(ranks)
        edges = Edges(numbers, *halves(stored["pairs"]), stored["weights"])
        edges = one_way(edges) if is_mirrored else edges
        yield from _addressed(chunk, deal_half_edges(edges, numbers, layout))


def _deal_again(old: Layout, new: Layout, _: int, blocks: list[Block]) -> Iterator[Block]:
    for shard in shards_among(blocks):
        edges = edges_of(shard, old)
        yield from _addressed(shard.number, deal_half_edges(edges, as_numpy(edges.ids), new))


def _addressed(sender: int, dealt: Iterable[tuple[int, HalfEdges]]) -> Iterator[Block]:
    for shard, half_edges in dealt:
        pairs, weights = sorted_pairs(*half_edges)  # In order, they take a third of the room.
        yield Block(
            shard, MESSAGES, sender, {"pairs": Pairs(pairs), "weights": NarrowDoubles.of(weights)}
        )


def _spread(
    layout: Layout, starts: Mapping[int, Array], key: int, blocks: list[Block]
) -> Iterator[Block]:
    numbers = [np.arange(*starts[block.sender][key : key + 2]) for block in blocks]
    positions, whole = layout.positions(np.concatenate(numbers)), _joined(blocks)
    order = np.argsort(positions)
    firsts = np.arange(1, layout.partitions) * layout.partition_size
    for partition, rows in enumerate(np.split(order, np.searchsorted(positions[order], firsts))):
        columns = {name: column[rows] for name, column in whole.items()}
        yield Block(
            partition, MESSAGES, key, {"at": positions[rows] % layout.partition_size, **columns}
        )


def _joined(blocks: list[Block]) -> dict[str, Array]:
    return {n: np.concatenate([p.contents[n] for p in blocks]) for n in blocks[0].contents}


def _vectors(layout: Layout, key: int, blocks: list[Block]) -> Iterator[Block]:
    columns = _joined(blocks)
    at = columns.pop("at")
    size = layout.partition_size
    yield Block(key, VECTORS, 0, {name: scatter(v, at, size) for name, v in columns.items()})
