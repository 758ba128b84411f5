"""Two partitions of all vertices: how far they agree, and where the largest communities go."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from bpa_spark.engine.collectives import post_overlaps, read_overlaps
from bpa_spark.engine.contract import NONE, Engine
from bpa_spark.engine.vectors import Inbox, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.agreement import adjusted_rand, pairs_within
from bpa_spark.measures.quality import largest_labels
from bpa_spark.measures.sizes import count_sizes, pairs_inside


class SizedPartition(NamedTuple):
    """A partition, with what each comparison needs of it."""

    labels: Vector  # the padding has none
    sizes: Counter[int]  # how many communities have each
    largest: list[tuple[float, int]]  # the size and the label of a few


def sized(engine: Engine, labels: Vector) -> SizedPartition:
    def of_vertices(part: Partition, labels: Own) -> Array:
        return np.where(part.is_vertex, labels, NONE)

    labels = engine.compute(of_vertices, own(labels))
    (sizes,) = engine.sum_by_label(labels)
    return SizedPartition(labels, count_sizes(engine, sizes), largest_labels(engine, sizes))


def rand_between(engine: Engine, one: SizedPartition, other: SizedPartition) -> float:
    """Return the adjusted Rand index, at a fraction of the cost of `agreement`."""

    def pairs(_: Partition, sent: Inbox) -> int:
        return pairs_within(read_overlaps(sent).shared)

    both = sum(engine.survey(pairs, inbox(post_overlaps(engine, one.labels, other.labels))))
    apart = pairs_inside(one.sizes), pairs_inside(other.sizes)
    return adjusted_rand(engine.layout.vertices, *apart, both)


def flow_between(engine: Engine, one: SizedPartition, other: SizedPartition) -> list[list[int]]:
    """Return the vertices that each of one's largest communities shares with each of the other's.

    A last row and a last column stand for all smaller communities together.
    """

    def count(part: Partition, rows: list[int], columns: list[int], one: Own, other: Own) -> Array:
        cells = _ranks(one, rows) * (len(columns) + 1) + _ranks(other, columns)
        shape = len(rows) + 1, len(columns) + 1
        return np.bincount(cells[part.is_vertex], minlength=shape[0] * shape[1]).reshape(shape)

    rows, columns = ([label for _, label in each.largest] for each in (one, other))
    counts = engine.survey(count, rows, columns, own(one.labels), own(other.labels))
    flow: list[list[int]] = np.sum(counts, axis=0).tolist()
    return flow


def _ranks(labels: Array, shown: list[int]) -> Array:
    ranks = np.full(len(labels), len(shown), np.int32)
    for rank, label in enumerate(shown):
        ranks[labels == label] = rank
    return ranks
