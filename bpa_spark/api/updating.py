"""A run's steps with a previous result: compare, update, and pass on the names."""

import logging
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.search import find, update
from bpa_spark.algorithm.update.cells import Day, Days
from bpa_spark.algorithm.update.churn import Digests, PreviousLevels, compare, digests_of
from bpa_spark.algorithm.update.heirs import FIRST_NAME, previous_labels, trace
from bpa_spark.api.search import Partitioning, SearchOutcome, constrained, priors_of
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.graph import Graph, Previous
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.digests import keys_of, least_degrees
from bpa_spark.graph.edges import MIRRORED
from bpa_spark.graph.layout import Partition
from bpa_spark.io.reading.previous import PreviousReport
from bpa_spark.metrics.changes import Ancestry, counts_of
from bpa_spark.options import Options
from bpa_spark.report.findings import Changes, changes_in_words
from bpa_spark.report.report import timed

log = logging.getLogger(__name__)

MOST_LOST = 1 / 3  # of the previous vertices, or edges
_FEW_WEIGHTED = 0.05  # of the edges, as where some rows are repeated


class PreviousDay(NamedTuple):
    previous: Previous
    about: PreviousReport
    is_foreign: bool  # whether it has none of today's vertices
    labels: list[Vector]  # of its communities, in its engine
    earlier: PreviousLevels  # in the graph's
    replaced_share: float
    lost_edges: int  # about how many of its edges are gone


def compare_edges(
    graph: Graph, about: PreviousReport | None, timings: dict[str, float]
) -> tuple[Vector, PreviousDay | None]:
    """Return today's digests in the `id_engine`, and how they differ from any previous result's."""
    engine, columns, counts, previous = graph.engine, graph.columns, graph.counts, graph.previous
    with timed(timings, "digest"):
        keys = graph.id_engine.compute(lambda _, ids: keys_of(ids), own(columns.ids))
        given = engine.adopt((keys, columns.traits, columns.out_weights))
        today = engine.run(digests_of, *given, MIRRORED in counts)
        stored = graph.id_engine.adopt(today.values)
    if not previous or not about:
        return stored, None
    about.require_whole(counts, len(previous.names))
    with timed(timings, "load"):
        labels = previous.engine.run(previous_labels, previous.names, previous.levels)
        of_previous = engine.adopt((labels, previous.levels, previous.digests, previous.churn))
    with timed(timings, "digest"):
        earlier, changed = engine.run(_earlier, today, *of_previous)
        of_the_gone = _degrees_of_the_gone(previous, counts["vertices"])
    earlier = earlier._replace(rate=about.rate)
    before, now = about.edges, counts["edges"]
    # The edges that came and those that went differ by a known count, and add up to an estimate.
    went = max(0, before - now, ((changed + of_the_gone) / 2 + before - now) / 2)
    share = min(1.0, max(went, went + now - before) / max(before, now, 1))
    # In a digest, an edge with a new weight looks like one that went and one that came.
    if today.weighted_half_edges > _FEW_WEIGHTED * 2 * now or not previous.digests:
        went = max(0, before - now, of_the_gone / 2)
    is_foreign = counts["previous_lacking"] == counts["vertices"]
    lost = min(before, round(went))
    return stored, PreviousDay(previous, about, is_foreign, labels, earlier, share, lost)


def _degrees_of_the_gone(previous: Previous, vertices: int) -> int:
    """The vertices that are gone have the numbers after today's."""

    def count(part: Partition, digests: Own) -> int:
        return int(least_degrees(digests[part.is_vertex & (part.numbers >= vertices)]).sum())

    return sum(previous.engine.survey(count, own(previous.digests))) if previous.digests else 0


