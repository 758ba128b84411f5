"""How well each true group is matched by some community. Both sides may overlap.

A vertex has a position for each pair of one of its communities and one of its groups. `copies` has
a bit for those with any but its first community, and one for those with any but its first group.
"""

import math

import numpy as np

from bpa_spark.engine.collectives import other_sizes, post_overlaps, read_overlaps
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Inbox, Own, Vector, inbox, own
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.vertices import COPY_BITS
from bpa_spark.measures.agreement import Agreement, agreement, coverage


def against_truth(engine: Engine, found: Vector, truth: Vector, copies: Vector) -> Agreement:
    """Return `mean_best_f1`, and unless either side overlaps, the measures of two partitions."""
    labels, overlaps = engine.map(_once, own(found), own(truth), own(copies))
    figures = (coverage if any(overlaps) else agreement)(engine, labels[0], labels[1])
    if figures["compared"]:
        (sizes,), (group_sizes,) = map(engine.sum_by_label, labels[2:])
        figures["mean_best_f1"] = mean_best_f1(engine, found, truth, sizes, group_sizes)
    return figures


def mean_best_f1(
    engine: Engine, found: Vector, truth: Vector, sizes: Vector, group_sizes: Vector
) -> float:
    """Return the mean over the true groups of the best 2 x shared / (group + community).

    A position says that one community and one group share a vertex. The sizes are by label and
    come apart from that, so either side may overlap.
    """
    sent = post_overlaps(engine, truth, found, engine.gather(sizes, found))
    sums, groups = zip(*engine.survey(_best, inbox(sent), own(group_sizes)), strict=True)
    return math.fsum(sums) / math.fsum(groups)


def _once(_: Partition, found: Own, truth: Own, copies: Own) -> Output[bool]:
    """Return both sides with each vertex once, and then with each of its memberships once."""
    masks = copies, copies, copies & COPY_BITS["truth"], copies & COPY_BITS["communities"]
    sides = zip(masks, [found, truth] * 2, strict=True)
    return [np.where(mask, NONE, labels) for mask, labels in sides], bool(copies.any())


def _best(part: Partition, sent: Inbox, group_sizes: Own) -> tuple[float, int]:
    overlaps = read_overlaps(sent)
    at, shared, sizes = overlaps.at, overlaps.shared, other_sizes(sent, overlaps)
    best = np.zeros(part.size)
    np.maximum.at(best, at, 2 * shared / (group_sizes[at] + sizes))
    return math.fsum(best[best > 0]), int(np.count_nonzero(group_sizes))
