"""Match all levels, and give each community the name that it inherits, or a fresh one.

A name stays on its level. No previous name, of any level, goes to a community that is not its heir.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.hierarchy.levels import Hierarchy
from bpa_spark.algorithm.lineage.matching import IS_HEIR, Match, Sides, bundles_of, match
from bpa_spark.algorithm.naming import fresh_names
from bpa_spark.engine.by_name import first_holders, labels_for
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.loaded import Labelling, Previous
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


class Lineage(NamedTuple):
    """For each level of either result. The vectors are those of `Previous`."""

    matches: list[Match]  # in its `engine`
    names: list[Vector]  # of today's levels, in its `id_engine`


class Both(NamedTuple):
    before: list[Vector]  # the `previous_labels`
    levels_before: Vector  # how many levels each vertex was on
    now: Hierarchy
    vertices: int  # today
    is_changed: Vector


class _Matched(NamedTuple):
    matches: list[Match]
    donors: list[Vector]  # on each of today's levels: who has the name of a vertex's community
    depths: Vector
    is_open: Vector  # whether a vertex is to give a community a fresh name
    claims: Vector  # 1 or 2 where it passes a name to a deepest community. That was one if 1.
    has_rivals: bool  # whether any is 2


def previous_labels(engine: Engine, names: list[Vector], levels: Vector) -> list[Vector]:
    """Return a label for each previous community. A vertex's deepest repeats on lower levels."""

    def repeated(_: Partition, *labels: Own) -> Output[None]:
        filled = [labels[0]]
        for each in labels[1:]:
            filled.append(Own(np.where(each >= 0, each, filled[-1])))
        return filled, None

    def are_on(_: Partition, count: int, levels: Own) -> Output[None]:
        return [levels > level for level in range(count)], None

    flags = engine.map(are_on, len(names), own(levels)).vectors
    labels = [labels_for(engine, each) for each in map(Labelling, names, flags)]
    return engine.map(repeated, *(own(each) for each in labels)).vectors if labels[1:] else labels


def trace(previous: Previous, labels: list[Vector], both: Both) -> Lineage:
    """`labels` are those of `both`, in the `id_engine`."""
    engine, id_engine = previous.engine, previous.id_engine
    both = engine.adopt(both)
    matched = engine.run(_matched, both, None)
    if matched.has_rivals:
        claims = id_engine.adopt((matched.claims, matched.depths))
        is_barred, has_any = id_engine.run(_outdone, previous.names, *claims)
        matched = engine.run(_matched, both, engine.adopt(is_barred)) if has_any else matched
    marks = [each.marks for each in matched.matches[: len(matched.donors)]]
    given = id_engine.adopt((marks, matched.donors, matched.is_open))
    names = id_engine.run(_names, previous.ids, previous.names, previous.levels, labels, *given)
    return Lineage(matched.matches, names)


def _matched(engine: Engine, both: Both, is_barred: Vector | None) -> _Matched:
    def depths_of(part: Partition, vertices: int, depths: Own | None) -> Array:
        return np.where(part.numbers < vertices, 0 if depths is None else depths, NONE)

    def on(_: Partition, least: int, depths: Own, labels: Own) -> Array:
        return np.where(depths >= least, labels, NONE)

    def only(least: int, depths: Vector, labels: Vector) -> Vector:
        return engine.compute(on, least, own(depths), own(labels))

    def bars(_: Partition, level: int, depths: Own, is_barred: Own) -> Array:
        return np.asarray(is_barred & (depths == level))

    before, levels, (roots, _), vertices, is_changed = both
    depths = engine.compute(depths_of, vertices, own(both.now.depths))
    deepest = Sides(before[-1], only(0, depths, roots[-1]))
    bundles, matches, donors = bundles_of(engine, deepest, is_changed), list[Match](), []
    for level in range(max(len(before), len(roots))):
        earlier = only(level + 1, levels, before[: level + 1][-1])
        now = only(level, depths, roots[: level + 1][-1])
        barred = is_barred and engine.compute(bars, level, own(depths), own(is_barred))
        matches.append(match(engine, Sides(earlier, now), bundles, barred))
        if level < len(roots):
            donors.append(only(0, now, engine.gather(matches[-1].donors, now)))
    pairs = (own(v) for each, to in zip(matches, donors, strict=False) for v in (each.marks, to))
    (is_open, claims), has_rivals = engine.map(_claims, own(depths), own(levels), *pairs)
    return _Matched(matches, donors, depths, is_open, claims, any(has_rivals))


