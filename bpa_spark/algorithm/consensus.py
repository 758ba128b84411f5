"""What several runs agree on."""

import numpy as np

from bpa_spark.algorithm.engine import Engine, Vector, Vectors
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.shard import Shard, ends_agree, row_sums

RUN = "run_"  # The prefix of the vectors that hold each run's communities.


def runs_among(vectors: Vectors) -> Vectors:
    return {name: vector for name, vector in vectors.items() if name.startswith(RUN)}


def most_runs_agree(shard: Shard, **runs: Array) -> Array:
    return 2 * _agreements(shard, runs) >= len(runs)


def confidence(engine: Engine, roots: Vector, runs: Vectors) -> Vector:
    """Return the share of runs that put a vertex with its neighbours in its community.

    Neighbours count by weight. A vertex that is alone gets the share of runs that left it apart.
    """

    def step(shard: Shard, roots: Array, **runs: Array) -> tuple[Vectors, None]:
        together = _agreements(shard, runs) / len(runs)
        is_inside = ends_agree(shard, roots)
        is_alone = np.repeat(row_sums(shard, is_inside) == 0, np.diff(shard.offsets))
        steady = row_sums(shard, np.where(is_alone, 1 - together, together * is_inside))
        weight = row_sums(shard, is_alone | is_inside)
        share = np.divide(steady, weight, out=np.ones(len(weight)), where=weight > 0)
        return {"confidence": share}, None

    return engine.visit(step, {"roots": roots, **runs}, {}).vectors["confidence"]


def _agreements(shard: Shard, runs: Vectors) -> Array:
    counts = np.zeros(len(shard.neighbors), np.int16)
    for roots in runs.values():
        counts += ends_agree(shard, roots)
    return counts
