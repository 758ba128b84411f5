"""The part of a result that its page holds. Its size does not grow with the graph."""

from typing import NamedTuple, TypedDict

Name = int | str  # of a community or a vertex. On a bipartite graph, an id is `side:id`.


class Neighbour(TypedDict):
    community: Name
    weight: float


class Entry(TypedDict):
    """A community on one level."""

    community: Name
    parent: int | None  # its index among the entries of the level above
    size: int
    internal_weight: float
    cut: float
    conductance: float
    parts: int  # how many it has on the next level, in the excerpt or not; 0 if it ends here
    central: list[Name]  # up to five members, the one with the most weight inside first
    neighbours: list[Neighbour] | None  # with `details`: up to five, the heaviest link first
    resolution: float | None  # with `details` and `auto`, as in the table `tree`
    evidence: float | None


class Node(TypedDict):
    community: Name
    size: int
    level: int  # on which it is an entry, if it is one: a community that is not split stays on


class Map(TypedDict):
    """The largest communities of a level, and the weight between each two."""

    communities: list[Node]
    links: list[list[float]]


class Excerpt(NamedTuple):
    levels: list[list[Entry]]  # the coarsest first, and on each the largest first
    maps: list[Map]  # of each level
    # Of a small graph: every id, with the level and the index of its deepest community's entry.
    directory: list[tuple[Name, int, int]] | None
