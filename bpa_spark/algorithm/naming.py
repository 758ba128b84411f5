"""From names to labels before a run, and from communities to names after it.

A community is named by its smallest id, unless it inherits a name from --initial or --pinned.
"""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.labels import where
from bpa_spark.engine.collectives import commonest_by_label, first_holders, labels_for
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.graph import Labelling, VertexColumns
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import as_text


class EarlierNames(NamedTuple):
    """What --initial and --pinned say together. Names have the type that the result's will have."""

    given: Labelling
    own_names: Vector  # the ids
    labels: Vector  # one for each name, and none for the vertices without


def read_names(engine: Engine, columns: VertexColumns) -> EarlierNames:
    """A pinned name prevails over an initial one."""
    pairs = [own(vector) for each in (columns.initial, columns.pinned) if each for vector in each]
    names, is_given, own_names = engine.map(_merge_names, own(columns.ids), *pairs).vectors
    given = Labelling(names, is_given)
    return EarlierNames(given, own_names, labels_for(engine, given))


def _merge_names(part: Partition, ids: Own, *pairs: Own) -> Output[None]:
    is_text = any(each.dtype == object for each in (ids, *pairs))
    convert = as_text if is_text else np.asarray
    merged, is_named = convert(ids), np.zeros(part.size, np.bool_)
    for names, is_given in zip(pairs[::2], pairs[1::2], strict=True):
        merged = np.where(is_given, convert(names), merged)
        is_named |= is_given
    return [merged, is_named, convert(ids)], None


def keep_pinned_whole(
    engine: Engine, labels: Vector, roots: Vector, earlier: Vector, has_pinned: Vector
) -> list[Vector]:
    """Undo the split of pinned labels. Return the roots, and the label that each vertex claims."""

    def of_pins(part: Partition, earlier: Own, has_pinned: Own) -> Array:
        return np.where(has_pinned, earlier, part.layout.size)

    def step(
        part: Partition, pin: Own, earlier_pins: Own, whole: Own, earlier: Own, roots: Own
    ) -> Output[None]:
        has_pin = pin < part.layout.size
        claims = np.where(has_pin, pin, np.where(earlier_pins > 0, NONE, earlier))
        return [np.where(has_pin, whole, roots), claims], None

    # A cycle renames labels, so only the pins can say what their label was.
    pins = engine.least_by_label(labels, engine.compute(of_pins, own(earlier), own(has_pinned)))
    return engine.map(
        step,
        pin=own(engine.gather(pins, labels)),
        earlier_pins=own(engine.gather(engine.sum_by_label(earlier, has_pinned)[1], earlier)),
        whole=own(engine.gather(engine.least_by_label(labels, roots), labels)),
        earlier=own(earlier),
        roots=own(roots),
    ).vectors


def inherit(engine: Engine, roots: Vector, claims: Vector) -> Vector:
    """Return, at each root, the earlier label that its community inherits, or none.

    A label passes to the community with most of its vertices. An heir to several takes the largest.
    """

    def grant(_: Partition, claims: Own, heirs: Own, roots: Own) -> Array:
        return np.where(heirs == roots, claims, NONE)

    heirs = engine.gather(commonest_by_label(engine, claims, roots), claims)
    granted = engine.compute(grant, own(claims), own(heirs), own(roots))
    return commonest_by_label(engine, roots, granted)


def names_at_roots(
    engine: Engine, roots: Vector, inherited: Vector, earlier: EarlierNames
) -> Vector:
    """Return each community's name at its root. No earlier name goes to another community."""

    def unnamed(part: Partition, roots: Own, inherited: Own) -> Array:
        return np.asarray((roots == part.numbers) & part.is_vertex & (inherited < 0))

    is_open = engine.compute(unnamed, own(roots), own(inherited))
    fresh = fresh_names(engine, is_open, earlier.own_names, [earlier.given])
    return where(engine, is_open, [fresh], [engine.gather(earlier.given.names, inherited)])[0]


def fresh_names(
    engine: Engine, is_open: Vector, own_names: Vector, taken: Sequence[Labelling]
) -> Vector:
    """Return a name that is not taken for each open vertex: its own, or else one that is no id."""
    top = max(engine.survey(_largest_integer, own(own_names), *(own(t.names) for t in taken)))
    ids = Labelling(own_names, engine.compute(lambda part: part.is_vertex))
    chosen = offers = own_names
    for attempt in count():
        held = [*taken, ids] if attempt else taken
        rivals = first_holders(engine, held, Labelling(offers, is_open))
        given = (own(each) for each in (own_names, chosen, is_open, offers, rivals))
        (chosen, is_open, offers), is_left = engine.map(_accept, attempt, top, *given)
        if not any(is_left):
            break
    return chosen


def _largest_integer(_: Partition, *names: Own) -> int:
    return 0 if names[0].dtype == object else int(max(each.max() for each in names))


def _accept(
    part: Partition,
    attempt: int,
    top: int,
    own_names: Own,
    chosen: Own,
    is_open: Own,
    offers: Own,
    rivals: Own,
) -> Output[bool]:
    """Give open communities the names on offer, and make new offers where those are taken."""
    is_left = is_open & (rivals >= 0)
    if own_names.dtype == object:
        new_offers = own_names + f"~{attempt + 1}"
    else:
        first = np.uint64((top + 1 + attempt * part.layout.vertices) % 2**64)
        new_offers = (part.numbers.astype(np.uint64) + first).view(np.int64)
    return [np.where(is_open, offers, chosen), is_left, new_offers], bool(is_left.any())
