"""How well the data supports a split of each community, taken as a graph of its own.

It has n vertices, and its weights are worth m observations. Let q be the share of the weight inside
its B parts, and p the share that chance would put there. The *evidence* is what a planted partition
gains in likelihood, less the cost of naming the parts (after Zhang & Peixoto, 2020):

    gain = m (q ln(q/p) + (1-q) ln((1-q)/(1-p)))
    cost = ln(n! / prod n_c!) + ln C(n-1, B-1) + ln n + ln(m+1)

With a = q/p and b = (1-q)/(1-p), the likeliest resolution is (a-b) / (ln a - ln b) (Newman, 2016).

With W for the total weight, and e = s s' / 2W for what chance gives a pair of these strengths,

    m = W^2 / min(sum of w^2 over the edges, sum of (w - e)^2 over all pairs)

So a few huge amounts are few observations, repeating every row adds none, and similarities that
vary little about their mean are many. In a sparse graph without weights, m counts the edges.
"""

import math
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.coarsening import Coarsening
from bpa_spark.algorithm.components import joined_along_edges
from bpa_spark.algorithm.labels import cuts_of, degrees, inner_degrees
from bpa_spark.algorithm.methods.runs import Structure
from bpa_spark.algorithm.objectives import coarsely, strengths_of
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard


class Verdict(NamedTuple):
    """At each parent's label."""

    evidence: Vector  # minus infinity where there is no split, or none better than chance
    cost: Vector
    resolution: Vector  # the likeliest
    cut: Vector  # the share of the weight between the parts


class Members(NamedTuple):
    """What the evidence needs to know of each vertex. All of it adds up over a group."""

    masses: list[Vector]  # the strengths, and with direction the surpluses
    moments: list[Vector]  # for the count of observations
    sizes: Vector | None  # in a contracted graph


class _Sums(NamedTuple):
    """All that the evidence needs to know of each split."""

    observations: Array
    vertices: Array
    volume: Array
    cut: Array  # of the volume
    parts: Array
    orders: Array  # the sum of ln(n_c!)
    squares: Array  # of the parts' volumes, less those of their surpluses


def members_of(engine: Engine, leans: Vector | None, graph: Coarsening | None = None) -> Members:
    """Return them for the vertices of a contracted `graph`, if there is one.

    Self-loops say nothing of groups, and do not count.
    """

    def summed(values: Vector) -> Vector:
        return graph.sums(values) if graph else values

    def power(exponent: int) -> Vector:
        return engine.compute(lambda _, strengths: strengths**exponent, own(strengths))

    masses = [strengths := strengths_of(engine)]
    if leans:
        masses.append(engine.compute(lambda _, s, lean: s * lean, own(strengths), own(leans)))
    moments = [*map(summed, engine.visit(_moments, near(strengths)).vectors)]
    moments += [summed(power(exponent)) for exponent in (2, 4)]
    return Members([*map(summed, masses)], moments, graph.sizes() if graph else None)


def judge(engine: Engine, parents: Vector, parts: Vector, members: Members) -> Verdict:
    """There is no edge between two parents, and a part's label is the number of a member."""

    def summed(labels: Vector, *values: Vector) -> list[Own]:
        if not members.sizes:
            return [own(each) for each in engine.sum_by_label(labels, *values)]
        return [own(each) for each in engine.sum_by_label(labels, members.sizes, *values)[1:]]

    at_parts = engine.map(_terms_of_parts, *summed(parts, *members.masses)).vectors
    sums = summed(parents, members.masses[0], cuts_of(engine, parts), *at_parts, *members.moments)
    return Verdict(*engine.map(_verdicts, *sums).vectors)


def _moments(shard: Shard, strengths: Near) -> Output[None]:
    return _sums_over_half_edges(shard, strengths), None


@compiled
def _sums_over_half_edges(shard: Shard, strengths: Array) -> tuple[Array, Array]:
    """Return each vertex's sums of w^2 and of w s s'."""
    size = len(shard.offsets) - 1
    squares, products = np.zeros(size), np.zeros(size)
    for vertex in range(size):
        for edge in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            weight = float(shard.weights[edge]) if len(shard.weights) else 1.0
            squares[vertex] += weight * weight
            products[vertex] += weight * strengths[shard.neighbors[edge]]
        products[vertex] *= strengths[shard.first + vertex]
    return squares, products


def _observations(volumes: Own, *moments: Own) -> Array:
    found, at = np.zeros(len(volumes)), np.flatnonzero(moments[0])
    volume, squares, products, second, fourth = (each[at] for each in (volumes, *moments))
    # All of these sums meet each pair twice.
    residuals = squares - 2 * products / volume + (second * second - fourth) / np.square(volume)
    variance = np.clip(residuals, tuning.LEAST_RESIDUAL * squares, squares)
    found[at] = np.square(volume) / (2 * variance)
    return found


def _terms_of_parts(_: Partition, sizes: Own, volumes: Own, *surpluses: Own) -> Output[None]:
    """Return what each part adds to the last three of the `_Sums`."""
    squares = np.square(volumes) - (np.square(surpluses[0]) if surpluses else 0)
    return [sizes > 0, _log_factorials(sizes), squares], None


