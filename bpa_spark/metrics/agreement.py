"""How far two partitions agree, over the vertices that both cover."""

import math
from typing import NamedTuple, NotRequired, TypedDict, TypeVar

import numpy as np

from bpa_spark.engine.collectives import largest_overlaps, other_sizes, post_overlaps, read_overlaps
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Inbox, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.vertices import COPY_BITS

Figure = TypeVar("Figure", float, Array)


class Agreement(TypedDict):
    """The measures are absent where the partitions share no vertex."""

    nmi: NotRequired[float]
    voi: NotRequired[float]
    fraction_correct: NotRequired[float]
    bcubed_f: NotRequired[float]
    adjusted_rand: NotRequired[float]
    mean_best_f1: NotRequired[float]  # from `matching`
    compared: int
    only_in_communities: int
    only_in_truth: int


class _PartialAgreement(NamedTuple):
    """What the labels of one partition add to the figures."""

    concentrations: list[float]  # of the communities, the true groups, and their overlaps
    pairs: list[int]  # inside the same three
    cubed: list[float]  # the vertices' B-cubed precision, and their recall


def coverage(engine: Engine, found: Vector, truth: Vector) -> Agreement:
    """Return only who covers which vertices."""
    return _counted(engine.map(_common, own(found), own(truth)).results)


def agreement(engine: Engine, found: Vector, truth: Vector) -> Agreement:
    """Return the measures of two partitions, and who covers which vertices.

    The fraction follows Newman (2004): a true group's largest overlap with a community is correct,
    unless that community also holds the largest overlap of another group.
    """
    (found, truth), covered = engine.map(_common, own(found), own(truth))
    counts = _counted(covered)
    if not (vertices := counts["compared"]):
        return counts
    (sizes,), (group_sizes,) = engine.sum_by_label(found), engine.sum_by_label(truth)
    sent = post_overlaps(engine, truth, found, engine.gather(sizes, found))
    (largest, shared), shares = engine.map(_overlaps, inbox(sent), own(sizes), own(group_sizes))
    concentrations, pairs, cubed = (zip(*each, strict=True) for each in zip(*shares, strict=True))
    precision, recall = (math.fsum(terms) / vertices for terms in cubed)
    groups, shared = engine.sum_by_label(largest, shared)
    correct = engine.survey(_correct, own(groups), own(shared))
    one, other, both = (math.fsum(terms) for terms in concentrations)
    entropies = 2 * vertices * math.log(vertices) - one - other
    is_same = one + other - 2 * both <= 1e-12 * both
    return {
        "nmi": 1.0 if is_same else max(0.0, 1 - (one + other - 2 * both) / entropies),
        "voi": 0.0 if is_same else variation(one, other, both, vertices),
        "fraction_correct": sum(correct) / vertices,
        "bcubed_f": 2 * precision * recall / (precision + recall),
        "adjusted_rand": adjusted_rand(vertices, *map(sum, pairs)),
        **counts,
    }


def concentration(sizes: Array) -> float:
    """Return the sum of s log s. Groups of these sizes have the entropy log n - this / n."""
    sizes = sizes[sizes > 1]
    return float((sizes * np.log(sizes)).sum())


def pairs_within(sizes: Array) -> int:
    """Return how many pairs of vertices are together in groups of these sizes."""
    whole = sizes.astype(np.int64)
    return int((whole * (whole - 1)).sum()) // 2


def variation(one: Figure, other: Figure, both: Figure, vertices: int) -> Figure:
    """Return VOI over log n, from the concentrations of two partitions and of their overlaps."""
    voi: Figure = (one + other - 2 * both) / (vertices * math.log(max(vertices, 2)))
    return voi


def adjusted_rand(vertices: int, one: int, other: int, both: int) -> float:
    """Take the pairs that are together in each partition, and in both. Integers do not round."""
    pairs = math.comb(vertices, 2)
    most = pairs * (one + other) - 2 * one * other
    return 2 * (pairs * both - one * other) / most if most else 1.0


def _counted(covered: list[list[int]]) -> Agreement:
    both, only_found, only_truth = (int(count) for count in np.sum(covered, axis=0))
    return Agreement(compared=both, only_in_communities=only_found, only_in_truth=only_truth)


def _common(part: Partition, found: Own, truth: Own) -> Output[list[int]]:
    in_found, in_truth = (found >= 0) & part.is_vertex, (truth >= 0) & part.is_vertex
    in_both = in_found & in_truth
    counts = [int(each.sum()) for each in (in_both, in_found & ~in_both, in_truth & ~in_both)]
    return [np.where(in_both, found, NONE), np.where(in_both, truth, NONE)], counts


def _overlaps(
    part: Partition, sent: Inbox, sizes: Own, group_sizes: Own
) -> Output[_PartialAgreement]:
    overlaps = read_overlaps(sent)
    group, shared, size = overlaps.at, overlaps.shared, other_sizes(sent, overlaps)
    kinds = sizes, group_sizes, shared
    share = _PartialAgreement(
        [concentration(each) for each in kinds],
        [pairs_within(each) for each in kinds],
        [float((shared**2 / whole).sum()) for whole in (size, group_sizes[group])],
    )
    return largest_overlaps(part, overlaps), share


def _correct(_: Partition, groups: Own, shared: Own) -> float:
    return float(shared[groups == 1].sum())


# How well each true group is matched by some community. Both sides may overlap.
#
# A vertex has a position for each pair of one of its communities and one of its groups. `copies`
# has a bit for those with any but its first community, and one for those with any but its first
# group.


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
