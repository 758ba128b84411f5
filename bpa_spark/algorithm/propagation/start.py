"""Where a run starts: cold, from earlier labels, or around pins."""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.groups.labels import degrees, first_labels
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Near, Vector, near
from bpa_spark.graph.shard import Shard, row_sums
from bpa_spark.options import Options


class Priors(NamedTuple):
    """What the user's tables say of the vertices."""

    traits: Traits = Traits()
    earlier: Vector | None = None  # the label that --initial or --pinned gave, or none
    has_pinned: Vector | None = None  # whether the label never changes
    is_warm: bool = False  # whether the earlier labels are a result to go on from


class Start(NamedTuple):
    labels: Vector
    traits: Traits
    is_kept: Vector | None  # whether a vertex sits out the balanced phase of a warm start
    new: int  # how many vertices lie in regions without earlier labels

    @property
    def is_cold(self) -> bool:
        return self.is_kept is None or self.new > 0


def traits_for(engine: Engine, traits: Traits, options: Options) -> Traits:
    is_by_degree = options.preference == "degree"
    return traits._replace(preferences=degrees(engine)) if is_by_degree else traits


def start_from(engine: Engine, given: Priors, options: Options) -> Start:
    labels, traits = first_labels(engine, given.earlier), traits_for(engine, given.traits, options)
    if not (given.is_warm and given.earlier):
        return Start(labels, traits, None, engine.layout.vertices)
    (is_kept,), new = engine.visit(_kept, earlier=near(given.earlier))
    return Start(labels, traits, is_kept, sum(new))


def _kept(shard: Shard, earlier: Near) -> Output[int]:
    """Only a new vertex among mostly new ones needs balancers; the plain phase places the rest."""
    towards_new = row_sums(shard, np.where(earlier[shard.neighbors] < 0, 1.0, -1.0)) > 0
    is_free = (earlier[shard.own] < 0) & towards_new
    return [~is_free], int(np.count_nonzero(is_free))
