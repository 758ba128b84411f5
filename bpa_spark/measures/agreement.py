"""How far two partitions agree, over the vertices that both cover."""

import math
from typing import Any

import numpy as np

from bpa_spark.algorithm.collectives import NONE, post_overlaps, read_overlaps, sum_by_label
from bpa_spark.algorithm.engine import Engine, Inbox, Vector, Vectors
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Part


def agreement(engine: Engine, found: Vector, truth: Vector) -> dict[str, Any]:
    """Return NMI, VOI and the fraction correctly classified, and who covers which vertices.

    The fraction follows Newman (2004): a true group's largest overlap with a community is correct,
    unless that community also holds the largest overlap of another group.
    """
    common, coverage = engine.map(_common, found=found, truth=truth)
    vertices, only_found, only_truth = (int(count) for count in np.sum(coverage, axis=0))
    counts = {"compared": vertices, "only_in_communities": only_found, "only_in_truth": only_truth}
    if not vertices:
        return counts
    largest, joint = engine.map(_overlaps, post_overlaps(engine, common["truth"], common["found"]))
    apart = [
        engine.survey(lambda _, size: concentration(size), **sum_by_label(engine, labels))
        for labels in common.values()
    ]
    correct = engine.survey(
        lambda _, size, shared: shared[size == 1].sum(),
        **sum_by_label(engine, largest["other"], shared=largest["shared"]),
    )
    one, other, both = (math.fsum(terms) for terms in (*apart, joint))
    entropies = 2 * vertices * math.log(vertices) - one - other
    is_same = one + other - 2 * both <= 1e-12 * both
    return {
        "nmi": 1.0 if is_same else max(0.0, 1 - (one + other - 2 * both) / entropies),
        "voi": 0.0 if is_same else float(variation(one, other, both, vertices)),
        "fraction_correct": float(sum(correct)) / vertices,
        **counts,
    }


def concentration(sizes: Array) -> float:
    """Return the sum of s log s. Groups of these sizes have the entropy log n - this / n."""
    sizes = sizes[sizes > 1]
    return float((sizes * np.log(sizes)).sum())


def variation(one: Any, other: Any, both: Any, vertices: int) -> Any:
    """Return VOI over log n, from the concentrations of two partitions and of their overlaps."""
    return (one + other - 2 * both) / (vertices * math.log(max(vertices, 2)))


def _common(part: Part, found: Array, truth: Array) -> tuple[Vectors, list[Any]]:
    in_found, in_truth = (found >= 0) & part.is_vertex, (truth >= 0) & part.is_vertex
    in_both = in_found & in_truth
    vectors = {"found": np.where(in_both, found, NONE), "truth": np.where(in_both, truth, NONE)}
    return vectors, [in_both.sum(), (in_found & ~in_both).sum(), (in_truth & ~in_both).sum()]


def _overlaps(part: Part, inbox: Inbox) -> tuple[Vectors, float]:
    largest, sizes = read_overlaps(part, inbox)
    return largest, concentration(sizes)