def require_most_remain(graph: Graph, previous_day: PreviousDay) -> None:
    """An update of a day that came only in part would end its communities, and their names."""
    losses = {
        "vertices": (graph.counts["previous_vanished"], previous_day.about.vertices),
        "edges": (previous_day.lost_edges, previous_day.about.edges),
    }
    for kind, (lost, before) in losses.items():
        if lost > MOST_LOST * before:
            raise InputError(
                f"About {lost / before:.0%} of the previous result's {before:,} {kind} are gone, "
                "so their communities would lose their names. Check that the input is complete, "
                "and that --previous is of the same graph. If the loss is meant, add --cold."
            )


def stored_digests(
    graph: Graph, today: Vector, updated: PreviousDay | None, ancestry: Ancestry | None
) -> dict[str, Vector]:
    """A cold run leaves no churn."""
    stored = {"digest": today}
    if updated:
        stored["wear"] = updated.earlier.change.churn.now
    if ancestry:
        stored["owned"] = ancestry.lineage.owned
    return {name: graph.id_engine.adopt(each) for name, each in stored.items()}


def _earlier(
    engine: Engine,
    today: Digests,
    labels: list[Vector],
    levels: Vector,
    digests: Vector | None,
    churn: Vector | None,
) -> tuple[PreviousLevels, float]:
    def without_padding(part: Partition, levels: Own, *labels: Own) -> Output[None]:
        kept = (np.where(part.is_vertex, each, NONE) for each in labels)
        return [levels * part.is_vertex, *kept], None

    levels, *labels = engine.map(without_padding, own(levels), *(own(v) for v in labels)).vectors
    change, changed = compare(engine, today, levels, digests, churn)
    return PreviousLevels(labels, levels, change), changed


def search_from(
    graph: Graph, options: Options, journal: Journal, previous_day: PreviousDay
) -> SearchOutcome:
    priors, edges = priors_of(graph, options), graph.counts["edges"]
    if previous_day.about.is_of_former_default(
        options
    ):  # Its levels mean other things, and it may flood.
        start = priors._replace(earlier=previous_day.earlier.labels[-1], is_warm=True)
        found = journal.run_steps(graph.engine, find, edges, start, options)
    else:
        found = journal.run_steps(
            graph.engine, update, edges, priors.traits, options, previous_day.earlier
        )
    return SearchOutcome(priors, *constrained(graph, priors, found, options))


def ancestry_of(graph: Graph, previous_day: PreviousDay, found: Partitioning) -> Ancestry:
    """Match today's communities with the previous ones, and name them."""

    def levels_of(part: Partition, depths: Own | None) -> Array:
        return np.asarray(part.is_vertex * (1 if depths is None else depths + 1), np.int32)

    previous, engine = previous_day.previous, previous_day.previous.engine
    today = Day([*found.above, found.roots], graph.engine.compute(levels_of, own(found.depths)))
    today, is_changed = engine.adopt((today, previous_day.earlier.change.is_changed))
    days = Days(
        Day(previous_day.labels, previous.levels), today, previous.names, previous.owned, is_changed
    )
    lineage = engine.run(trace, days, previous.ids, previous_day.about.next_name or FIRST_NAME)
    return Ancestry(previous, days, lineage)


def changes_of(previous_day: PreviousDay, ancestry: Ancestry, is_update: bool) -> Changes:
    counts, about, has_digests = (
        counts_of(ancestry),
        previous_day.about,
        previous_day.previous.digests is not None,
    )
    changes = Changes(
        is_update=is_update,
        events={event: sum(each[event] for each in counts.levels) for event in counts.levels[0]},
        levels=counts.levels,
        edges_changed=counts.edges_changed,
        previous_communities=counts.previous_communities,
        moves=counts.moves,
        next_name=ancestry.lineage.next_name,
        replaced_share=previous_day.replaced_share if has_digests else None,
        drift=about.drift + previous_day.replaced_share * has_digests if is_update else 0.0,
        updates=about.updates + 1 if is_update else 0,
    )
    log.info("Communities since the previous result: %s", changes_in_words(changes))
    return changes
