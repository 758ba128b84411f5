"""How the results of several runs differ: over seeds, and from one resolution to the next."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from bpa_spark.engine.collectives import post_overlaps, read_overlaps
from bpa_spark.engine.contract import NONE, Engine
from bpa_spark.engine.vectors import Inbox, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.hashing import derive_key, draws
from bpa_spark.graph.layout import Partition
from bpa_spark.metrics.agreement import adjusted_rand, concentration, pairs_within, variation
from bpa_spark.metrics.quality import count_sizes, largest_labels, pairs_inside

# Comparing two partitions reads each vertex once. Past this many reads, pairs are sampled.
READS = 3_000_000_000


def compare_runs(partitions: Sequence[Array], seed: int = 0) -> dict[str, Any]:
    """Return the distinct partitions and the mean VOI over pairs of runs, equal ones included.

    Each partition (int32) names its communities by their smallest vertex number.
    """
    times = Counter(partition.tobytes() for partition in partitions)
    distinct = np.array([np.frombuffer(key, np.int32) for key in times])
    shares, vertices = np.array(list(times.values()), np.float64), distinct.shape[1]
    pairs, most = len(times) * (len(times) - 1) // 2, READS // max(vertices, 1)
    if pairs <= most:
        ones, others = np.triu_indices(len(times), 1)
    else:
        lots = draws(derive_key(seed, -1), np.arange(2 * most)) >> np.uint64(33)
        ones = np.sort(lots[:most].astype(np.int64) % len(times))
        others = (ones + 1 + lots[most:].astype(np.int64) % (len(times) - 1)) % len(times)
    apart = np.array([concentration(np.bincount(partition)) for partition in distinct])
    both = _joint_concentrations(distinct, ones, others)
    weighted = variation(apart[ones], apart[others], both, max(vertices, 1))
    weighted *= shares[ones] * shares[others] * pairs / max(len(ones), 1)
    run_pairs = max(len(partitions) * (len(partitions) - 1) // 2, 1)
    return {
        "distinct_partitions": len(times),
        "pairwise_voi": float(weighted.sum() / run_pairs),
        "pairs_sampled": pairs > most,
    }


@compiled
def _joint_concentrations(partitions: Array, ones: Array, others: Array) -> Array:
    vertices = partitions.shape[1]
    joint, shared = np.zeros(len(ones)), np.zeros(vertices, np.int32)
    order = np.arange(vertices)
    for pair in range(len(ones)):
        one, other = partitions[ones[pair]], partitions[others[pair]]
        if pair == 0 or ones[pair] != ones[pair - 1]:
            order = np.argsort(one)
        start = 0
        for stop in range(1, vertices + 1):
            shared[other[order[stop - 1]]] += 1
            if stop == vertices or one[order[stop]] != one[order[start]]:
                for vertex in order[start:stop]:
                    if shared[other[vertex]] > 1:
                        joint[pair] += shared[other[vertex]] * np.log(shared[other[vertex]])
                    shared[other[vertex]] = 0
                start = stop
    return joint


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


Trivial = Literal["whole", "alone"]
# The adjusted Rand index from which two partitions count as the same. Of many equal communities,
# it allows about a third to be halved, or a fifth to be merged in pairs.
SAME = 0.9
# Close resolutions agree on any graph.
LEAST_SPAN = 1.5


def trivial_kind(sizes: Counter[int], components: Counter[int]) -> Trivial | None:
    """Every graph ends in one of these at either extreme, where nothing can change any more.

    Both arguments count sizes, and leave out the vertices without edges.
    """
    if pairs_inside(sizes) >= SAME * pairs_inside(components):
        return "whole"
    return "alone" if sizes[1] >= SAME * sum(s * times for s, times in sizes.items()) else None


def stable_ranges(
    resolutions: Sequence[float], may_count: Sequence[bool], rand: Callable[[int, int], float]
) -> list[range]:
    """Return ranges of indexes that do not overlap, ascending. Of two that would, the wider wins.

    Every two of a range must agree, since a slow drift passes a test of neighbours.
    """

    def span(indexes: range) -> float:
        return resolutions[indexes[-1]] / resolutions[indexes[0]]

    candidates, first = list[range](), 0
    for last, is_fit in enumerate(may_count):
        start = last if is_fit else last + 1
        while first < start <= last and rand(start - 1, last) >= SAME:
            start -= 1
        first = start
        candidates += [range(each, last + 1) for each in range(first, last)]
    chosen: list[range] = []
    for candidate in sorted(candidates, key=span, reverse=True):
        is_wide = round(span(candidate), 9) >= LEAST_SPAN  # 0.3 / 0.2 is a little less.
        if is_wide and not any(set(candidate) & set(each) for each in chosen):
            chosen.append(candidate)
    return sorted(chosen, key=min)
