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
from bpa_spark.details.changes import Ancestry
from bpa_spark.details.named import NamedLevels
from bpa_spark.detection.findings import WithoutIds
from bpa_spark.detection.progress import Narrator, begin_search
from bpa_spark.detection.report import Report, build_report, timed
from bpa_spark.detection.search import Partitioning, conclude, search
from bpa_spark.detection.updating import (
    changes_of,
    compare_edges,
    require_most_remain,
    search_from,
    stored_digests,
    traced,
)
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Graph, VertexColumns
from bpa_spark.engine.looking_up import look_up
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.hierarchy import figures_of
from bpa_spark.measures.objectives import is_plain_modularity, name_of, quality_of
from bpa_spark.measures.quality import Quality
from bpa_spark.options import Options
from bpa_spark.phases import begin
from bpa_spark.reading.observations import require_labels_apply
from bpa_spark.reading.previous import PreviousReport

log = logging.getLogger(__name__)


class Detection(NamedTuple):
    """The vectors of `found` and `digests` are in the graph's `id_engine`."""

    named: NamedLevels
    found: Partitioning
    report: Report
    digests: dict[str, Vector]  # the columns that tomorrow's update needs
    traced: Ancestry | None  # with a previous result


def logged_journal(options: Options, checkpoints: Checkpoints | None = None) -> Journal:
    return Journal(Narrator(options), checkpoints)


def detect(
    graph: Graph,
    options: Options,
    timings: dict[str, float],
    journal: Journal,
    is_bipartite: bool = False,
    about: PreviousReport | None = None,
) -> Detection:
    """`about` is the report of the graph's `previous` result."""
    engine, id_engine, columns, counts, understood, *_ = graph
    require_labels_apply(counts)
    today, both = compare_edges(graph, about, timings)
    if both and not both.about.may_shrink:
        require_most_remain(graph, both)
    is_update = both is not None and not options.cold and not both.is_foreign
    with timed(timings, "propagate"):
        begin_search(options, is_update)
        earlier = id_engine.run(read_names, columns) if columns.initial or columns.pinned else None
        if both and is_update:
            searched = search_from(graph, options, journal, both)
        else:
            searched = search(graph, options, journal, earlier)
    with timed(timings, "split_and_measure"):
        begin("Measuring the communities")
        found, quality, levels = engine.run(conclude, searched, options)
        value = _value_of(graph, found, options, quality["modularity"])
    with timed(timings, "name"):
        trace = traced(graph, both, found) if both else None
        changes = changes_of(both, trace, is_update) if both and trace else None
        depths, found, moved = found.depths, id_engine.adopt(found), None
        if trace:
            *above, communities = id_engine.adopt(trace.lineage.names)
        else:
            communities, moved = id_engine.run(
                _name, found.roots, found.inherited, columns, earlier
            )
            # A community takes the name of the deepest one that holds its smallest id.
            above = [id_engine.gather(communities, roots) for roots in found.above]
        quality = _with_names(id_engine, communities, quality)
    names, roots = [*above, communities], [*found.above, found.roots]
    named = NamedLevels(
        graph, levels, depths, roots, names, names if trace else names[-1:] * len(names)
    )
    figures = figures_of(levels)
    findings = found.findings._replace(changes=changes)
    resolved = replace(options, partitions=engine.layout.partitions, blocks=engine.layout.blocks)
    report = build_report(counts, journal, resolved, quality, figures, moved, findings, timings)
    report = replace(report, objective=name_of(options, is_bipartite), quality=value)
    for warning in report.warnings:
        log.warning(warning)
    if understood:  # Its warnings were logged at the start.
        read = {k: v for k, v in understood.items() if k not in ("warnings", "direction")}
        report = replace(report, read=read, warnings=understood["warnings"] + report.warnings)
    if about:
        # Of the options, only --preference names anything of the user's.
        told = [each if "--preference" in each else WithoutIds(each) for each in about.warnings]
        report = replace(report, warnings=[*told, *report.warnings])
        report.options["previous"] = about.folder
    with timed(timings, "write"):
        digests = stored_digests(graph, today, both if is_update else None, trace)
    return Detection(named, found, report, digests, trace)


def _value_of(graph: Graph, found: Partitioning, options: Options, modularity: float) -> float:
    resolution = options.resolution or 1.0  # Only --multilevel must have one.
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


def _with_names(engine: Engine, communities: Vector, quality: Quality) -> Quality:
    """Put its name in the place of the root of each of the largest communities."""
    overview = quality["overview"]
    (names,) = look_up(engine, [communities], [[row["community"] for row in overview["largest"]]])
    largest = [row | {"community": names[row["community"]]} for row in overview["largest"]]
    return quality | {"overview": overview | {"largest": largest}}
