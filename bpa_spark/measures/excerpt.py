"""The part of a result that its page holds. Its size does not grow with the graph."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypedDict

Name = int | str  # of a community or a vertex. On a bipartite graph, an id is `side:id`.
ColumnSummary = float | list[tuple[str, float]] | None  # a mean, or values with their shares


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
    others: list[Name]  # the next most central, which are drawn too
    edges: list[tuple[int, int, float]]  # between those, by their places, with their weights
    has_all_edges: bool
    described: list[ColumnSummary]  # for each of the excerpt's `columns`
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


Some = tuple[list[Name], int]  # the first few, and how many there are


class ChangeRow(TypedDict):
    """A row of the table `changes`."""

    kind: str  # its event, but `gone` or `dissolved` for one that died
    community: Name
    level: int
    is_deepest: bool
    previous_level: int | None
    size: int
    previous_size: int
    gone: int
    edges_changed: bool
    joined: Some  # members
    left: Some
    previous: Some  # communities
    went_to: Some
    is_listed: bool  # whether it is among the largest of its kind


class ChangeRows(NamedTuple):
    rows: list[ChangeRow]  # the largest first
    counts: dict[str, int]  # of each kind, in the whole table


class Excerpt(NamedTuple):
    levels: list[list[Entry]]  # the coarsest first, and on each the largest first
    maps: list[Map]  # of each level
    # Of a small graph: every id, with the level and the index of its deepest community's entry.
    directory: list[tuple[Name, int, int]] | None
    changed: ChangeRows | None = None
    columns: Sequence[tuple[str, bool]] = ()  # that describe: each name, and whether it is text
    labels: Mapping[str, str] | None = None  # of --name-by, for each id as text
    names_are_ids: bool = True  # or else a community's name says nothing of a vertex
