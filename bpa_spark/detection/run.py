"""The steps of a run on a loaded graph, whichever engine holds it."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.journal.journal import Checkpoints, Journal
from bpa_spark.algorithm.naming import (
    EarlierNames,
    names_at_roots,
    read_names,
)
from bpa_spark.detection.changes import vectors_of
from bpa_spark.detection.progress import Narrator, begin_search
from bpa_spark.detection.report import Report, build_report, timed
from bpa_spark.detection.search import Found, conclude, search
from bpa_spark.detection.updating import compare_edges, search_from, stored_digests, traced
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Graph, VertexColumns
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.objectives import is_plain_modularity, name_of, quality_of
from bpa_spark.measures.quality import Community
from bpa_spark.options import Options
from bpa_spark.phases import begin
from bpa_spark.reading.previous import PreviousReport

log = logging.getLogger(__name__)
Names = dict[int | str, int | str]


class Detected(NamedTuple):
    """The vectors are in the graph's `id_engine`."""

    communities: Vector
    above: list[Vector]  # the communities on the other levels, the coarsest first
    found: Found
    report: Report
    digests: dict[str, Vector]  # the columns that tomorrow's update needs
    changes: dict[str, Vector]  # with a previous result, in its `id_engine`: see `links_in`


def logged_journal(options: Options, checkpoints: Checkpoints | None = None) -> Journal:
    return Journal(Narrator(options), checkpoints)


def detect(
    graph: Graph,
    options: Options,
    timings: dict[str, float],
    journal: Journal,
    is_bipartite: bool = False,
    about: PreviousReport | None = None,
) -> Detected:
    """`about` is the report of the graph's `previous` result."""
    engine, id_engine, columns, counts, understood, _ = graph
    today, both = compare_edges(graph, about, timings)
    is_update = both is not None and not options.cold and not both.is_foreign
    with timed(timings, "propagate"):
        begin_search(options, is_update)
        earlier = id_engine.run(read_names, columns) if columns.initial or columns.pinned else None
        if both and is_update:
            searched = search_from(graph, options, journal, both.earlier)
        else:
            searched = search(graph, options, journal, earlier)
    with timed(timings, "split_and_measure"):
        begin("Measuring the communities")
        found, quality, figures = engine.run(conclude, searched, options)
        value = _value_of(graph, found, options, quality["modularity"])
    with timed(timings, "name"):
        trace = traced(graph, both, found, is_update) if both else None
        found, moved = id_engine.adopt(found), None
        if trace:
            *above, communities = trace.names
        else:
            communities, moved = id_engine.run(
                _name, found.roots, found.inherited, columns, earlier
            )
            # A community takes the name of the deepest one that holds its smallest id.
            above = [id_engine.gather(communities, roots) for roots in found.above]
        _name_rows(id_engine, communities, quality["overview"]["largest"])
    findings = found.findings._replace(changes=trace and trace.changes)
    resolved = replace(options, partitions=engine.layout.partitions, blocks=engine.layout.blocks)
    report = build_report(counts, journal, resolved, quality, figures, moved, findings, timings)
    report = replace(report, objective=name_of(options, is_bipartite), quality=value)
    for warning in report.warnings:
        log.warning(warning)
    if understood:  # Its warnings were logged at the start.
        read = {k: v for k, v in understood.items() if k not in ("warnings", "direction")}
        report = replace(report, read=read, warnings=understood["warnings"] + report.warnings)
    if about:
        report = replace(report, warnings=[*about.warnings, *report.warnings])
        report.options["previous"] = about.folder
    with timed(timings, "write"):
        digests = stored_digests(graph, today, both if is_update else None)
        changes = vectors_of(both.previous, trace.lineage) if both and trace else {}
    return Detected(communities, above, found, report, digests, changes)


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
) -> tuple[Vector, int | None]:
    """Return each vertex's community, and how many moved."""

    def count_moved(_: Partition, communities: Own, names: Own, had_name: Own) -> int:
        return int(np.count_nonzero(had_name & (names != communities)))

    at_roots, moved = columns.ids, None
    if earlier and inherited:
        at_roots = names_at_roots(engine, roots, inherited, earlier)
    communities = engine.gather(at_roots, roots)
    if earlier and columns.initial:
        before = own(earlier.given.names), own(columns.initial.is_given)
        moved = sum(engine.survey(count_moved, own(communities), *before))
    return communities, moved


def _name_rows(engine: Engine, communities: Vector, rows: list[Community]) -> None:
    """Put its name in the place of each row's root."""

    def look_up(part: Partition, shown: list[int | str], communities: Own) -> Names:
        at = np.flatnonzero(np.isin(part.numbers, shown))
        return dict(zip(part.numbers[at].tolist(), communities[at].tolist(), strict=True))

    of_partitions = engine.survey(look_up, [row["community"] for row in rows], own(communities))
    names = {root: name for some in of_partitions for root, name in some.items()}
    for row in rows:
        row["community"] = names[row["community"]]
