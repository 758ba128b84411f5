"""Number the vertices: the ids of all chunks are cut into ranges, and a task ranks each range."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import require_vertices_fit
from bpa_spark.graph.numbering import Ids, concatenate
from bpa_spark.graph.previous import PREVIOUS, SPELT
from bpa_spark.graph.tally import Tally
from bpa_spark.graph.vertices import ADD_THEM, NUMBER, TEXT, Listing, number_vertices
from bpa_spark.io.reading.table import Table, id_advice
from bpa_spark.spark.blocks import (
    VECTORS,
    Ascending,
    Block,
    collect_results,
    deliver,
    empty_blocks,
    of_shards,
    result_block,
    transform,
)
from bpa_spark.spark.scanning import IDS, SAMPLE_STRIDE, Scan, for_travel, unseal
from bpa_spark.spark.scratch import Scratch

RANGE_IDS = 8_000_000
TASK_ROWS = 3_000_000
FIRST_RANGE = 2  # A range's block for a chunk has this sender or more, after the chunk's own.
TODAY, PRESENT, GONE = range(3)  # The senders of a range's columns: see `PreviousColumns`.


class Numbering(NamedTuple):
    frame: DataFrame  # for each range: its columns, and its ranks for each chunk of edges
    starts: Array  # the first number of each range, and last the count of vertices
    columns: list[str]
    gone_starts: Array  # the same for a previous result's vertices that are gone, which follow
    previous_columns: list[str]


def number(scratch: Scratch, scan: Scan, vertices: Table | None) -> Numbering:
    if vertices:
        require_vertices_fit(scan.total("vertices", "rows"))
    sample = sorted(value for each in scan.findings for value in each.sample)
    step = max(1, RANGE_IDS // SAMPLE_STRIDE // (4 if scan.ids_are_text else 1))
    cuts = sorted(set(sample[step::step]))
    ids = deliver([of_shards(scan.chunks, None).where(F.col("sender") == IDS)], chunk_width(scan))
    pieces = transform(ids, partial(_cut, cuts, scan.seals))
    ranges = deliver([pieces, empty_blocks(scratch.spark, len(cuts) + 1)], len(cuts) + 1)
    levels = max((each.seen.levels for each in scan.findings), default=0)
    rank = partial(_rank, scan.names, _blanks(scan), max(levels, 1))
    frame = scratch.cache(transform(ranges, rank))
    tallies, counts, columns, gone, previous = zip(*collect_results(frame), strict=True)
    for tally in tallies:
        scan.tally.merge(tally)
    has_strangers = any(remedy == ADD_THEM for _, remedy in scan.tally.faults)
    firsts = scan.understood["first_edges"]
    scan.tally.raise_faults(id_advice(vertices, firsts) if vertices and has_strangers else "")
    starts = np.cumsum([0, *counts])
    return Numbering(frame, starts, columns[0], np.cumsum([starts[-1], *gone]), previous[0])


def chunk_width(scan: Scan) -> int:
    """Return how many tasks are to share the chunks."""
    rows = sum(each.rows for each in scan.findings)
    return max(1, min(len(scan.seals), -(-rows // TASK_ROWS)))


def _blanks(scan: Scan) -> dict[str, Listing]:
    """Return no rows of each table, for their types."""
    ids = pa.array([], pa.large_string()) if scan.ids_are_text else np.empty(0, np.int64)

    def blank(role: str, column: str) -> Array:
        if column in ("weight", "preference") or column.startswith(NUMBER):
            return np.empty(0)
        is_text = column in scan.text_columns.get(role, ()) or column.startswith(TEXT)
        return np.empty(0, object if is_text else np.int64)

    blanks = {
        role: Listing(
            ids, {each: blank(role, each) for each in names if each not in ("id", "side")}
        )
        for role, names in scan.names.items()
    }
    if "id" in scan.text_columns.get(PREVIOUS, ()) and not scan.ids_are_text:
        blanks[PREVIOUS] = Listing(ids, {**blanks[PREVIOUS].columns, SPELT: np.empty(0, object)})
    return blanks


def _cut(
    cuts: list[Any], seals: Mapping[int, int], key: int, blocks: list[Block]
) -> Iterator[Block]:
    for block in blocks:
        contents = unseal(seals, block)
        ids = contents.pop("ids")
        for index, span in enumerate(map(slice, *_bounds(ids, cuts))):
            if span.start < span.stop:
                values = {name: column[span] for name, column in contents.items()}
                yield Block(index, block.topic, key, {"ids": for_travel(ids[span]), **values})


def _bounds(ids: Ids, cuts: list[Any]) -> tuple[list[int], list[int]]:
    if isinstance(ids, np.ndarray):
        inner = np.searchsorted(ids, np.array(cuts, np.int64)).tolist()
    else:
        text: pa.Array = ids
        inner = [bisect_left(text, cut, key=lambda value: value.as_py()) for cut in cuts]
    return [0, *inner], [*inner, len(ids)]


def _rank(
    names: Mapping[str, Mapping[str, str]],
    blanks: Mapping[str, Listing],
    previous_levels: int,
    key: int,
    blocks: list[Block],
) -> Iterator[Block]:
    by_role = {
        role: [block for block in blocks if block.topic >= 0 and block.topic % 16 == table]
        for table, role in enumerate(names)
    }
    chunks, listings, tally = by_role.pop("edges"), {}, Tally()
    for role, some in by_role.items():
        ids, others = blanks[role]
        values = {
            name: np.concatenate([blank, *(block.contents[name] for block in some)])
            for name, blank in others.items()
        }
        listings[role] = Listing(concatenate([ids, *(p.contents["ids"] for p in some)]), values)
    edge_ids = [*(block.contents["ids"] for block in chunks), blanks["edges"].ids]
    ranks, columns, previous = number_vertices(edge_ids, listings, names, tally, previous_levels)
    for block, some_ranks in zip(chunks, ranks, strict=False):
        yield Block(block.sender, block.topic, FIRST_RANGE + key, {"ranks": Ascending(some_ranks)})
    yield Block(key, VECTORS, TODAY, columns)
    if previous:
        yield Block(key, VECTORS, PRESENT, previous.present)
        yield Block(key, VECTORS, GONE, previous.gone)
    of_gone = (len(previous.gone["ids"]), list(previous.gone)) if previous else (0, [])
    yield result_block(key, (tally, len(columns["ids"]), list(columns), *of_gone))
