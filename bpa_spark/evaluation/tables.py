"""Load a graph with its partitions as `detect` would, and take the same measures."""

import logging
from typing import Any

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.algorithm.groups.labels import count_connected, first_labels
from bpa_spark.algorithm.naming import labels_for
from bpa_spark.distributed.assembly import Loaded, load
from bpa_spark.distributed.exchanges.rows import Aligned, summary_types
from bpa_spark.distributed.recovery.restarts import attempt
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Graph, Labelling
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.agreement import agreement
from bpa_spark.measures.quality import Quality, Summary, measure
from bpa_spark.options import Loops, Options
from bpa_spark.reading.columns import Wanted
from bpa_spark.reading.observations import count_warnings
from bpa_spark.reading.table import Table, empty_table

log = logging.getLogger(__name__)


def judge(edges: Table, communities: Table, truth: Table | None, loops: Loops) -> dict[str, Any]:
    compared = compare(communities, truth) if truth else {"warnings": []}
    spark = edges.frame.sparkSession
    figures = attempt(spark, lambda scratch: _measured(scratch, edges, communities, loops)[2])
    last = {name: figures.pop(name) for name in ("warnings", "profile")}
    last["warnings"] = list(dict.fromkeys(last["warnings"] + compared.pop("warnings")))
    return figures | compared | last


def summarize(edges: Table, communities: Table, loops: Loops) -> DataFrame:
    def job(scratch: Scratch) -> DataFrame:
        loaded, summary, _ = _measured(scratch, edges, communities, loops)
        engine, given = loaded.graph.id_engine, loaded.graph.columns.communities
        assert given
        summary = engine.adopt(summary)
        size = engine.compute(_size_if_named, own(summary.size), own(given.is_given))
        vectors = {**summary._asdict(), "size": size, "community": given.names}
        name_type = communities.types.get("community", "long")
        return Aligned.of(engine.layout, vectors).detached().rows(summary_types(name_type), "size")

    return attempt(edges.frame.sparkSession, job)


def compare(communities: Table, truth: Table) -> dict[str, Any]:
    spark = communities.frame.sparkSession
    tables = {
        "edges": empty_table(spark, Wanted("edges")),
        "communities": communities,
        "truth": truth,
    }

    def job(scratch: Scratch) -> dict[str, Any]:
        graph = load(scratch, tables, Options()).graph
        labels = _labels(graph, graph.columns.communities), _labels(graph, graph.columns.truth)
        return {**graph.engine.run(agreement, *labels), "warnings": _read_warnings(graph)}

    log.info("Comparing the partitions, which needs no edges")
    figures = attempt(spark, job)
    if not figures["compared"]:
        raise InputError("The communities and the truth share no vertex. Check their id columns.")
    warnings = figures.pop("warnings")
    if figures["only_in_communities"] or figures["only_in_truth"]:
        warnings.append(
            f"The partitions cover different vertices: {figures['only_in_communities']:,} are only "
            f"in the communities and {figures['only_in_truth']:,} only in the truth. They are "
            f"compared on the {figures['compared']:,} in both."
        )
        log.warning(warnings[-1])
    return figures | {"warnings": warnings}


def _measured(
    scratch: Scratch, edges: Table, communities: Table, loops: Loops
) -> tuple[Loaded, Summary, dict[str, Any]]:
    options = Options(self_loops=loops.self_loops)
    loaded = load(scratch, {"edges": edges, "communities": communities}, options)
    engine, _, columns, counts, _ = loaded.graph
    labels = _labels(loaded.graph, columns.communities)
    summary, quality, connected = engine.run(_quality, labels, engine.adopt(columns.traits.loops))
    coverage = {
        "without_community": counts.get("communities_lacking", 0),
        "without_edges": counts["vertices"] - connected,
    }
    warnings = list(count_warnings(counts, loops))
    if coverage["without_community"]:
        warnings.append(
            f"{coverage['without_community']:,} vertices of the graph have no community and count "
            f"as alone; {coverage['without_edges']:,} vertices have no edge."
        )
    for warning in warnings:
        log.warning(warning)
    warnings += _read_warnings(loaded.graph)
    figures = {name: value for name, value in quality.items() if name != "overview"}
    profile = quality["overview"]["sizes"]
    size = {name: counts[name] for name in ("vertices", "edges")}
    return loaded, summary, size | figures | coverage | {"warnings": warnings, "profile": profile}


def _read_warnings(graph: Graph) -> list[str]:
    return list(graph.understood["warnings"]) if graph.understood else []


def _labels(graph: Graph, labelling: Labelling | None) -> Vector:
    assert labelling
    return graph.engine.adopt(graph.id_engine.run(labels_for, labelling))


def _quality(engine: Engine, labels: Vector, loops: Vector | None) -> tuple[Summary, Quality, int]:
    summary, quality = measure(engine, first_labels(engine, labels), loops)
    return summary, quality, count_connected(engine)


def _size_if_named(_: Partition, size: Own, is_named: Own) -> Array:
    return np.where(is_named, size, 0)
