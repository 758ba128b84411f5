"""The figures of `evaluate` for a loaded graph, and loading one in memory as `detect` would."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np
import pyarrow as pa

from bpa_spark.algorithm.labels import count_connected, first_labels
from bpa_spark.api.in_memory import InMemoryResult
from bpa_spark.api.loading import load_in_memory
from bpa_spark.engine.collectives import labels_for
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.graph import Graph, Labelling
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.errors import InputError
from bpa_spark.graph.shard import Shard
from bpa_spark.io.options import PartitionColumns
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.objects import edges_from, labels_from
from bpa_spark.io.reading.rows import ID_COLUMNS
from bpa_spark.metrics.agreement import against_truth
from bpa_spark.metrics.quality import (
    Quality,
    Summary,
    is_plain_modularity,
    measure,
    name_of,
    quality_of,
)
from bpa_spark.options import Criteria, Options
from bpa_spark.phases import begin, heartbeat
from bpa_spark.report.findings import count_warnings

log = logging.getLogger(__name__)


class ColumnKeywords(TypedDict, total=False):
    """The keywords of each measure: those of `evaluate` that say how to take the tables."""

    src: str | Sequence[str] | None
    dst: str | Sequence[str] | None
    weight: str | None
    bipartite: bool | None
    missing: str | int | None
    communities_id: str | Sequence[str] | None
    communities_label: str | None
    truth_id: str | Sequence[str] | None
    truth_label: str | None


class GraphKeywords(ColumnKeywords, total=False):
    self_loops: Literal["drop", "keep"] | None


Figures = dict[str, Any]  # as JSON has them
IN_SEVERAL = "in_several_communities"  # With this figure, the graph's cannot be taken.


def measured(graph: Graph, criteria: Criteria, is_bipartite: bool) -> tuple[Summary, Figures]:
    """Take a graph that was loaded with its communities."""
    begin("Measuring the communities")
    engine, columns, counts = graph.engine, graph.columns, graph.counts
    labels = _labels(graph, columns.communities)
    if counts["edges"] and counts.get("communities_lacking") and not engine.run(_fit, labels):
        raise InputError(
            "No id of --communities has an edge in the graph. Check that both spell their ids "
            "alike, or name the column of ids with --communities-id."
        )
    loops, out_weights = engine.adopt((columns.traits.loops, columns.out_weights))
    summary, quality, value, connected = engine.run(_quality, labels, loops, out_weights, criteria)
    coverage = {
        "without_community": counts.get("communities_lacking", 0),
        "without_edges": counts["vertices"] - connected,
    }
    warnings = list(count_warnings(counts, criteria))
    if coverage["without_community"]:
        warnings.append(
            f"{coverage['without_community']:,} vertices of the graph have no community and count "
            f"as alone; {coverage['without_edges']:,} vertices have no edge."
        )
    for warning in warnings:
        log.warning(warning)
    return summary, {
        **{name: counts[name] for name in ("vertices", "edges")},
        **{name: figure for name, figure in quality.items() if name != "overview"},
        "objective": name_of(criteria, is_bipartite),
        "quality": value,
        **coverage,
        "warnings": warnings + _read_warnings(graph),
        "profile": quality["overview"]["sizes"],
    }


def compared(graph: Graph) -> Figures:
    """Take the communities and the truth, loaded without edges."""
    engine, columns = graph.engine, graph.columns
    assert columns.copies
    labels = _labels(graph, columns.communities), _labels(graph, columns.truth)
    figures = engine.run(against_truth, *labels, engine.adopt(columns.copies))
    if not figures["compared"]:
        raise InputError("The communities and the truth share no vertex. Check their id columns.")
    warnings = []
    if overlapping := graph.counts.get("truth_overlapping"):
        warnings.append(
            f"The true groups overlap: {overlapping:,} vertices are in more than one. So there is "
            "mean_best_f1, but no nmi, voi, fraction_correct, bcubed_f or adjusted_rand, which "
            "need a partition."
        )
    if overlapping := graph.counts.get("communities_overlapping", 0):
        warnings.append(
            f"The communities overlap: {overlapping:,} vertices are in more than one. So there is "
            "mean_best_f1, but no other measure, since those need a partition. If that is not "
            "meant, list each vertex once."
        )
    if figures["only_in_communities"] or figures["only_in_truth"]:
        warnings.append(
            f"The partitions cover different vertices: {figures['only_in_communities']:,} are only "
            f"in the communities and {figures['only_in_truth']:,} only in the truth. They are "
            f"compared on the {figures['compared']:,} in both, but mean_best_f1 takes each whole."
        )
    for warning in warnings:
        log.warning(warning)
    counted = {IN_SEVERAL: overlapping} if overlapping else {}
    return {**figures, **counted, "warnings": _read_warnings(graph) + warnings}


def combined(of_graph: Figures, of_truth: Figures) -> Figures:
    """Return both as one, with the long lists last."""
    warnings = list(dict.fromkeys(of_graph["warnings"] + of_truth.get("warnings", [])))
    last = {"warnings": warnings, "profile": of_graph["profile"]}
    return {name: each for name, each in (of_graph | of_truth).items() if name not in last} | last


def _read_warnings(graph: Graph) -> list[str]:
    return list(graph.understood["warnings"]) if graph.understood else []


def _labels(graph: Graph, labelling: Labelling | None) -> Vector:
    assert labelling
    return graph.engine.adopt(graph.id_engine.run(labels_for, labelling))


def _fit(engine: Engine, labels: Vector) -> bool:
    """Return whether any vertex with an edge has a label."""

    def step(shard: Shard, labels: Own) -> Output[bool]:
        return (), bool(np.diff(shard.offsets)[labels >= 0].any())

    return any(engine.visit(step, own(labels)).results)


def _quality(
    engine: Engine,
    given: Vector,
    loops: Vector | None,
    out_weights: Vector | None,
    criteria: Criteria,
) -> tuple[Summary, Quality, float, int]:
    labels, resolution = first_labels(engine, given), criteria.resolution
    summary, quality, _ = measure(engine, labels, loops)
    value = quality["modularity"]
    if not is_plain_modularity(criteria, resolution):
        value = quality_of(engine, labels, loops, out_weights, criteria, resolution, summary)
    return summary, quality, value, count_connected(engine)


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