def _verdicts(part: Partition, *of_parents: Own) -> Output[None]:
    """Return the fields of a `Verdict`."""
    evidence, resolution = np.full(part.size, -np.inf), np.ones(part.size)
    costs, cuts = np.zeros(part.size), np.zeros(part.size)
    sums = _Sums(_observations(of_parents[1], *of_parents[-4:]), *of_parents[:-4])
    at = np.flatnonzero(_beats_chance(sums))
    m, n, volume, cut, counts, orders, squares = (each[at] for each in sums)
    q, p = 1 - cut / volume, squares / np.square(volume)
    # With no edge between the parts, half of one stands in.
    a, b = q / p, np.maximum(1 - q, 0.5 / m) / np.maximum(1 - p, 1 / m)
    sizes = _log_factorials(n - 1) - _log_factorials(counts - 1) - _log_factorials(n - counts)
    costs[at] = _log_factorials(n) - orders + sizes + np.log(n) + np.log(m + 1)
    evidence[at] = m * (q * np.log(a) + (1 - q) * np.log(b)) - costs[at]
    with np.errstate(invalid="ignore"):
        likeliest = np.where(a == b, a, (a - b) / np.log(a / b))
    # Rounded, so that the last digit of a logarithm, which differs among machines, moves no one.
    resolution[at] = coarsely(likeliest, tuning.RESOLUTION_BITS)
    cuts[at] = 1 - q
    return [evidence, costs, resolution, cuts], None


def _beats_chance(sums: _Sums) -> Array:
    observations, _, volume, cut, counts, _, squares = sums
    has_parts = (counts > 1) & (observations > 0) & (squares > 0)
    return np.asarray(has_parts & ((volume - cut) * volume > squares))


@compiled
def _log_factorials(counts: Array) -> Array:
    logarithms = np.zeros(len(counts))
    for index in range(len(counts)):
        if counts[index] > 1:
            logarithms[index] = math.lgamma(counts[index] + 1)
    return logarithms


# Tell a component's communities from what propagation would find in a random graph.
#
# If its edges are few, or a few of them carry most of the weight, propagation cuts any graph into
# many trees, and perhaps a few giants. That marks a component as *chance*, unless its broad groups
# have evidence. Only a *solid* community stands out of it: one with more cycles than chance gives.


def without_chance(
    engine: Engine, components: Vector, broad: Vector, deepest: Vector
) -> tuple[Vector, Structure]:
    """Return the deepest roots, with the trees that chance cut from a component joined again.

    A component that is itself nearly a tree keeps its parts, such as stars, but shows no structure.
    """
    parts, joined, structure = _to_join(engine, components, broad, deepest)
    return joined_along_edges(engine, joined, parts, deepest) if joined else deepest, structure


def _to_join(
    engine: Engine, components: Vector, broad: Vector, deepest: Vector
) -> tuple[Vector, int, Structure]:
    """Return the roots of the communities that are undone, and their count of vertices."""
    half_edges = degrees(engine)
    whole = engine.sum_by_label(components, half_edges)
    given = broad, *engine.sum_by_label(deepest, half_edges, inner_degrees(engine, deepest))
    (is_solid, is_part, *terms), largest = engine.map(
        _of_communities, *map(own, given), *(own(engine.gather(v, components)) for v in whole)
    )
    sums = *whole, *engine.sum_by_label(components, *terms)[1:]
    of_components = engine.map(_of_components, *map(own, sums)).vectors
    flags = [engine.gather(each, deepest) for each in (is_solid, is_part)]
    flags += [engine.gather(each, components) for each in of_components]
    (labels,), counts = engine.map(_of_vertices, own(deepest), *map(own, flags))
    supported, joined = map(sum, zip(*counts, strict=True))
    return labels, joined, Structure(supported, max(largest))


def _of_communities(part: Partition, broad: Own, *sums: Own) -> Output[int]:
    """Return, at each root, two flags and what it adds to its component's sums."""
    sizes, half_edges, inner_half_edges, all_vertices, all_half_edges = sums
    cycles, by_chance = (
        inner_half_edges / 2 - (sizes - 1),
        np.square(half_edges) / np.maximum(2 * all_half_edges, 1),
    )
    is_tree = (sizes > 0) & (tuning.TINY * cycles < sizes)
    is_solid = tuning.TINY * (cycles - by_chance) >= sizes
    is_part = sizes < tuning.MOST_UNSPLIT * all_vertices
    terms = broad == part.numbers, is_tree, is_tree * sizes
    return [is_solid, is_part, *terms], int(all_vertices.max(where=part.is_vertex, initial=0))


def _of_components(_: Partition, *sums: Own) -> Output[None]:
    sizes, half_edges, broad_groups, trees, in_trees = sums
    has_trees = (trees >= tuning.MANY_TREES) & (in_trees > (1 - tuning.MOST_UNSPLIT) * sizes)
    is_chance = (broad_groups == 1) & has_trees
    has_cycles = half_edges / 2 - (sizes - 1) >= tuning.FEW_CYCLES * sizes
    return [is_chance, is_chance & has_cycles & (in_trees > tuning.TINY * trees)], None


def _of_vertices(part: Partition, deepest: Own, *flags: Own) -> Output[tuple[int, int]]:
    is_solid, is_part, is_chance, is_undone = (each & part.is_vertex for each in flags)
    is_supported, is_joined = is_part & (is_solid | ~is_chance), is_undone & ~is_solid
    return [np.where(is_joined, deepest, NONE)], (int(is_supported.sum()), int(is_joined.sum()))
