"""The labels' totals for a round, in an engine that never has a whole vector in one place.

Each partition posts its *partial sums* to the partitions that own the labels. While the labels are
many, an owner answers each sum with the whole. Once they are few, it lists them all in a *table*.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from bpa_spark.engine.collectives import by_partition, opened, summed_apart
from bpa_spark.engine.contract import Messages
from bpa_spark.engine.vectors import Inbox, Own
from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.layout import Layout, Partition

_SAMPLED = 4096  # positions, to estimate how many labels are held


def partial_sums(part: Partition, layout: Layout, labels: Array, *masses: Array) -> Messages:
    """`part` is one of the layout's partitions, or a merged one."""
    positions, indexes = summed_apart(part, layout.partition_size, labels)
    sums = {str(at): np.bincount(indexes, each) for at, each in enumerate(masses)}
    return by_partition(layout.merged, positions, **sums)


def answers(part: Partition, members: int, sent: Inbox) -> Messages:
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
