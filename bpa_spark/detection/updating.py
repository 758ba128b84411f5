"""A run's steps with a previous result: compare, update, and pass on the names."""

import logging
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.hierarchy.levels import Hierarchy, Setting
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.lineage.heirs import Both, Lineage, previous_labels, trace
from bpa_spark.algorithm.methods import update
from bpa_spark.algorithm.update.atoms import Earlier
from bpa_spark.algorithm.update.wear import Digests, compare, digests_of
from bpa_spark.detection.changes import Changes, count_events, in_words
from bpa_spark.detection.report import timed
from bpa_spark.detection.search import Found, Searched, given_of
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.loaded import Graph, Previous
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.digests import keys_of
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options
from bpa_spark.reading.previous import PreviousReport

log = logging.getLogger(__name__)


class Compared(NamedTuple):
    previous: Previous
    about: PreviousReport
    is_foreign: bool  # whether it has none of today's vertices
    labels: list[Vector]  # of its communities, in its `id_engine`
    adopted: tuple[list[Vector], Vector]  # those and its `levels`, in its `engine`
    earlier: Earlier  # in the graph's
    changed_ends: float


class Traced(NamedTuple):
    lineage: Lineage
    names: list[Vector]  # on each level, in the graph's `id_engine`
    changes: Changes


def compare_edges(
    graph: Graph, about: PreviousReport | None, timings: dict[str, float]
) -> tuple[Vector, Compared | None]:
    """Return today's digests in the `id_engine`, and how they differ from any previous result's."""
    engine, columns, counts, previous = graph.engine, graph.columns, graph.counts, graph.previous
    with timed(timings, "digest"):
        keys = graph.id_engine.compute(lambda _, ids: keys_of(ids), own(columns.ids))
        today = engine.run(digests_of, *engine.adopt((keys, columns.traits, columns.out_weights)))
        stored = graph.id_engine.adopt(today.values)
    if not previous or not about:
        return stored, None
    about.require_whole(counts, len(previous.names))
    with timed(timings, "load"):
        labels = previous.id_engine.run(previous_labels, previous.names, previous.levels)
        adopted = previous.engine.adopt((labels, previous.levels))
        given = engine.adopt((*adopted, previous.digests, previous.wear))
    with timed(timings, "digest"):
        earlier, changed = engine.run(_earlier, today, *given)
    is_foreign = counts["previous_lacking"] == counts["vertices"]
    return stored, Compared(previous, about, is_foreign, labels, adopted, earlier, changed)


def stored_digests(graph: Graph, today: Vector, updated: Compared | None) -> dict[str, Vector]:
    """A cold run leaves no wear."""
    wear = {"wear": updated.earlier.change.wear.now} if updated else {}
    return {name: graph.id_engine.adopt(v) for name, v in {"digest": today, **wear}.items()}


def _earlier(
    engine: Engine,
    today: Digests,
    labels: list[Vector],
    levels: Vector,
    digests: Vector | None,
    wear: Vector | None,
) -> tuple[Earlier, float]:
    def without_padding(part: Partition, levels: Own, *labels: Own) -> Output[None]:
        kept = (np.where(part.is_vertex, each, NONE) for each in labels)
        return [levels * part.is_vertex, *kept], None

    levels, *labels = engine.map(without_padding, own(levels), *(own(v) for v in labels)).vectors
    change, changed = compare(engine, today, levels, digests, wear)
    return Earlier(labels, levels, change), changed


def search_from(graph: Graph, options: Options, journal: Journal, earlier: Earlier) -> Searched:
    given = given_of(graph, options)
    setting = Setting(graph.engine, journal, graph.counts["edges"], given.traits, options)
    return Searched(given, *update(setting, earlier))


def traced(graph: Graph, both: Compared, found: Found, is_update: bool) -> Traced:
    previous, about, _, labels, adopted, earlier, changed = both
    share = _replaced_share(changed / 2, about.edges, graph.counts["edges"])
    now = Hierarchy([*found.above, found.roots], found.depths)
    results = Both(*adopted, now, graph.counts["vertices"], earlier.change.is_changed)
    lineage = trace(previous, labels, results)
    of_levels, edges_changed = count_events(previous.engine, lineage)
    changes = Changes(
        is_update=is_update,
        events={event: sum(each[event] for each in of_levels) for event in of_levels[0]},
        levels=of_levels,
        edges_changed=edges_changed,
        replaced_share=share if previous.digests else None,
        drift=about.drift + share * bool(previous.digests) if is_update else 0.0,
        updates=about.updates + 1 if is_update else 0,
    )
    log.info("Communities since the previous result: %s", in_words(changes))
    return Traced(lineage, graph.id_engine.adopt(lineage.names), changes)


def _replaced_share(changed: float, before: int, now: int) -> float:
    """Return the larger of the shares of the edges that came and that went, from their sum."""
    return min(1.0, (changed + abs(now - before)) / 2 / max(before, now, 1))
