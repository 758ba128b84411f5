"""Load a graph with its partitions as `detect_in_memory` would, and take the same measures."""

from collections.abc import Mapping

import pyarrow as pa

from bpa_spark.detection.in_memory import InMemoryResult
from bpa_spark.detection.loading import load_in_memory
from bpa_spark.engine.loaded import Graph
from bpa_spark.errors import InputError
from bpa_spark.evaluation.criteria import Criteria
from bpa_spark.evaluation.judging import IN_SEVERAL, Figures, combined, compared, measured
from bpa_spark.options import Options
from bpa_spark.phases import heartbeat
from bpa_spark.reading.columns import TableSpec
from bpa_spark.reading.hints import PartitionColumns
from bpa_spark.reading.objects import edges_from, labels_from
from bpa_spark.reading.observations import ID_COLUMNS


@heartbeat()
def judge_in_memory(
    edges: object, communities: object, truth: object, criteria: Criteria, named: PartitionColumns
) -> Figures:
    rows, found = edges_from(edges, named), _label_table("communities", communities, named)
    of_truth = {} if truth is None else _compare(found, truth, named)
    if IN_SEVERAL in of_truth:
        return of_truth
    graph = _graph({"edges": rows, "communities": found}, criteria.for_loading, named)
    return combined(measured(graph, criteria, named.has_sides)[1], of_truth)


@heartbeat()
def compare_in_memory(communities: object, truth: object, named: PartitionColumns) -> Figures:
    return _compare(_label_table("communities", communities, named), truth, named)


def _compare(found: pa.Table, truth: object, named: PartitionColumns) -> Figures:
    no_edges = edges_from(([], []), PartitionColumns(bipartite=named.has_sides))
    tables = {"edges": no_edges, "communities": found, "truth": _label_table("truth", truth, named)}
    return compared(_graph(tables, Options(), named))


def _label_table(role: str, given: object, named: PartitionColumns) -> pa.Table:
    if isinstance(given, InMemoryResult):
        if (given.sides is not None) != named.has_sides:
            raise InputError(
                f"The result that is given as the {role} was found with "
                f"bipartite={not named.has_sides}. Pass the same here."
            )
        given = given.ids, given.communities, *([given.sides] if named.has_sides else [])
    return labels_from(given, TableSpec(role, named))


def _graph(tables: Mapping[str, pa.Table], options: Options, named: PartitionColumns) -> Graph:
    """As on Spark, all ids are text if those of one table are."""
    ids = [each for rows in tables.values() for each in rows.schema if each.name in ID_COLUMNS]
    if any(pa.types.is_large_string(each.type) for each in ids):
        tables = {role: _with_text_ids(rows) for role, rows in tables.items()}
    return load_in_memory(tables, options, named)


def _with_text_ids(rows: pa.Table) -> pa.Table:
    text = pa.large_string()
    return rows.cast(
        pa.schema(f.with_type(text) if f.name in ID_COLUMNS else f for f in rows.schema)
    )
