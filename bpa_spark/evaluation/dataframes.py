"""The measures, on DataFrames."""

from typing import Any, Unpack, cast

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from bpa_spark.detection.graphframes import split_graphframe
from bpa_spark.evaluation.criteria import Criteria
from bpa_spark.evaluation.figures import GraphKeywords
from bpa_spark.evaluation.judging import Figures
from bpa_spark.evaluation.tables import compare, judge, summarize
from bpa_spark.options import Loops
from bpa_spark.reading.columns import TableSpec
from bpa_spark.reading.hints import PartitionColumns
from bpa_spark.reading.table import Table, table_of
from bpa_spark.settings import documenting, split_settings


@documenting(PartitionColumns, Loops)
def conductance(edges: Any, communities: DataFrame, **columns: Unpack[GraphKeywords]) -> DataFrame:
    """Return `community`, `size`, `internal_weight`, `cut` and `conductance` for each community.

    Conductance is the cut over the smaller side's volume: 0 without a cut, 1 for the whole graph.
    """
    named, loops = split_settings(columns, PartitionColumns, Loops)
    return summarize(*_tables(edges, communities, named), Criteria(self_loops=loops.self_loops))


@documenting(PartitionColumns, Loops)
def community_profile(
    edges: Any, communities: DataFrame, **columns: Unpack[GraphKeywords]
) -> DataFrame:
    """Return the network community profile: the least `conductance` at each `size`."""
    by_size = conductance(edges, communities, **columns).groupBy("size")
    return by_size.agg(F.min("conductance").alias("conductance")).orderBy("size")


def judge_frames(
    edges: object, communities: object, truth: object, criteria: Criteria, named: PartitionColumns
) -> Figures:
    known = None if truth is None else _table("truth", truth, named)
    return judge(*_tables(edges, communities, named), known, criteria, named.has_sides)


def compare_frames(communities: object, truth: object, named: PartitionColumns) -> Figures:
    return compare(_table("communities", communities, named), _table("truth", truth, named))


def _tables(edges: object, communities: object, named: PartitionColumns) -> tuple[Table, Table]:
    rows = _table("edges", split_graphframe(edges, None)[0], named)
    return rows, _table("communities", communities, named)


def _table(role: str, frame: object, named: PartitionColumns) -> Table:
    return table_of(cast(DataFrame, frame), TableSpec(role, named))
