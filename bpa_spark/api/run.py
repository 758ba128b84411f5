"""The steps of a run on a loaded graph, whichever engine holds it."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import NamedTuple, cast

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.journal import Checkpoints, Iteration, Journal, Place, Record
from bpa_spark.algorithm.methods.runs import confidence
from bpa_spark.algorithm.naming import EarlierNames, names_at_roots, read_names
from bpa_spark.api.search import Partitioning, conclude, priors_of, search
from bpa_spark.api.updating import (
    ancestry_of,
    changes_of,
    compare_edges,
    require_most_remain,
    search_from,
    stored_digests,
)
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.graph import Graph, VertexColumns
from bpa_spark.engine.messages import look_up
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.errors import InputError
from bpa_spark.graph.layout import Partition
from bpa_spark.io.reading.previous import PreviousReport
from bpa_spark.metrics.changes import Ancestry, changes, moves
from bpa_spark.metrics.levels import NamedLevels, Support, figures_of, supports
from bpa_spark.metrics.links import links, post_links
from bpa_spark.metrics.members import members, memberships
from bpa_spark.metrics.quality import Quality, is_plain_modularity, name_of, quality_of
from bpa_spark.metrics.tables import Sheet, descriptions_of, summary
from bpa_spark.metrics.tree import tree
from bpa_spark.options import FurtherTables, Options
from bpa_spark.phases import begin, reached
from bpa_spark.report.entries import Excerpt
from bpa_spark.report.excerpt import excerpt_of
from bpa_spark.report.findings import WithoutIds
from bpa_spark.report.report import Report, build_report, shown_phase, timed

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
    today, previous_day = compare_edges(graph, about, timings)
    if previous_day and not previous_day.about.may_shrink:
        require_most_remain(graph, previous_day)
    is_update = previous_day is not None and not options.cold and not previous_day.is_foreign
    with timed(timings, "propagate"):
        begin_search(options, is_update)
        earlier = id_engine.run(read_names, columns) if columns.initial or columns.pinned else None
        if previous_day and is_update:
            searched = search_from(graph, options, journal, previous_day)
        else:
            searched = search(graph, options, journal, earlier)
    with timed(timings, "split_and_measure"):
        begin("Measuring the communities")
        found, quality, levels = engine.run(conclude, searched, options)
        value = _value_of(graph, found, options, quality["modularity"])
    with timed(timings, "name"):
        ancestry = ancestry_of(graph, previous_day, found) if previous_day else None
        changes = (
            changes_of(previous_day, ancestry, is_update) if previous_day and ancestry else None
        )
        depths, found, moved = found.depths, id_engine.adopt(found), None
        if ancestry:
            *above, communities = id_engine.adopt(ancestry.lineage.names)
        else:
            communities, moved = id_engine.run(
                _name, found.roots, found.inherited, columns, earlier
            )
            # A community takes the name of the deepest one that holds its smallest id.
            above = [id_engine.gather(communities, roots) for roots in found.above]
        quality = _with_names(id_engine, communities, quality)
    names, roots = [*above, communities], [*found.above, found.roots]
    named = NamedLevels(
        graph, levels, depths, roots, names, names if ancestry else names[-1:] * len(names)
    )
    figures = figures_of(levels)
    findings = found.findings._replace(changes=changes)
    resolved = replace(options, partitions=engine.layout.partitions, blocks=engine.layout.rounds)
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
        digests = stored_digests(graph, today, previous_day if is_update else None, ancestry)
    return Detection(named, found, report, digests, ancestry)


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


class FurtherResults(NamedTuple):
    sheets: dict[str, Sheet]  # by their names in the result
    excerpt: Excerpt


def tables_and_excerpt(
    detection: Detection, options: Options, wanted: FurtherTables
) -> FurtherResults:
    named, report, ancestry_of = detection.named, detection.report, detection.traced
    report.options.update(asdict(wanted))
    sheets, of_splits, sent = dict[str, Sheet](), list[Support](), None
    descriptions = descriptions_of(named.graph.id_engine, named.graph.attributes, named.roots[-1])
    sheets["summary"] = summary(named.names[-1], detection.found.summary, descriptions)
    if ancestry_of:
        sheets |= {"changes": changes(ancestry_of), "moves": moves(ancestry_of)}
    if wanted.details:
        begin("Finding central members and links")
        with timed(report.timings, "details"):
            if report.has_structure is not None:  # The default method, without pins.
                leans = priors_of(named.graph, options).traits.leans
                of_splits = named.graph.engine.run(supports, named.levels, leans)
            sent = post_links(named)
            sheets["members"] = members(named, _deepest_confidence(detection, options))
            sheets |= {"links": links(named, sent), "tree": tree(named, of_splits)}
    if wanted.overlap:
        begin("Finding the vertices that belong to several communities")
        with timed(report.timings, "overlap"):
            loops = report.input["self_loops"] if options.self_loops == "keep" else 0
            sheets["memberships"] = memberships(
                named, detection.found.summary, report.edges + loops
            )
    with timed(report.timings, "page"):
        excerpt = excerpt_of(named, of_splits, sent, ancestry_of, descriptions)
    return FurtherResults(sheets, excerpt)


def _deepest_confidence(detection: Detection, options: Options) -> Vector | None:
    """The runs of other methods than the default end on level 0, so as many go all the way."""
    (graph, levels, depths, *_), of_level_0 = detection.named, detection.found.confidence
    if not of_level_0 or not depths or options.auto:
        return of_level_0
    runs, single = [], replace(options, consensus=None)
    for number in range(options.consensus or 0):
        seeded = tuning.reseeded(single, tuning.DOUBTING, number)
        hierarchy = search(graph, seeded, Journal()).hierarchy
        assert hierarchy
        runs.append(hierarchy.levels[-1])
    return graph.engine.run(confidence, levels[-1].roots, runs)[0]


_WORTH_A_BAR = 1_000_000  # edges


def begin_search(options: Options, is_update: bool) -> None:
    if is_update:
        phase = "Updating the previous communities"
    elif options.auto:
        phase = "Propagating labels inside broad groups"
    elif options.typical_size:
        phase = f"Searching for communities of about {options.typical_size:,} vertices"
    elif options.multilevel:
        phase = f"Searching for communities at resolution {options.resolution:g}"
    else:
        phase = "Propagating labels"
    begin(phase + (f", in {options.consensus + 1} runs" if options.consensus else ""))


class Narrator:
    """Listens to the journal of one run."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._phases_ahead = {
            "subdivide": "Subdividing the communities",
            "max-size": f"Splitting communities of over {options.max_size or 0:,} vertices",
        }

    def __call__(self, record: Record) -> None:
        if phase := self._phases_ahead.pop(record.get("stage", ""), None):
            begin(phase)
        if "phase" in record:
            _tell_iteration(self._options, cast(Iteration, record))
        else:
            objective = self._options.objective or (
                "quality" if self._options.typical_size else "modularity"
            )
            reached(f"{_in_words(record)}{objective} {record['modularity']:.4f}")


