"""Match one level's communities to the previous ones, by their members.

A *cell* is the vertices that a previous community and one of today's share. One of them speaks for
it, since that vertex has both names. Today's community is the *heir* of a previous one if their
cell is the largest of both, and holds at least half of their union. A previous community is a
*forebear* if their cell holds most of either, or makes an heir.
"""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.engine.collectives import by_partition, least_at, opened
from bpa_spark.engine.contract import NONE, Engine, Messages, Output
from bpa_spark.engine.vectors import Inbox, Message, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import factorize, scatter
from bpa_spark.graph.pairs import halves, paired

EVENTS = ("same", "changed", "born", "split", "merged", "died")
SAME, CHANGED, BORN, SPLIT, MERGED, DIED = range(len(EVENTS))
# The marks of a vertex that speaks for a cell. The lowest bits hold the event of today's community.
EVENT_BITS, SPEAKS, IS_HEIR, IS_FOREBEAR, HAS_DIED, EDGES_CHANGED = 7, 8, 16, 32, 64, 128


class Sides(NamedTuple):
    """Each vertex's label on one level, or none where it is not on that level."""

    before: Vector
    now: Vector


class Bundles(NamedTuple):
    """Vertices that are together on all levels of both results. One stands for each bundle."""

    sizes: Vector  # 0 for the others
    changed: Vector  # whether a member's edges changed


class Match(NamedTuple):
    """All but `donors` are 0 at a vertex that speaks for nothing."""

    marks: Vector
    sizes: Vector  # of today's community
    jaccards: Vector
    donors: Vector  # at each of today's roots: the speaker with the name it inherits, or itself


def bundles_of(engine: Engine, deepest: Sides, is_changed: Vector) -> Bundles:
    def step(part: Partition, before: Own, now: Own, is_changed: Own) -> Output[None]:
        at = np.flatnonzero(part.is_vertex)
        pairs, bundle = factorize(paired(before[at] + 1, now[at] + 1))
        firsts = part.layout.positions(least_at(bundle, part.numbers[at], len(pairs))) - part.start
        sums = np.bincount(bundle).astype(np.int32), np.bincount(bundle, is_changed[at]) > 0
        return [scatter(each, firsts, part.size) for each in sums], None

    return Bundles(
        *engine.map(step, own(deepest.before), own(deepest.now), own(is_changed)).vectors
    )


def match(engine: Engine, sides: Sides, bundles: Bundles, is_barred: Vector | None) -> Match:
    """A community with a vertex that `is_barred` inherits no name."""
    given = own(sides.before), own(sides.now), own(bundles.sizes), own(bundles.changed)
    cells = engine.post(_to_previous, *given, own(is_barred))
    judged = engine.post(_to_speakers, inbox(engine.post(_to_todays, inbox(cells))))
    return Match(*engine.map(_placed, inbox(judged)).vectors)


def _addressed(part: Partition, to: Array, columns: Message) -> Messages:
    positions = part.layout.positions(to)
    order = np.argsort(positions, kind="stable")
    return by_partition(part.layout, positions[order], **{k: v[order] for k, v in columns.items()})


def _read(sent: Inbox, *names: str) -> list[Array]:
    return [opened(sent, name) for name in names]


def _to_previous(
    part: Partition, before: Own, now: Own, sizes: Own, changed: Own, is_barred: Own | None
) -> Messages:
    at = np.flatnonzero((sizes > 0) & ((before >= 0) | (now >= 0)))
    cells = {"before": before[at], "now": now[at], "shared": sizes[at], "speaker": part.numbers[at]}
    cells |= {"changed": changed[at], "barred": at < 0 if is_barred is None else is_barred[at]}
    return _addressed(part, np.where(before[at] >= 0, before[at], now[at]), cells)


def _largest(groups: Array, shared: Array, others: Array) -> tuple[Array, Array]:
    """Return each cell's group's size, and the cell's rank in it. One without `others` is last."""
    order = np.lexsort((others, -shared, others < 0, groups))
    group = factorize(groups)[1]
    ranks = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return np.bincount(group, shared)[group], scatter(ranks, order, len(order))


