"""The options of `evaluate`."""

import math
from dataclasses import dataclass

from bpa_spark.options import Options, Scoring
from bpa_spark.settings import option


@dataclass(frozen=True, kw_only=True)
class Criteria(Scoring):
    """What `quality` measures."""

    objective: str | None = option(
        None,
        str,
        "modularity, or the constant Potts model, which needs --resolution",
        choices=("modularity", "cpm"),
    )
    resolution: float = option(
        None, float, "penalty on large communities (default: 1)", within=(0, math.inf)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_objective_fits(self.resolution)
        if self.resolution is None:
            object.__setattr__(self, "resolution", 1.0)

    @property
    def for_loading(self) -> Options:
        return Options(
            self_loops=self.self_loops,
            directed=self.directed,
            objective=self.objective,
            resolution=self.resolution or 1.0,
        )
