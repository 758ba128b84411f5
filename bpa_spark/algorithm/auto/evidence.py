"""How well the data supports a split of each community, taken as a graph of its own.

It has n vertices and m edges, with weights scaled to a mean of 1. Let q be the share of the weight
inside its B parts, and p the share that chance would put there. The *evidence* is what a planted
partition gains in likelihood, less the cost of naming the parts (after Zhang & Peixoto, 2020):

    m (q ln(q/p) + (1-q) ln((1-q)/(1-p))) - ln(n! / prod n_c!) - ln C(n-1, B-1) - ln n - ln(m+1)

With a = q/p and b = (1-q)/(1-p), the likeliest resolution is (a-b) / (ln a - ln b) (Newman, 2016).
"""

import math
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.labels import cuts_of, degrees
from bpa_spark.algorithm.objectives.units import coarsely
from bpa_spark.engine.contract import Engine, Output, VectorEngine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.layout import Partition


class Verdict(NamedTuple):
    """Each vertex has its community's figures."""

    evidence: Vector  # minus infinity where there is no split, or none better than chance
    resolution: Vector  # the likeliest
    cut: Vector  # the share of the weight between the parts
    size: Vector


class Members(NamedTuple):
    """What a vertex stands for. After a contraction, these are sums."""

    vertices: Vector  # of the finest graph
    ends: Vector
    masses: list[Vector]  # the strengths, and with direction the surpluses


class Sums(NamedTuple):
    """All that the evidence needs to know of each split."""

    vertices: Array
    ends: Array
    volume: Array
    cut: Array  # of the volume
    parts: Array
    orders: Array  # the sum of ln(n_c!)
    squares: Array  # of the parts' volumes, less those of their surpluses


def members_of(engine: Engine, masses: list[Vector]) -> Members:
    ones = engine.compute(lambda part: part.is_vertex.astype(np.float64))
    return Members(ones, degrees(engine), masses)


def judge(engine: Engine, parents: Vector, parts: Vector, members: Members) -> Verdict:
    """There is no edge between two parents, and a part's label is the number of a member."""
    at_parents = judge_cuts(engine, parents, parts, members, cuts_of(engine, parts))
    return Verdict(*(engine.gather(each, parents) for each in at_parents))


def judge_cuts(
    engine: VectorEngine, parents: Vector, parts: Vector, members: Members, cuts: Vector
) -> Verdict:
    """`judge`, given each vertex's weight to other parts. Figures are at the parents' labels."""

    def of_parts(_: Partition, *sums: Own) -> Output[None]:
        return terms_of_parts(*sums), None

    def of_parents(_: Partition, *sums: Own) -> Output[None]:
        return verdicts(Sums(*sums)), None

    sums = engine.sum_by_label(parts, members.vertices, *members.masses)[1:]
    at_parts = engine.map(of_parts, *(own(each) for each in sums)).vectors
    given = members.vertices, members.ends, members.masses[0], cuts, *at_parts
    sums = engine.sum_by_label(parents, *given)[1:]
    return Verdict(*engine.map(of_parents, *(own(each) for each in sums)).vectors)


def terms_of_parts(sizes: Array, volumes: Array, *surpluses: Array) -> list[Array]:
    """Return what each part adds to the last three of the `Sums`."""
    squares = np.square(volumes) - (np.square(surpluses[0]) if surpluses else 0)
    return [sizes > 0, _log_factorials(sizes.ravel()).reshape(sizes.shape), squares]


def verdicts(sums: Sums) -> list[Array]:
    """Return the fields of a `Verdict`."""
    count = len(sums.vertices)
    evidence, resolution, cuts = np.full(count, -np.inf), np.ones(count), np.zeros(count)
    at = np.flatnonzero(_beats_chance(sums))
    n, ends, volume, cut, counts, orders, squares = (each[at] for each in sums)
    m, q, p = ends / 2, 1 - cut / volume, squares / np.square(volume)
    # With no edge between the parts, half of one stands in.
    a, b = q / p, np.maximum(1 - q, 0.5 / m) / np.maximum(1 - p, 1 / m)
    gain = m * (q * np.log(a) + (1 - q) * np.log(b))
    sizes = _log_factorials(n - 1) - _log_factorials(counts - 1) - _log_factorials(n - counts)
    evidence[at] = gain - (_log_factorials(n) - orders) - sizes - np.log(n) - np.log(m + 1)
    with np.errstate(invalid="ignore"):
        likeliest = np.where(a == b, a, (a - b) / np.log(a / b))
    # Rounded, so that the last digit of a logarithm, which differs among machines, moves no one.
    resolution[at] = coarsely(likeliest, tuning.RESOLUTION_BITS)
    cuts[at] = 1 - q
    return [evidence, resolution, cuts, sums.vertices]


def _beats_chance(sums: Sums) -> Array:
    _, _, volume, cut, counts, _, squares = sums
    return np.asarray((counts > 1) & (squares > 0) & ((volume - cut) * volume > squares))


@compiled
def _log_factorials(counts: Array) -> Array:
    logarithms = np.zeros(len(counts))
    for index in range(len(counts)):
        if counts[index] > 1:
            logarithms[index] = math.lgamma(counts[index] + 1)
    return logarithms
