"""The steps of a run on a loaded graph, whichever engine holds it."""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.journal.journal import Checkpoints, Journal
from bpa_spark.algorithm.naming import (
    EarlierNames,
    names_at_roots,
    read_names,
)
from bpa_spark.detection.progress import log_record
from bpa_spark.detection.report import Report, build_report, timed
from bpa_spark.detection.search import Found, conclude, search
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Graph, VertexColumns
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.objectives import is_plain_modularity, name_of, quality_of
from bpa_spark.options import Options

log = logging.getLogger(__name__)
Names = dict[int | str, int | str]


class Detected(NamedTuple):
    """The vectors are in the graph's `id_engine`."""

    communities: Vector
    above: list[Vector]  # the communities on the other levels, the coarsest first
    found: Found
    report: Report


def logged_journal(options: Options, checkpoints: Checkpoints | None = None) -> Journal:
    return Journal(partial(log_record, options), checkpoints)


def detect(
    graph: Graph,
    options: Options,
    timings: dict[str, float],
    journal: Journal,
    is_bipartite: bool = False,
) -> Detected:
    engine, id_engine, columns, counts, understood = graph
    with timed(timings, "propagate"):
        earlier = id_engine.run(read_names, columns) if columns.initial or columns.pinned else None
        searched = search(graph, options, journal, earlier)
    with timed(timings, "split_and_measure"):
        log.info("Splitting and measuring the communities")
        found, quality, figures = engine.run(conclude, searched, options)
        value = _value_of(graph, found, options, quality["modularity"])
    with timed(timings, "name"):
        largest, found = quality["overview"]["largest"], id_engine.adopt(found)
        shown = [row["community"] for row in largest]
        communities, names, moved = id_engine.run(
            _name, found.roots, found.inherited, columns, earlier, shown
        )
        # A community takes the name of the deepest one that holds its smallest id.
        above = [id_engine.gather(communities, roots) for roots in found.above]
    for row in largest:
        row["community"] = names[row["community"]]
    resolved = replace(options, partitions=engine.layout.partitions, blocks=engine.layout.blocks)
    report = build_report(
        counts, journal, resolved, quality, figures, moved, found.findings, timings
    )
    report = replace(report, objective=name_of(options, is_bipartite), quality=value)
    for warning in report.warnings:
        log.warning(warning)
    if understood:  # Its warnings were logged at the start.
        read = {k: v for k, v in understood.items() if k not in ("warnings", "direction")}
        report = replace(report, read=read, warnings=understood["warnings"] + report.warnings)
    return Detected(communities, above, found, report)


def _value_of(graph: Graph, found: Found, options: Options, modularity: float) -> float:
    resolution = options.resolution or 1.0  # `auto` and the paper's rule have none.
    if is_plain_modularity(options, resolution):
        return modularity
    loops, out = graph.engine.adopt((graph.columns.traits.loops, graph.columns.out_weights))
    return graph.engine.run(quality_of, found.roots, loops, out, options, resolution, found.summary)


def _name(
    engine: Engine,
    roots: Vector,
    inherited: Vector | None,
    columns: VertexColumns,
    earlier: EarlierNames | None,
    shown: list[int | str],
) -> tuple[Vector, Names, int | None]:
    """Return each vertex's community, the names of the `shown` roots, and how many moved."""

    def look_up(part: Partition, communities: Own) -> Names:
        at = np.flatnonzero(np.isin(part.numbers, shown))
        return dict(zip(part.numbers[at].tolist(), communities[at].tolist(), strict=True))

    def count_moved(_: Partition, communities: Own, names: Own, had_name: Own) -> int:
        return int(np.count_nonzero(had_name & (names != communities)))

    at_roots, moved = columns.ids, None
    if earlier and inherited:
        at_roots = names_at_roots(engine, roots, inherited, earlier)
    communities = engine.gather(at_roots, roots)
    if earlier and columns.initial:
        before = own(earlier.given.names), own(columns.initial.is_given)
        moved = sum(engine.survey(count_moved, own(communities), *before))
    of_partitions = engine.survey(look_up, own(communities))
    return communities, {k: v for names in of_partitions for k, v in names.items()}, moved
