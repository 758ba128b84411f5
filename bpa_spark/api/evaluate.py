"""The measures that are numbers. A partition is any tool's: an `id` and a `community` or `label`.

DataFrames are measured on Spark, and all else in memory, without importing Spark.
"""

from collections.abc import Sequence
from typing import Any, Literal, Never, Unpack

from bpa_spark.api import judging
from bpa_spark.api.judging import IN_SEVERAL, ColumnKeywords, GraphKeywords
from bpa_spark.errors import InputError
from bpa_spark.io.options import PartitionColumns
from bpa_spark.options import Criteria, Loops
from bpa_spark.settings import documenting, keywords_in, split_settings


@documenting(Criteria, PartitionColumns)
def evaluate(
    edges: object,
    communities: object,
    truth: object = None,
    *,
    objective: Literal["modularity", "cpm"] | None = None,
    resolution: float | None = None,
    directed: bool = False,
    self_loops: Literal["drop", "keep"] | None = None,
    src: str | Sequence[str] | None = None,
    dst: str | Sequence[str] | None = None,
    weight: str | None = None,
    bipartite: bool | None = None,
    missing: str | int | None = None,
    communities_id: str | Sequence[str] | None = None,
    communities_label: str | None = None,
    truth_id: str | Sequence[str] | None = None,
    truth_label: str | None = None,
    **unknown: Never,
) -> dict[str, Any]:
    """Return every figure that `bpa-spark evaluate` prints, loading the graph once.

    In memory, `edges` is a tuple of arrays (src, dst[, weight]), or a pandas or Arrow table.
    `communities` and `truth` are each a result of `detect_in_memory`, a dict from id to community,
    a tuple of arrays (ids, communities), a table, or a list of groups. With a truth, both may
    overlap, as `memberships` do.
    `objective=`, `resolution=` and `directed=` say what `quality` measures.

    >>> evaluate(([1, 3], [2, 4]), {1: "a", 2: "a", 3: "b", 4: "b"})["quality"]
    0.5
    """
    keywords = keywords_in(locals(), PartitionColumns, Criteria)
    named, criteria = split_settings(keywords, PartitionColumns, Criteria)
    if not _are_on_spark(edges=edges, communities=communities, truth=truth):
        return judging.judge_in_memory(edges, communities, truth, criteria, named)
    from bpa_spark.api.judging_on_spark import judge_frames

    return judge_frames(edges, communities, truth, criteria, named)


@documenting(PartitionColumns, Loops)
def modularity(edges: object, communities: object, **columns: Unpack[GraphKeywords]) -> float:
    """Return the weighted modularity. A vertex without a community counts as alone."""
    return _measured("modularity", edges, communities, columns)


@documenting(PartitionColumns, Loops)
def mean_conductance(edges: object, communities: object, **columns: Unpack[GraphKeywords]) -> float:
    """Return the mean of `conductance` over the communities."""
    return _measured("mean_conductance", edges, communities, columns)


@documenting(PartitionColumns)
def nmi(communities: object, truth: object, **columns: Unpack[ColumnKeywords]) -> float:
    """Return the mutual information over the mean of the entropies, on the vertices of both."""
    return _compared("nmi", communities, truth, PartitionColumns.of(columns))


@documenting(PartitionColumns)
def voi(communities: object, truth: object, **columns: Unpack[ColumnKeywords]) -> float:
    """Return the variation of information over the log of the vertex count, in one base."""
    return _compared("voi", communities, truth, PartitionColumns.of(columns))


@documenting(PartitionColumns)
def fraction_correct(
    communities: object, truth: object, **columns: Unpack[ColumnKeywords]
) -> float:
    """Return the share of vertices in their true group's largest overlap, where no other's is."""
    return _compared("fraction_correct", communities, truth, PartitionColumns.of(columns))


def _measured(name: str, edges: object, communities: object, columns: GraphKeywords) -> float:
    split_settings(columns, PartitionColumns, Loops)  # Refuses what only `quality` would heed.
    return float(evaluate(edges, communities, None, **columns)[name])


def _compared(name: str, communities: object, truth: object, named: PartitionColumns) -> float:
    if _are_on_spark(communities=communities, truth=truth):
        from bpa_spark.api.judging_on_spark import compare_frames

        figures = compare_frames(communities, truth, named)
    else:
        figures = judging.compare_in_memory(communities, truth, named)
    if name not in figures:
        role = "communities" if IN_SEVERAL in figures else "truth"
        raise InputError(
            f"The {role} table repeats ids, so its groups overlap, and {name} needs a partition. "
            "List each vertex once, or take mean_best_f1 from evaluate."
        )
    return float(figures[name])


def _are_on_spark(**given: object) -> bool:
    kinds = {role: type(each) for role, each in given.items() if each is not None}
    on_spark = [
        role
        for role, kind in kinds.items()
        if hasattr(kind, "mapInArrow") or any(k.__name__ == "GraphFrame" for k in kind.__mro__)
    ]
    for role in kinds if on_spark else ():
        if role not in on_spark:
            raise InputError(
                f"The {role} must be a Spark DataFrame like the {on_spark[0]}, got "
                f"{kinds[role].__name__}. Pass DataFrames throughout, such as result.communities, "
                "or none."
            )
    return bool(on_spark)
