"""From a loaded graph to communities without names, whichever engine holds it."""

import logging
from typing import NamedTuple

from bpa_spark.algorithm.coarsening import are_many
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.labels import first_labels, first_pins, roots_of, where
from bpa_spark.algorithm.methods.constraints import Constraints, clashing_pair, repaired
from bpa_spark.algorithm.methods.levels import Hierarchy, regrown
from bpa_spark.algorithm.methods.runs import Communities, Priors, confidence
from bpa_spark.algorithm.methods.typical_size import typical_size
from bpa_spark.algorithm.naming import EarlierNames, inherit, keep_pinned_whole
from bpa_spark.algorithm.objectives import leans_of
from bpa_spark.algorithm.search import SearchResult, find, find_without_isolated
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.graph import Graph
from bpa_spark.engine.messages import look_up
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.errors import InputError
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.vertices import APART, ONE_PER
from bpa_spark.metrics.levels import Level, icicle, measure_level
from bpa_spark.metrics.quality import Quality, Summary, measure
from bpa_spark.options import Options
from bpa_spark.report.findings import Findings, Grain

log = logging.getLogger(__name__)


class Partitioning(NamedTuple):
    """Communities without names. Each is known by its *root*: its smallest vertex number."""

    roots: Vector  # of the deepest level
    summary: Summary  # at the roots
    inherited: Vector | None  # at the roots: the earlier label whose name it takes
    confidence: Vector | None
    findings: Findings
    above: list[Vector]  # the roots of the other levels, the coarsest first
    depths: Vector | None  # each vertex's deepest level, if there are several


class SearchOutcome(NamedTuple):
    given: Priors
    communities: Communities  # of the coarsest level, before the split
    hierarchy: Hierarchy | None  # if the options ask for levels


def priors_of(graph: Graph, options: Options, earlier: EarlierNames | None = None) -> Priors:
    engine, columns, counts = graph.engine, graph.columns, graph.counts
    pins = columns.pinned.is_given if columns.pinned else None
    lacks_all = options.has_cycles and counts.get("initial_lacking") == counts["vertices"]
    is_warm = columns.initial is not None and not lacks_all
    priors = engine.adopt(
        Priors(columns.traits, earlier.labels if earlier else None, pins, is_warm)
    )
    if out_weights := engine.adopt(columns.out_weights):
        leans = engine.run(leans_of, out_weights, priors.traits.loops)
        priors = priors._replace(traits=priors.traits._replace(leans=leans))
    return priors


def search(
    graph: Graph, options: Options, journal: Journal, earlier: EarlierNames | None = None
) -> SearchOutcome:
    engine, counts, given = graph.engine, graph.counts, priors_of(graph, options, earlier)
    has_cycles = options.has_cycles or options.max_size is not None
    is_diluted = has_cycles and are_many(counts.get("isolated", 0), counts["vertices"])
    method = find_without_isolated if is_diluted and counts["edges"] else find
    require_no_contradiction(graph, given, options)
    found = journal.run_steps(engine, method, counts["edges"], given, options)
    return SearchOutcome(given, *constrained(graph, given, found, options))


def conclude(
    engine: Engine, searched: SearchOutcome, options: Options
) -> tuple[Partitioning, Quality, list[Level]]:
    """Split and measure."""
    given, (labels, runs, structure, rate), hierarchy = searched
    levels, depths = hierarchy or Hierarchy([connected_components(engine, labels)])
    (*above, roots), claims, loops = levels, given.earlier, given.traits.loops
    if claims and given.has_pinned:
        roots, claims = keep_pinned_whole(engine, labels, roots, claims, given.has_pinned)
    summary, quality, weights = measure(engine, roots, loops)
    if depths:
        quality["overview"]["levels"] = icicle(engine, levels, depths)
    inherited = inherit(engine, roots, claims) if claims else None
    of_runs = roots if options.auto else [*above, roots][0]
    steadiness, agreement = confidence(engine, of_runs, runs) if runs else (None, None)
    grain = Grain(size=typical_size(engine, roots), rate=rate) if rate else None
    small = _too_small(engine, summary, options.min_size) if options.min_size else None
    findings = Findings(agreement, structure, grain, small)
    found = Partitioning(roots, summary, inherited, steadiness, findings, above, depths)
    measured = [measure_level(engine, each, loops) for each in above]
    return found, quality, [*measured, Level(roots, quality, weights)]


def _too_small(engine: Engine, summary: Summary, least: int) -> tuple[int, int]:
    """Count the communities below a size: those that are whole components, and the others."""

    def count(_: Partition, sizes: Own, cuts: Own) -> tuple[int, int]:
        are_cut = cuts[(sizes > 0) & (sizes < least)] > 0
        return int((~are_cut).sum()), int(are_cut.sum())

    counts = engine.survey(count, own(summary.size), own(summary.cut))
    whole, others = map(sum, zip(*counts, strict=True))
    return whole, others


def require_no_contradiction(graph: Graph, priors: Priors, options: Options) -> None:
    if not priors.has_pinned or not (both := _constraints_of(graph)):
        return
    supernodes = graph.engine.run(_supernodes, priors)
    each = {
        "--apart parts them": both.apart and both._replace(one_per=None),
        f"they have one value of --one-per {options.one_per}": both.one_per
        and both._replace(apart=None),
    }
    for reason, constraint in each.items():
        if constraint and (pair := graph.engine.run(clashing_pair, constraint, supernodes)):
            (ids,) = look_up(graph.id_engine, [graph.columns.ids], [pair])
            raise InputError(
                f"--pinned puts {ids[pair[0]]!r} and {ids[pair[1]]!r} in one community, but "
                f"{reason}. Change or remove the pin of one, or the constraint."
            )


def constrained(
    graph: Graph, priors: Priors, found: SearchResult, options: Options
) -> SearchResult:
    if not (constraints := _constraints_of(graph)):
        return found
    mended, count = graph.engine.run(_mended, constraints, priors, found, options)
    log.info("Communities that broke --apart or --one-per, and were divided: %s", f"{count:,}")
    return mended


def _constraints_of(graph: Graph) -> Constraints | None:
    one_per, apart = (graph.attributes.get(role) for role in (ONE_PER, APART))
    if not (one_per or apart):
        return None
    holder = None if graph.id_engine is graph.engine else graph.id_engine
    return Constraints(one_per and one_per.values, apart and apart.values, holder)


def _mended(
    engine: Engine, constraints: Constraints, priors: Priors, found: SearchResult, options: Options
) -> tuple[SearchResult, int]:
    communities, hierarchy = found
    levels = hierarchy.levels if hierarchy else [roots_of(engine, communities.labels)]
    least = options.threshold or 0.0
    levels, count = repaired(engine, constraints, levels, _supernodes(engine, priors), least)
    hierarchy = hierarchy and regrown(engine, levels, options)
    return (communities._replace(labels=levels[0]), hierarchy), count


def _supernodes(engine: Engine, priors: Priors) -> Vector:
    """Return the roots of what no repair may divide: the vertices with one pin."""
    singles = first_labels(engine)
    if not (priors.has_pinned and priors.earlier):
        return singles
    firsts = first_pins(engine, priors.earlier, priors.has_pinned)
    return where(engine, priors.has_pinned, [firsts], [singles])[0]
