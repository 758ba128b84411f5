"""The measures, on DataFrames. A partition is any tool's: an `id` and a `community` or `label`.

`columns` are `src=`, `dst=` and `weight=`, as for `detect_communities`.
"""

from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.detection.graphframes import split_graphframe
from bpa_spark.evaluation.tables import compare, judge, summarize
from bpa_spark.options import Columns
from bpa_spark.reading.columns import Wanted
from bpa_spark.reading.table import Table, table_of


def evaluate(
    edges: Any, communities: DataFrame, truth: DataFrame | None = None, **columns: str
) -> dict[str, Any]:
    """Return every figure that `bpa-spark evaluate` prints, loading the graph once."""
    tables = _tables(edges, communities, columns)
    return judge(*tables, None if truth is None else table_of(truth, Wanted("truth")))


def modularity(edges: Any, communities: DataFrame, **columns: str) -> float:
    """Return the weighted modularity. A vertex without a community counts as alone."""
    return float(evaluate(edges, communities, None, **columns)["modularity"])


def mean_conductance(edges: Any, communities: DataFrame, **columns: str) -> float:
    """Return the mean of `conductance` over the communities."""
    return float(evaluate(edges, communities, None, **columns)["mean_conductance"])


def conductance(edges: Any, communities: DataFrame, **columns: str) -> DataFrame:
    """Return `community`, `size`, `internal_weight`, `cut` and `conductance` for each community.

    Conductance is the cut over the smaller side's volume: 0 without a cut, 1 for the whole graph.
    """
    return summarize(*_tables(edges, communities, columns))


def community_profile(edges: Any, communities: DataFrame, **columns: str) -> DataFrame:
    """Return the network community profile: the least `conductance` at each `size`."""
    by_size = conductance(edges, communities, **columns).groupBy("size")
    return by_size.agg(F.min("conductance").alias("conductance")).orderBy("size")


def nmi(communities: DataFrame, truth: DataFrame) -> float:
    """Return the mutual information over the mean of the entropies, on the vertices of both."""
    return _compared("nmi", communities, truth)


def voi(communities: DataFrame, truth: DataFrame) -> float:
    """Return the variation of information over the log of the vertex count, in one base."""
    return _compared("voi", communities, truth)


def fraction_correct(communities: DataFrame, truth: DataFrame) -> float:
    """Return the share of vertices in their true group's largest overlap, where no other's is."""
    return _compared("fraction_correct", communities, truth)


def _tables(edges: Any, communities: DataFrame, columns: dict[str, str]) -> tuple[Table, Table]:
    edges = split_graphframe(edges, None)[0]
    wanted = Wanted("edges", Columns.of(columns))
    return table_of(edges, wanted), table_of(communities, Wanted("communities"))


def _compared(name: str, communities: DataFrame, truth: DataFrame) -> float:
    tables = table_of(communities, Wanted("communities")), table_of(truth, Wanted("truth"))
    return float(compare(*tables)[name])
