"""By join, each shard is sent the values of only itself and its ghost vertices.

A routing table, built once, tells each merged partition which of its positions each shard reads.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from bpa_spark.engine.collectives import summed_apart
from bpa_spark.engine.contract import Outbox
from bpa_spark.engine.messages import by_partition, opened
from bpa_spark.engine.vectors import Inbox, Own, Totals
from bpa_spark.graph.compact import decode_gaps, encode_gaps
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Layout, Partition
from bpa_spark.graph.shard import Shard, narrowest
from bpa_spark.spark.blocks import Ascending, Block, result_block
from bpa_spark.spark.scratch import ShardCache
from bpa_spark.spark.shards import shards_among
from bpa_spark.spark.vectors import Slices, joined, messages_among

_TOTALS, _TABLE = "totals", "labels of the table"


def routes(
    layout: Layout, shard_cache: ShardCache | None, key: int, blocks: list[Block]
) -> Iterator[Block]:
    """The result is how many values each shard reads."""
    starts = np.arange(layout.partitions + 1) * layout.partition_size
    for shard in shards_among(blocks, shard_cache):
        positions = shard.positions
        bounds = np.searchsorted(positions, starts.astype(np.int32))
        for partition in range(layout.partitions):
            at = positions[bounds[partition] : bounds[partition + 1]] - int(starts[partition])
            # Even an empty route, since the partition may own some of a table's labels.
            yield Block(
                partition, shard.number, 0, {"at" if len(positions) else "all": Ascending(at)}
            )
        yield result_block(key, len(positions) or layout.size, shard.number)


@dataclass(frozen=True)
class Cutting:
    """What a merged partition does with its slices of the vectors, its routes and its messages."""

    layout: Layout
    slices: Slices
    has_answers: bool  # to its partial sums
    has_sums: bool  # of the labels that it owns, for a table

    def __call__(self, key: int, blocks: list[Block]) -> Iterator[Block]:
        layout, near, table = self.layout, self.slices(blocks), dict[str, Array]()
        part, messages = layout.merged.partition(key), messages_among(blocks)
        if self.has_answers:
            near |= named_totals(read_answers(part, layout, messages, Own(near["labels"])))
        if self.has_sums:
            positions, totals = table_of(part, messages)
            table = {_TABLE: encode_gaps(positions), **named_totals(totals)} if totals else {}
        for _, shard, _, route in (block for block in blocks if block.topic >= 0):
            values = {n: take(v, route["at"]) if "at" in route else v for n, v in near.items()}
            yield Block(shard // layout.rounds, shard, key, values | table)


def named_totals(totals: list[Array]) -> dict[str, Array]:
    return {f"{_TOTALS} {index}": _shortest(each) for index, each in enumerate(totals)}


def _shortest(totals: Array) -> Array:
    narrow = narrowest(totals)
    if narrow.dtype != np.float32:
        return narrow
    with np.errstate(all="ignore"):
        short = narrow.astype(np.uint16)
    return short if np.array_equal(short, narrow) else narrow


def ghost_values(shard: Shard, layout: Layout, blocks: list[Block]) -> Mapping[str, Array | Totals]:
    """Join what the merged partitions cut for a shard."""
    cut = [each.contents for each in blocks if each.topic == shard.number and each.sender >= 0]
    names = sorted({name for each in cut for name in each} - {_TABLE})
    values = {name: joined([each[name] for each in cut if name in each]) for name in names}
    if not (sums := [values.pop(name) for name in names if name.startswith(_TOTALS)]):
        return values
    listed = [decode_gaps(each[_TABLE], np.int32) for each in cut if _TABLE in each]
    labels = layout.numbers(joined(listed)) if listed else values["labels"]
    return {**values, _TOTALS: Totals(sums, labels)}


# The labels' totals for a round, in an engine that never has a whole vector in one place.
#
# Each partition posts its *partial sums* to the partitions that own the labels. While the labels
# are many, an owner answers each sum with the whole. Once they are few, it lists them all in a
# *table*.


_SAMPLED = 4096  # positions, to estimate how many labels are held


def partial_sums(part: Partition, layout: Layout, labels: Array, *masses: Array) -> Outbox:
    """`part` is one of the layout's partitions, or a merged one."""
    positions, indexes = summed_apart(part, layout.partition_size, labels)
    sums = {str(at): np.bincount(indexes, each) for at, each in enumerate(masses)}
    return by_partition(layout.merged, positions, **sums)


def answers(part: Partition, members: int, sent: Inbox) -> Outbox:
    """`members` says how many senders make up one merged partition."""
    totals = _totals(part, sent)
    for merged, senders in groupby(sent, lambda sender: sender // members):
        at = np.concatenate([sent[sender]["at"] for sender in senders])
        yield merged, {name: take(values, at) for name, values in totals.items()}


def read_answers(part: Partition, layout: Layout, answered: Inbox, labels: Own) -> list[Array]:
    """Return the totals of each vertex's label."""
    indexes = summed_apart(part, layout.partition_size, labels)[1]
    return [take(opened(answered, name), indexes) for name in sorted(answered[min(answered)])]


def table_of(part: Partition, sent: Inbox) -> tuple[Array, list[Array]]:
    """Return the positions of a partition's labels that some vertex holds, and their totals."""
    is_held = np.zeros(part.size, np.bool_)
    is_held[opened(sent, "at")] = True
    at = np.flatnonzero(is_held).astype(np.int32)
    return at + part.start, [take(each, at) for each in _totals(part, sent).values()]


def sample_of(layout: Layout, labels: Array) -> Array:
    return np.unique(labels[labels % _stride(layout) == 0])


def labels_held(layout: Layout, samples: Sequence[Array]) -> int:
    """Estimate their count from each partition's sample."""
    return len(np.unique(np.concatenate(samples))) * _stride(layout)


def _stride(layout: Layout) -> int:
    return layout.size // _SAMPLED | 1


def _totals(part: Partition, sent: Inbox) -> dict[str, Array]:
    at, names = (
        opened(sent, "at"),
        sorted({name for each in sent.values() for name in each} - {"at"}),
    )
    return {name: np.bincount(at, opened(sent, name), part.size) for name in names}
