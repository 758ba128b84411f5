"""What graph to generate."""

import math
from dataclasses import dataclass

from bpa_spark.errors import InputError
from bpa_spark.options import Settings, option


@dataclass(frozen=True, kw_only=True)
class Recipe(Settings):
    """The graph."""

    model: str = option("planted", str, "groups, or R-MAT's hubs", choices=("planted", "rmat"))
    edges: int = option(1_000_000, int, "rows to draw; some repeat a pair", within=(0, 2**60))
    vertices: int | None = option(
        None, int, "ids to draw from (default: one for 20 edges)", within=(2, 2**50)
    )
    group_size: int = option(200, int, "vertices in a planted group", within=(2, math.inf))
    mixing: float = option(0.3, float, "share of planted edges drawn at random", within=(0, 1))
    seed: int = option(0, int, "the source of all randomness", within=(-(2**63), 2**64 - 1))

    def __post_init__(self) -> None:
        super().__post_init__()
        planted = (self.group_size, self.mixing) != (Recipe.group_size, Recipe.mixing)
        if planted and self.model != "planted":
            raise InputError("--group-size and --mixing shape a planted graph. Leave them out.")

    @property
    def vertex_count(self) -> int:
        return self.vertices or max(2, self.edges // 20)
