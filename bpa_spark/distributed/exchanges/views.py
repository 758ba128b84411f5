"""By join, each shard reads a view: the values of only itself and its neighbours.

A routing table, built once, tells each merged partition which of its positions each shard reads.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bpa_spark.distributed.exchanges.held_vectors import Slices, joined, mail_among
from bpa_spark.distributed.transport.parcels import Ascending, Parcel, result_parcel
from bpa_spark.distributed.transport.shards import shards_among
from bpa_spark.distributed.transport.shelves import Shelf
from bpa_spark.engine.totals import read_answers, table_of
from bpa_spark.engine.vectors import Own, Totals
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.gaps import decode_gaps, encode_gaps
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard, narrowest

_TOTALS, _TABLE = "totals", "labels of the table"


def routes(
    layout: Layout, shelf: Shelf | None, key: int, parcels: list[Parcel]
) -> Iterator[Parcel]:
    """The result is the size of each view."""
    starts = np.arange(layout.partitions + 1) * layout.partition_size
    for shard in shards_among(parcels, shelf):
        positions = shard.positions
        bounds = np.searchsorted(positions, starts.astype(np.int32))
        for partition in range(layout.partitions):
            at = positions[bounds[partition] : bounds[partition + 1]] - int(starts[partition])
            # Even an empty route, since the partition may own some of a table's labels.
            yield Parcel(
                partition, shard.number, 0, {"at" if len(positions) else "all": Ascending(at)}
            )
        yield result_parcel(key, len(positions) or layout.size, shard.number)


@dataclass(frozen=True)
class Cutting:
    """What a merged partition does with its slices of the vectors, its routes and its mail."""

    layout: Layout
    slices: Slices
    has_answers: bool  # to its partial sums
    has_sums: bool  # of the labels that it owns, for a table

    def __call__(self, key: int, parcels: list[Parcel]) -> Iterator[Parcel]:
        layout, near, table = self.layout, self.slices(parcels), dict[str, Array]()
        part, mail = layout.merged.partition(key), mail_among(parcels)
        if self.has_answers:
            near |= named_totals(read_answers(part, layout, mail, Own(near["labels"])))
        if self.has_sums:
            positions, totals = table_of(part, mail)
            table = {_TABLE: encode_gaps(positions), **named_totals(totals)} if totals else {}
        for _, shard, _, route in (parcel for parcel in parcels if parcel.topic >= 0):
            view = {n: take(v, route["at"]) if "at" in route else v for n, v in near.items()}
            yield Parcel(shard // layout.blocks, shard, key, view | table)


def named_totals(totals: list[Array]) -> dict[str, Array]:
    return {f"{_TOTALS} {index}": _shortest(each) for index, each in enumerate(totals)}


def _shortest(totals: Array) -> Array:
    narrow = narrowest(totals)
    if narrow.dtype != np.float32:
        return narrow
    with np.errstate(all="ignore"):
        short = narrow.astype(np.uint16)
    return short if np.array_equal(short, narrow) else narrow


def view_of(shard: Shard, layout: Layout, parcels: list[Parcel]) -> Mapping[str, Array | Totals]:
    """Join what the merged partitions cut for a shard."""
    cut = [each.contents for each in parcels if each.topic == shard.number and each.sender >= 0]
    names = sorted({name for each in cut for name in each} - {_TABLE})
    view = {name: joined([each[name] for each in cut if name in each]) for name in names}
    if not (sums := [view.pop(name) for name in names if name.startswith(_TOTALS)]):
        return view
    listed = [decode_gaps(each[_TABLE], np.int32) for each in cut if _TABLE in each]
    labels = layout.numbers(joined(listed)) if listed else view["labels"]
    return {**view, _TOTALS: Totals(sums, labels)}
