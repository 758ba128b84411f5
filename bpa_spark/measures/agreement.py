"""How far two partitions agree, over the vertices that both cover."""

import math
from typing import NotRequired, TypedDict, TypeVar

import numpy as np

from bpa_spark.engine.collectives import post_overlaps, read_overlaps
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Inbox, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition

Figure = TypeVar("Figure", float, Array)


class Agreement(TypedDict):
    """The three measures are absent where the partitions share no vertex."""

    nmi: NotRequired[float]
    voi: NotRequired[float]
    fraction_correct: NotRequired[float]
    compared: int
    only_in_communities: int
    only_in_truth: int


def agreement(engine: Engine, found: Vector, truth: Vector) -> Agreement:
    """Return NMI, VOI and the fraction correctly classified, and who covers which vertices.

    The fraction follows Newman (2004): a true group's largest overlap with a community is correct,
    unless that community also holds the largest overlap of another group.
    """
    (found, truth), coverage = engine.map(_common, own(found), own(truth))
    vertices, only_found, only_truth = (int(count) for count in np.sum(coverage, axis=0))
    counts = Agreement(compared=vertices, only_in_communities=only_found, only_in_truth=only_truth)
    if not vertices:
        return counts
    (largest, shared), joint = engine.map(_overlaps, inbox(post_overlaps(engine, truth, found)))
    apart = [
        engine.survey(_concentration, own(engine.sum_by_label(labels)[0]))
        for labels in (found, truth)
    ]
    groups, shared = engine.sum_by_label(largest, shared)
    correct = engine.survey(_correct, own(groups), own(shared))
    one, other, both = (math.fsum(terms) for terms in (*apart, joint))
    entropies = 2 * vertices * math.log(vertices) - one - other
    is_same = one + other - 2 * both <= 1e-12 * both
    return {
        "nmi": 1.0 if is_same else max(0.0, 1 - (one + other - 2 * both) / entropies),
        "voi": 0.0 if is_same else variation(one, other, both, vertices),
        "fraction_correct": sum(correct) / vertices,
        **counts,
    }


def concentration(sizes: Array) -> float:
    """Return the sum of s log s. Groups of these sizes have the entropy log n - this / n."""
    sizes = sizes[sizes > 1]
    return float((sizes * np.log(sizes)).sum())


def variation(one: Figure, other: Figure, both: Figure, vertices: int) -> Figure:
    """Return VOI over log n, from the concentrations of two partitions and of their overlaps."""
    voi: Figure = (one + other - 2 * both) / (vertices * math.log(max(vertices, 2)))
    return voi


def _common(part: Partition, found: Own, truth: Own) -> Output[list[int]]:
    in_found, in_truth = (found >= 0) & part.is_vertex, (truth >= 0) & part.is_vertex
    in_both = in_found & in_truth
    counts = [int(each.sum()) for each in (in_both, in_found & ~in_both, in_truth & ~in_both)]
    return [np.where(in_both, found, NONE), np.where(in_both, truth, NONE)], counts


def _overlaps(part: Partition, sent: Inbox) -> Output[float]:
    largest, shared, sizes = read_overlaps(part, sent)
    return [largest, shared], concentration(sizes)


def _concentration(_: Partition, sizes: Own) -> float:
    return concentration(sizes)


def _correct(_: Partition, groups: Own, shared: Own) -> float:
    return float(shared[groups == 1].sum())
