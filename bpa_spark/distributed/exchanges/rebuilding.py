"""A contracted graph on Spark: its rows go from shard to shard in one shuffle."""

from collections.abc import Iterator

from pyspark.sql import DataFrame

from bpa_spark.distributed.transport.parcels import MAIL, Parcel
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.distributed.transport.shard_store import ShardStore
from bpa_spark.distributed.transport.shards import packed, placed_mail
from bpa_spark.engine.vectors import Message
from bpa_spark.graph.contraction import Rows, deal_rows, pack_rows
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard


def row_parcels(sender: Shard, rows: Rows, layout: Layout) -> Iterator[Parcel]:
    for number, some in deal_rows(rows, layout):
        yield Parcel(number, MAIL, sender.number, some._asdict())


def shards_of_rows(scratch: Scratch, layout: Layout, dealt: DataFrame) -> tuple[ShardStore, int]:
    """Return the shards of some `row_parcels`, and their count of edges.

    They are kept without their lineage, which would double with each level.
    """

    def pack(mail: list[Message], number: int) -> Shard:
        return pack_rows([Rows(**message) for message in mail], number, layout)

    edges = layout.vertices  # The count is not yet known, and this is about the least.
    shelf = scratch.shelf_for(layout)
    frame = packed(placed_mail(dealt, layout, edges), layout, pack, shelf)
    shards = ShardStore.pinned(scratch, frame, shelf)
    return shards, shards.sizes()[0]
