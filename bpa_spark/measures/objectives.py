"""The value of a partition under each objective. All are shares of the total weight."""

import math

import numpy as np

from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.quality import Summary, measure
from bpa_spark.options import Scoring


def name_of(scoring: Scoring, is_bipartite: bool) -> str:
    if scoring.directed:
        return "barber" if is_bipartite else "directed"
    return scoring.objective or "modularity"


def is_plain_modularity(scoring: Scoring, resolution: float) -> bool:
    """Return whether `measure` has the value already."""
    return name_of(scoring, False) == "modularity" and resolution == 1


def quality_of(
    engine: Engine,
    labels: Vector,
    loops: Vector | None,
    out_weights: Vector | None,
    scoring: Scoring,
    resolution: float,
    summary: Summary | None = None,
) -> float:
    """Return (weight inside - resolution x expected) / m, summed over the communities.

    With m the total weight, what is expected of a community is
    - volume^2 / 4m for modularity;
    - out-weight x in-weight / m if directed (Leicht & Newman), which is Barber's modularity
      where every edge goes from left to right;
    - its number of pairs, size x (size - 1) / 2, for the constant Potts model.

    Given the labels' `summary`, this reads no edge.
    """
    size, inside, cut, _ = summary or measure(engine, labels, loops)[0]
    leaving = []
    if scoring.directed:
        assert out_weights, "load the graph with `directed`"
        leaving = engine.sum_by_label(labels, out_weights, *([loops] if loops else []))[1:]
    sums = engine.survey(_sums, own(size), own(inside), own(cut), *map(own, leaving))
    within, between, pairs, products = map(math.fsum, zip(*sums, strict=True))
    total = within + between
    if not total:
        return 0.0
    expected = pairs if scoring.objective == "cpm" else products / total
    return (within - resolution * expected) / total


def _sums(_: Partition, size: Own, inside: Own, cut: Own, *leaving: Own) -> list[float]:
    volume = 2 * inside + cut
    outward = np.sum(leaving, axis=0) if leaving else volume / 2
    terms = inside, cut / 2, size * (size - 1.0) / 2, outward * (volume - outward)
    return [float(each.sum()) for each in terms]
