"""Join the groups that are tied more closely than a bar asks."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.contraction import Coarsening, coarsened, number_groups
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.groups.merging import best_wishes, holders_of, to_those_that_stay
from bpa_spark.algorithm.objectives.modularity import strengths_of, weigh
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Near, Own, Vector, near, own, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, weights_of
from bpa_spark.options import Options


class Makeup(NamedTuple):
    """What a vertex stands for. Each adds up over a group."""

    sizes: Vector
    shares: Vector  # of previous communities. A group with over half of one counts as named.
    worn: Vector  # how many of its vertices are in worn communities


class Ground(NamedTuple):
    """A graph whose vertices may be groups."""

    edges: int
    objective: Objective
    loops: Vector  # the weight inside each vertex
    makeup: Makeup


class Terms(NamedTuple):
    nameless: tuning.Bar
    named: tuning.Bar
    most: float = math.inf


@contextmanager
def grouped(engine: Engine, ground: Ground, labels: Vector) -> Iterator[tuple[Coarsening, Ground]]:
    """Lend the graph of the groups."""

    def loops(_: Partition, volumes: Own, outside: Own) -> Array:
        return np.asarray(np.maximum(volumes - outside, 0) / 2)

    edges, objective, inside, makeup = ground
    traits = Traits(objective.preferences, inside)
    volumes = weigh(engine, traits, may_round=False, is_part=True)[0].vector
    with coarsened(engine, edges, number_groups(engine, labels), objective.preferences) as graph:
        inside = graph.engine.compute(
            loops, own(graph.sums(volumes)), own(strengths_of(graph.engine))
        )
        summed = swap(makeup, Vector, graph.sums)
        yield graph, Ground(graph.edges, objective.contracted(graph), inside, summed)


def joined(
    engine: Engine, ground: Ground, labels: Vector, terms: Terms, options: Options
) -> Vector:
    """Return the labels after all joins."""
    with grouped(engine, ground, labels) as (graph, below):
        return graph.labels_up(graph.engine.run(_rounds, below, terms, options))


def _rounds(engine: Engine, ground: Ground, terms: Terms, options: Options) -> Vector:
    singles, penalty = first_labels(engine), ground.objective.penalty
    (wishes,), has_any = engine.visit(
        _wishes,
        terms,
        penalty.rate if penalty else 0.0,
        near(singles),
        near(ground.loops),
        near(ground.makeup.sizes),
        own(ground.makeup.shares),
        own(ground.makeup.worn),
        own(penalty and penalty.scales),
        *(near(each) for each in (penalty.masses.vectors if penalty else ())),
    )
    if not any(has_any):
        return singles
    labels = first_labels(engine, to_those_that_stay(engine, wishes, options.seed))
    return joined(engine, ground, labels, terms, tuning.reseeded(options, tuning.MERGING))


def _wishes(
    shard: Shard,
    terms: Terms,
    rate: float,
    numbers: Near,
    loops: Near,
    sizes: Near,
    shares: Own,
    worn: Own,
    scales: Own | None,
    *masses: Near,
) -> Output[bool]:
    is_named, is_worn = shares > 0.5, 2 * worn > sizes[shard.own]
    ends = np.flatnonzero(np.repeat(~is_named | is_worn, np.diff(shard.offsets)))
    ones, others = holders_of(shard)[ends], shard.neighbors[ends]
    between = weights_of(shard, ends)
    rates = rate if scales is None else rate * scales[ones - shard.first]
    costs = np.zeros(len(ends))
    for sign, each in zip((1, -1), masses, strict=False):  # The second are the surpluses.
        costs += sign * rates * each[ones] * each[others]
    one, other = 2 * loops[ones] + between, 2 * loops[others] + between
    bars = np.array([terms.nameless, terms.named])[is_named[ones - shard.first].astype(np.int8)]
    is_tied = between > np.maximum(bars[:, 0] * costs, bars[:, 1] * one * (other / (one + other)))
    is_tied |= (costs > 0) & (between / bars[:, 2] > costs)
    has_room = (sizes[ones] + sizes[others] <= terms.most) | (
        np.maximum(sizes[ones], sizes[others]) > terms.most
    )
    at = np.flatnonzero(is_tied & has_room)
    return best_wishes(shard, numbers, ones[at], others[at], (between - costs)[at])
