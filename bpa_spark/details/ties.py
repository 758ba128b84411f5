"""Each vertex's ties to the communities that it is not in."""

from typing import NamedTuple

import numpy as np

from bpa_spark.graph.compiled import Array, take
from bpa_spark.graph.pairs import halves, paired
from bpa_spark.graph.runs import summed
from bpa_spark.graph.shard import Shard


class Ties(NamedTuple):
    """In order of vertex, and then of label."""

    vertices: Array  # by their places in the shard
    labels: Array
    weights: Array
    edges: Array


def outer_ends(shard: Shard, labels: Array) -> tuple[Array, Array]:
    """Return the ends that leave a label, and the places of their vertices in the shard."""
    degrees = np.diff(shard.offsets)
    ends = np.flatnonzero(np.repeat(labels[shard.own], degrees) != take(labels, shard.neighbors))
    return ends, np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)[ends]


def weights_at(shard: Shard, ends: Array) -> Array:
    """Empty where all are 1."""
    return shard.weights[ends] if len(shard.weights) else shard.weights


def ties_of(shard: Shard, labels: Array) -> Ties:
    ends, vertices = outer_ends(shard, labels)
    pairs = paired(vertices, take(labels, shard.neighbors[ends]))
    distinct, weights, edges = summed(pairs, weights_at(shard, ends))
    return Ties(*halves(distinct), weights, edges)