def _sums(groups: Array, values: Array) -> Array:
    group = factorize(groups)[1]
    return np.bincount(group, values)[group]


def _to_todays(part: Partition, sent: Inbox) -> Messages:
    """Merge the pieces of each cell, and add what its previous community knows."""
    if not sent:
        return ()
    before, now, *others = _read(sent, "before", "now", "shared", "speaker", "changed", "barred")
    pairs, cell = factorize(paired(before + 1, now + 1))
    before, now = (each - 1 for each in halves(pairs))
    shared, changed, barred = (np.bincount(cell, others[at]) for at in (0, 2, 3))
    sizes, ranks = _largest(before, shared, now)
    is_main = (ranks == 0) & (before >= 0)
    cells = {"before": before, "now": now, "shared": shared, "is_main": is_main}
    cells |= {"speaker": least_at(cell, others[1], len(pairs)), "changed": changed > 0}
    cells |= {"size": np.where(before >= 0, sizes, 0), "barred": barred > 0}
    cells["second"] = _sums(before, shared * ((ranks == 1) & (now >= 0) & (before >= 0)))
    at = np.flatnonzero((now >= 0) | is_main)
    return _addressed(
        part, np.where(now >= 0, now, before)[at], {k: v[at] for k, v in cells.items()}
    )


def _to_speakers(part: Partition, sent: Inbox) -> Messages:
    """Judge each of today's communities by its cells."""
    if not sent:
        return ()
    before, now, shared, earlier, second = _read(sent, "before", "now", "shared", "size", "second")
    is_main, speakers, changed, barred = _read(sent, "is_main", "speaker", "changed", "barred")
    sizes, ranks = _largest(now, shared, before)
    has_both, speaks = (before >= 0) & (now >= 0), (ranks == 0) & (now >= 0)
    jaccards = has_both * shared / np.maximum(sizes + earlier - shared, 1)
    is_heir = speaks & is_main & (jaccards >= tuning.HEIR) & (_sums(now, barred) == 0)
    is_absorbed = has_both & (2 * shared > earlier)
    is_offshoot = has_both & (2 * shared > sizes)
    absorbed = _sums(now, shared * (is_absorbed & ~speaks))
    is_merged = (absorbed >= tuning.NOTABLE * sizes) & (is_heir | is_absorbed)
    is_split = np.where(is_heir, second >= tuning.NOTABLE * earlier, is_offshoot & (second > 0))
    is_same = is_heir & (jaccards == 1)
    events = np.select(
        [is_same, is_merged, is_split, is_heir], [SAME, MERGED, SPLIT, CHANGED], BORN
    )
    marks = speaks * (events + SPEAKS + EDGES_CHANGED * (_sums(now, changed) > 0))
    marks += IS_HEIR * is_heir + IS_FOREBEAR * (is_heir | is_absorbed | is_offshoot)
    marks += HAS_DIED * (is_main & ~is_heir)
    at, roots = np.flatnonzero(marks), np.flatnonzero(speaks)
    rows = {"marks": marks, "sizes": speaks * sizes, "jaccards": speaks * jaccards}
    rows = {k: np.concatenate([v[at], np.zeros(len(roots), v.dtype)]) for k, v in rows.items()}
    donors = np.where(is_heir, speakers, now)[roots]
    rows["donor"] = np.concatenate([np.full(len(at), NONE, np.int32), donors])
    return _addressed(part, np.concatenate([speakers[at], now[roots]]), rows)


def _placed(part: Partition, sent: Inbox) -> Output[None]:
    at, donors = _read(sent, "at", "donor")
    is_mark, kinds = donors < 0, {"marks": np.uint8, "sizes": np.int32, "jaccards": np.float64}
    of_marks = (opened(sent, name)[is_mark].astype(kind) for name, kind in kinds.items())
    vectors = [scatter(each, at[is_mark], part.size) for each in of_marks]
    return [*vectors, scatter(donors[~is_mark], at[~is_mark], part.size)], None
