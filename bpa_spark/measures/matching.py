"""How well each true group is matched by some community. The groups may overlap.

A vertex in several groups has a position for each. All but the first are marked as *copies*.
"""

import math

import numpy as np

from bpa_spark.engine.collectives import post_overlaps, read_cells
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Inbox, Own, Vector, inbox, own
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.agreement import Agreement, agreement, coverage


def against_truth(engine: Engine, found: Vector, truth: Vector, is_copy: Vector) -> Agreement:
    """Return `mean_best_f1`, and unless the groups overlap, the measures of two partitions."""
    (found_once, truth_once), copies = engine.map(_once, own(found), own(truth), own(is_copy))
    figures = (coverage if sum(copies) else agreement)(engine, found_once, truth_once)
    if figures["compared"]:
        (sizes,), (group_sizes,) = engine.sum_by_label(found_once), engine.sum_by_label(truth)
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


def _once(_: Partition, found: Own, truth: Own, is_copy: Own) -> Output[int]:
    return [np.where(is_copy, NONE, each) for each in (found, truth)], int(is_copy.sum())


def _best(part: Partition, sent: Inbox, group_sizes: Own) -> tuple[float, int]:
    at, shared, sizes = read_cells(sent)
    best = np.zeros(part.size)
    np.maximum.at(best, at, 2 * shared / (group_sizes[at] + sizes))
    return math.fsum(best[best > 0]), int(np.count_nonzero(group_sizes))
