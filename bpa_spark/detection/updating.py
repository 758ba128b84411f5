"""A run's steps with a previous result: compare, update, and pass on the names."""

import logging
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.hierarchy.levels import Hierarchy, Setting
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.lineage.heirs import Both, Lineage, previous_labels, trace
from bpa_spark.algorithm.methods import find, update
from bpa_spark.algorithm.update.atoms import Earlier
from bpa_spark.algorithm.update.wear import Digests, compare, digests_of
from bpa_spark.detection.changes import Changes, count_events, in_words
from bpa_spark.detection.report import timed
from bpa_spark.detection.search import Found, Searched, given_of
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.loaded import Graph, Previous
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.errors import InputError
from bpa_spark.graph.digests import keys_of, least_degrees
from bpa_spark.graph.directions import MIRRORED
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options
from bpa_spark.reading.previous import PreviousReport

log = logging.getLogger(__name__)
MOST_LOST = 1 / 3  # of the previous vertices, or edges
_FEW_WEIGHTED = 0.05  # of the edges, as where some rows are repeated


class Compared(NamedTuple):
    previous: Previous
    about: PreviousReport
    is_foreign: bool  # whether it has none of today's vertices
    labels: list[Vector]  # of its communities, in its `id_engine`
    adopted: tuple[list[Vector], Vector]  # those and its `levels`, in its `engine`
    earlier: Earlier  # in the graph's
    replaced_share: float
    lost_edges: int  # about how many of its edges are gone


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
        given = engine.adopt((keys, columns.traits, columns.out_weights))
        today = engine.run(digests_of, *given, MIRRORED in counts)
        stored = graph.id_engine.adopt(today.values)
    if not previous or not about:
        return stored, None
    about.require_whole(counts, len(previous.names))
    with timed(timings, "load"):
        labels = previous.id_engine.run(previous_labels, previous.names, previous.levels)
        adopted = previous.engine.adopt((labels, previous.levels))
        of_previous = engine.adopt((*adopted, previous.digests, previous.wear))
    with timed(timings, "digest"):
        earlier, changed = engine.run(_earlier, today, *of_previous)
        of_the_gone = _ends_of_the_gone(previous, counts["vertices"])
    earlier = earlier._replace(rate=about.rate)
    before, now = about.edges, counts["edges"]
    # The edges that came and those that went differ by a known count, and add up to an estimate.
    went = max(0, before - now, ((changed + of_the_gone) / 2 + before - now) / 2)
    share = min(1.0, max(went, went + now - before) / max(before, now, 1))
    # In a digest, an edge with a new weight looks like one that went and one that came.
    if today.weighted_ends > _FEW_WEIGHTED * 2 * now or not previous.digests:
        went = max(0, before - now, of_the_gone / 2)
    is_foreign = counts["previous_lacking"] == counts["vertices"]
    lost = min(before, round(went))
    return stored, Compared(previous, about, is_foreign, labels, adopted, earlier, share, lost)


def _ends_of_the_gone(previous: Previous, vertices: int) -> int:
    """The vertices that are gone have the numbers after today's."""

    def count(part: Partition, digests: Own) -> int:
        return int(least_degrees(digests[part.is_vertex & (part.numbers >= vertices)]).sum())

    return sum(previous.id_engine.survey(count, own(previous.digests))) if previous.digests else 0


def require_most_remain(graph: Graph, both: Compared) -> None:
    """An update of a day that came only in part would end its communities, and their names."""
    losses = {
        "vertices": (graph.counts["previous_vanished"], both.about.vertices),
        "edges": (both.lost_edges, both.about.edges),
    }
    for kind, (lost, before) in losses.items():
        if lost > MOST_LOST * before:
            raise InputError(
                f"About {lost / before:.0%} of the previous result's {before:,} {kind} are gone, "
                "so their communities would lose their names. Check that the input is complete, "
                "and that --previous is of the same graph. If the loss is meant, add --cold."
            )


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


def search_from(graph: Graph, options: Options, journal: Journal, both: Compared) -> Searched:
    given, edges = given_of(graph, options), graph.counts["edges"]
    if both.about.is_of_former_default(options):  # Its levels mean other things, and it may flood.
        start = given._replace(earlier=both.earlier.labels[-1], is_warm=True)
        return Searched(given, *find(graph.engine, journal, edges, start, options))
    setting = Setting(graph.engine, journal, edges, given.traits, options)
    return Searched(given, *update(setting, both.earlier))


def on_todays_levels(both: Compared, found: Found) -> Compared:
    """Offer each previous deepest community's name on whatever level its members are today."""

    def deepest(_: Partition, levels: Own, depths: Own | None, *names: Own) -> Output[None]:
        name = np.select([levels == at + 1 for at in range(len(names))], names, names[0])
        return [name, (levels > 0) * (1 + (0 if depths is None else depths))], None

    previous, count = both.previous, 1 + len(found.above)
    given = own(previous.levels), own(previous.id_engine.adopt(found.depths))
    name, levels = previous.id_engine.map(deepest, *given, *map(own, previous.names)).vectors
    previous = previous._replace(levels=levels, names=count * [name])
    labels = previous.id_engine.run(previous_labels, previous.names, levels)
    adopted = previous.engine.adopt((labels, levels))
    return both._replace(previous=previous, labels=labels, adopted=adopted)


def traced(graph: Graph, both: Compared, found: Found, is_update: bool) -> Traced:
    previous, about, _, labels, adopted, earlier, share, _ = both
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