def _tell_iteration(options: Options, record: Iteration) -> None:
    title = _in_words(record) + shown_phase(record["phase"], options.algorithm)
    is_capped = record["phase"] == "balanced" and "level" not in record
    # Small levels take no time, and their bars would only flicker.
    is_derived = record.get("level", 0) > 0 or record.get("stage") in ("max-size", "auto", "update")
    is_brief = is_derived and record.get("edges", _WORTH_A_BAR) < _WORTH_A_BAR
    cap = options.max_iterations if is_capped else None
    reached(
        f"{title} iteration {record['number']}: "
        f"{record['changed']} changed in {record['seconds']:.2f} s",
        None if is_brief else {"iteration": record, "title": f"{title} phase", "cap": cap},
    )


def _in_words(place: Place) -> str:
    words: list[str] = [place["stage"]] if "stage" in place else []
    words += [f"run {place['run']}"] if "run" in place else []
    words += [f"cycle {place['cycle']}"] if "cycle" in place else []
    if "level" in place:
        size = f"{place['vertices']:,} vertices, {place['edges']:,} edges"
        words.append(f"level {place['level']} ({size})")
    return ", ".join(words) + ": " if words else ""


def require_labels_apply(counts: Mapping[str, int]) -> None:
    if counts.get("apart_vanished") and not counts["apart_found"]:
        raise InputError("No id of --apart is in the graph. Check that both spell their ids alike.")
    for role in ("initial", "pinned"):
        if counts.get(f"{role}_vanished") and counts[f"{role}_lacking"] == counts["vertices"]:
            raise InputError(
                f"No id of --{role} is in the graph. Check that both spell their ids alike, or "
                f"name the column of ids with --{role}-id."
            )
