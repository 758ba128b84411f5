"""The further tables of a run, and the excerpt for its page."""

from dataclasses import asdict, replace
from typing import NamedTuple

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.consensus import confidence
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.details.changes import changes, moves
from bpa_spark.details.evidence import Support, supports
from bpa_spark.details.excerpting import excerpt_of
from bpa_spark.details.links import links, post_links
from bpa_spark.details.members import members
from bpa_spark.details.overlap import memberships
from bpa_spark.details.sheets import Sheet
from bpa_spark.details.summary import descriptions_of, summary
from bpa_spark.details.tree import tree
from bpa_spark.detection.report import timed
from bpa_spark.detection.run import Detection
from bpa_spark.detection.search import given_of, search
from bpa_spark.engine.vectors import Vector
from bpa_spark.measures.excerpt import Excerpt
from bpa_spark.options import FurtherTables, Options
from bpa_spark.phases import begin


class FurtherResults(NamedTuple):
    sheets: dict[str, Sheet]  # by their names in the result
    excerpt: Excerpt


def tables_and_excerpt(
    detected: Detection, options: Options, wanted: FurtherTables
) -> FurtherResults:
    named, report, traced = detected.named, detected.report, detected.traced
    report.options.update(asdict(wanted))
    sheets, of_splits, sent = dict[str, Sheet](), list[Support](), None
    descriptions = descriptions_of(named.graph.id_engine, named.graph.attributes, named.roots[-1])
    sheets["summary"] = summary(named.names[-1], detected.found.summary, descriptions)
    if traced:
        sheets |= {"changes": changes(traced), "moves": moves(traced)}
    if wanted.details:
        begin("Finding central members and links")
        with timed(report.timings, "details"):
            if report.has_structure is not None:  # The default method, without pins.
                leans = given_of(named.graph, options).traits.leans
                of_splits = named.graph.engine.run(supports, named.levels, leans)
            sent = post_links(named)
            sheets["members"] = members(named, _deepest_confidence(detected, options))
            sheets |= {"links": links(named, sent), "tree": tree(named, of_splits)}
    if wanted.overlap:
        begin("Finding the vertices that belong to several communities")
        with timed(report.timings, "overlap"):
            loops = report.input["self_loops"] if options.self_loops == "keep" else 0
            sheets["memberships"] = memberships(named, detected.found.summary, report.edges + loops)
    with timed(report.timings, "page"):
        excerpt = excerpt_of(named, of_splits, sent, traced, descriptions)
    return FurtherResults(sheets, excerpt)


def _deepest_confidence(detected: Detection, options: Options) -> Vector | None:
    """The runs of other methods than the default end on level 0, so as many go all the way."""
    (graph, levels, depths, *_), of_level_0 = detected.named, detected.found.confidence
    if not of_level_0 or not depths or options.auto:
        return of_level_0
    runs, single = [], replace(options, consensus=None)
    for number in range(options.consensus or 0):
        seeded = tuning.reseeded(single, tuning.DOUBTING, number)
        hierarchy = search(graph, seeded, Journal()).hierarchy
        assert hierarchy
        runs.append(hierarchy.levels[-1])
    return graph.engine.run(confidence, levels[-1].roots, runs)[0]
