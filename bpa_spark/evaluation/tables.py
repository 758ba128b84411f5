"""Load a graph with its partitions as `detect` would, and take the same measures."""

import logging
from typing import Any

import numpy as np
from pyspark.sql import DataFrame

from bpa_spark.algorithm.engine import Engine, Vectors
from bpa_spark.algorithm.naming import labels_for
from bpa_spark.algorithm.start import first_labels
from bpa_spark.distributed.failures import attempt
from bpa_spark.distributed.loading import Loaded, load
from bpa_spark.distributed.rows import Aligned, summary_types
from bpa_spark.distributed.scratch import Scratch
from bpa_spark.errors import InputError
from bpa_spark.graph.shard import Shard
from bpa_spark.measures.agreement import agreement
from bpa_spark.measures.quality import measure
from bpa_spark.options import Options
from bpa_spark.reading.columns import Wanted
from bpa_spark.reading.table import Table, empty_table

log = logging.getLogger(__name__)


def judge(edges: Table, communities: Table, truth: Table | None) -> dict[str, Any]:
    compared = compare(communities, truth) if truth else {"warnings": []}
    figures = attempt(edges.frame.sparkSession, lambda s: _measured(s, edges, communities)[2])
    last = {name: figures.pop(name) for name in ("warnings", "profile")}
    last["warnings"] += compared.pop("warnings")
    return figures | compared | last


def summarize(edges: Table, communities: Table) -> DataFrame:
    def job(scratch: Scratch) -> DataFrame:
        loaded, summary, _ = _measured(scratch, edges, communities)
        engine, given = loaded.graph.engine, loaded.graph.vectors
        vectors = {**engine.to_home(summary), "community": given["communities"]}
        vectors["size"] = engine.home.compute(
            lambda _, size, is_named: size * is_named,
            size=vectors["size"],
            is_named=given["has_communities"],
        )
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
        engine, vectors, _ = load(scratch, tables, Options()).graph
        labels = engine.from_home(engine.home.run(_labels, vectors)[0])
        figures: dict[str, Any] = engine.run(_agreement, labels)[1]
        return figures

    log.info("Comparing the partitions, which needs no edges")
    figures = attempt(spark, job)
    if not figures["compared"]:
        raise InputError("The communities and the truth share no vertex. Check their id columns.")
    warnings = []
    if figures["only_in_communities"] or figures["only_in_truth"]:
        warnings.append(
            f"The partitions cover different vertices: {figures['only_in_communities']:,} are only "
            f"in the communities and {figures['only_in_truth']:,} only in the truth. They are "
            f"compared on the {figures['compared']:,} in both."
        )
        log.warning(warnings[0])
    return figures | {"warnings": warnings}


def _measured(
    scratch: Scratch, edges: Table, communities: Table
) -> tuple[Loaded, Vectors, dict[str, Any]]:
    loaded = load(scratch, {"edges": edges, "communities": communities}, Options())
    engine, vectors, counts = loaded.graph
    labels = engine.from_home(engine.home.run(_labels, vectors)[0])
    summary, (figures, connected) = engine.run(_quality, labels)
    coverage = {
        "without_community": counts.get("communities_lacking", 0),
        "without_edges": counts["vertices"] - connected,
    }
    warnings = []
    if coverage["without_community"]:
        warnings.append(
            f"{coverage['without_community']:,} vertices of the graph have no community and count "
            f"as alone; {coverage['without_edges']:,} vertices have no edge."
        )
        log.warning(warnings[0])
    profile = figures.pop("overview")["sizes"]
    size = {name: counts[name] for name in ("vertices", "edges")}
    return loaded, summary, size | figures | coverage | {"warnings": warnings, "profile": profile}


def _labels(engine: Engine, vectors: Vectors) -> tuple[Vectors, None]:
    roles = [role for role in ("communities", "truth") if role in vectors]
    return {role: labels_for(engine, vectors[role], vectors[f"has_{role}"]) for role in roles}, None


def _agreement(engine: Engine, labels: Vectors) -> tuple[Vectors, dict[str, Any]]:
    return {}, agreement(engine, labels["communities"], labels["truth"])


def _quality(engine: Engine, labels: Vectors) -> tuple[Vectors, tuple[dict[str, Any], int]]:
    summary, figures = measure(engine, first_labels(engine, {"earlier": labels["communities"]}))
    return summary, (figures, sum(engine.visit(_count_connected, {}, {}).notes))


def _count_connected(shard: Shard) -> tuple[Vectors, int]:
    return {}, int(np.count_nonzero(np.diff(shard.offsets)))
