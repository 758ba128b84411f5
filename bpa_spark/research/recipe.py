"""What graph to generate."""

import math
from dataclasses import dataclass

from bpa_spark.errors import InputError
from bpa_spark.settings import Settings, flag, option

_PLANTED_MIXING, _LIKE_MIXING = 0.3, 0.1


@dataclass(frozen=True, kw_only=True)
class Recipe(Settings):
    """The graph."""

    model: str = option("planted", str, "groups, or R-MAT's hubs", choices=("planted", "rmat"))
    edges: int = option(1_000_000, int, "rows to draw; some repeat a pair", within=(0, 2**60))
    vertices: int | None = option(
        None, int, "ids to draw from (default: one for 20 edges)", within=(2, 2**50)
    )
    group_size: int = option(200, int, "vertices in a planted group", within=(2, math.inf))
    like: str | None = option(None, str, "make copies of this graph instead", metavar="PATH")
    copies: int | None = option(None, int, "how many, with --like", within=(1, 2**30))
    mixing: float = option(
        None,
        float,
        "share of edges with one end drawn by lot (default: 0.3, and 0.1 with --like)",
        within=(0, 1),
    )
    seed: int = option(0, int, "the source of all randomness", within=(-(2**63), 2**64 - 1))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mixing is None:
            object.__setattr__(self, "mixing", _LIKE_MIXING if self.like else _PLANTED_MIXING)
        if bool(self.like) != bool(self.copies):
            raise InputError("--like names a graph, and --copies says how many to make. Give both.")
        drawn = ("model", "edges", "vertices", "group_size")
        for name in drawn if self.like else ():
            if getattr(self, name) != getattr(Recipe, name):
                raise InputError(f"With --like, that graph decides {flag(name)}. Leave it out.")
        planted = (self.group_size, self.mixing) != (Recipe.group_size, _PLANTED_MIXING)
        if planted and self.model != "planted":
            raise InputError("--group-size and --mixing shape a planted graph. Leave them out.")

    @property
    def vertex_count(self) -> int:
        return self.vertices or max(2, self.edges // 20)
