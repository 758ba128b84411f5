"""Where a run starts, and the phases that it will go through.

Besides `labels` and the runs of a consensus, the loop carries only what an option needs:

    preferences   a factor on each vertex's vote
    earlier       the label that --initial or --pinned gave, or none
    has_pinned    whether the label never changes
    is_kept       whether the vertex sits out the balanced phase of a warm start
"""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.consensus import RUN
from bpa_spark.algorithm.engine import Engine, Vector, Vectors
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.shard import Shard, row_sums
from bpa_spark.options import Options

SPREAD, BALANCED, PLAIN = "spread", "balanced", "plain"


class Phase(NamedTuple):
    kind: str
    restarts: bool = False  # from the first labels
    is_pruned: bool = False  # to the edges on which most runs agree
    saves_as: str | None = None


def prepare(
    engine: Engine, given: Vectors, options: Options, is_warm: bool
) -> tuple[Vectors, list[Phase]]:
    vectors, kinds = dict(given), [BALANCED, PLAIN]
    if options.preference == "degree":
        vectors |= engine.visit(_degrees, {}, {}).vectors
    if is_warm:
        kept, has_new_region = engine.visit(_kept, {"earlier": given["earlier"]}, {})
        vectors |= kept
        kinds = kinds if any(has_new_region) else [PLAIN]
    elif "has_pinned" in given:
        # Or a few pins would drown among the labels of everyone else.
        kinds = [SPREAD, *kinds]
    return vectors, _plan(kinds, options.consensus or 0)


def first_labels(engine: Engine, vectors: Vectors) -> Vector:
    if "earlier" not in vectors:
        return engine.compute(lambda part: part.numbers)
    return engine.compute(
        lambda part, earlier: np.where(earlier < 0, part.numbers, earlier),
        earlier=vectors["earlier"],
    )


def _plan(kinds: list[str], runs: int) -> list[Phase]:
    one_run = [Phase(kind, restarts=kind == kinds[0]) for kind in kinds]
    if not runs:
        return one_run
    phases = []
    for run in range(runs):
        phases += [*one_run[:-1], one_run[-1]._replace(saves_as=f"{RUN}{run}")]
    # The last phase sees every edge again, so that the result is at rest on the real graph.
    return [*phases, *(phase._replace(is_pruned=True) for phase in one_run), Phase(PLAIN)]


def _degrees(shard: Shard) -> tuple[Vectors, None]:
    return {"preferences": np.diff(shard.offsets).astype(np.float64)}, None


def _kept(shard: Shard, earlier: Array) -> tuple[Vectors, bool]:
    """Only a new vertex among mostly new ones needs balancers; the plain phase places the rest."""
    towards_new = row_sums(shard, np.where(earlier[shard.neighbors] < 0, 1.0, -1.0)) > 0
    is_free = (earlier[shard.own] < 0) & towards_new
    return {"is_kept": ~is_free}, bool(is_free.any())