def _claims(part: Partition, depths: Own, levels: Own, *pairs: Own) -> Output[bool]:
    is_open, claims = np.zeros(part.size, np.bool_), np.zeros(part.size, np.int8)
    for level, (marks, donors) in enumerate(zip(pairs[::2], pairs[1::2], strict=True)):
        at = np.flatnonzero(donors == part.numbers)
        is_heir = marks[at] & IS_HEIR > 0
        is_open[at[~is_heir]] = True
        deepest = at[is_heir & (depths[at] == level)]
        claims[deepest] = 1 + (levels[deepest] > level + 1)
    return [is_open, claims], bool((claims == 2).any())


def _outdone(
    engine: Engine, names: list[Vector], claims: Vector, depths: Vector
) -> tuple[Vector, bool]:
    """Return who must give up a name, and whether anyone must.

    A community may share its name with one on another level, but no two deepest ones do.
    """

    def claimed(_: Partition, claims: Own, depths: Own, *names: Own) -> Output[None]:
        name = np.select([depths == level for level in range(len(names))], names, names[0])
        return [name, claims == 1, claims == 2], None

    def outdone(part: Partition, holders: Own, firsts: Own) -> Output[bool]:
        is_outdone = (holders >= 0) | ((firsts >= 0) & (firsts != part.numbers))
        return [is_outdone], bool(is_outdone.any())

    name, *flags = engine.map(claimed, own(claims), own(depths), *(own(v) for v in names)).vectors
    held, asked = (Labelling(name, each) for each in flags)
    rivals = own(first_holders(engine, [held], asked)), own(labels_for(engine, asked))
    (is_outdone,), has_any = engine.map(outdone, *rivals)
    return is_outdone, any(has_any)


def _names(
    engine: Engine,
    ids: Vector,
    earlier: list[Vector],
    levels: Vector,
    labels: Sequence[Vector],
    marks: Sequence[Vector],
    donors: Sequence[Vector],
    is_open: Vector,
) -> list[Vector]:
    def offers(_: Partition, fresh: Own, *pairs: Own) -> Output[None]:
        of_levels = zip(pairs[::2], pairs[1::2], strict=True)
        return [np.where(marks & IS_HEIR, names, fresh) for marks, names in of_levels], None

    def firsts(part: Partition, levels: Own, *labels: Own) -> Output[None]:
        return [(levels > at) & (each == part.numbers) for at, each in enumerate(labels)], None

    holders = engine.map(firsts, own(levels), *(own(each) for each in labels)).vectors
    fresh = fresh_names(engine, is_open, ids, list(map(Labelling, earlier, holders)))
    pairs = (own(v) for at, each in enumerate(marks) for v in (each, earlier[: at + 1][-1]))
    on_offer = engine.map(offers, own(fresh), *pairs).vectors
    names = [engine.gather(*each) for each in zip(on_offer, donors, strict=True)]
    pairs = (own(v) for each in zip(names[1:], donors[1:], strict=True) for v in each)
    return engine.map(_repeated_below, own(names[0]), *pairs).vectors if names[1:] else names


def _repeated_below(_: Partition, coarsest: Own, *pairs: Own) -> Output[None]:
    filled: list[Array] = [coarsest]
    for names, donors in zip(pairs[::2], pairs[1::2], strict=True):
        filled.append(np.where(donors >= 0, names, filled[-1]))
    return filled, None
