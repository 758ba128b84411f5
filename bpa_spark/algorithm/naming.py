"""From names to labels before a run, and from communities to names after it.

A community is named by its smallest id, unless it inherits a name from --initial or --pinned.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from bpa_spark.engine.collectives import commonest_by_label, opened
from bpa_spark.engine.contract import NONE, Engine, Messages, Output
from bpa_spark.engine.loaded import Labelling, VertexColumns
from bpa_spark.engine.vectors import Inbox, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import as_text, factorize_arrays, hash_ids


class EarlierNames(NamedTuple):
    """What --initial and --pinned say together. Names have the type that the result's will have."""

    given: Labelling
    own_names: Vector  # the ids
    labels: Vector  # one for each name, and none for the vertices without


def first_holders(engine: Engine, labelling: Labelling, asked: Vector) -> Vector:
    """Return, for each of `asked`, the smallest number of a vertex with that name, or none."""

    def ask(part: Partition, names: Own, is_given: Own, asked: Own) -> Messages:
        given, numbers = names[is_given], part.numbers[is_given]
        rows = zip(_rows_by_hash(part, given), _rows_by_hash(part, asked), strict=True)
        for to, (tell, want) in enumerate(rows):
            yield to, {"names": given[tell], "numbers": numbers[tell], "asked": asked[want]}

    def answer(part: Partition, sent: Inbox) -> Messages:
        questions = [message["asked"] for message in sent.values()]
        distinct, (told, *wanted) = factorize_arrays([opened(sent, "names"), *questions])
        holders = np.full(len(distinct), part.layout.size, np.int32)
        np.minimum.at(holders, told, opened(sent, "numbers"))
        holders[holders == part.layout.size] = NONE
        return ((to, {"holders": holders[want]}) for to, want in zip(sent, wanted, strict=True))

    def place(part: Partition, answers: Inbox, asked: Own) -> Array:
        holders = np.empty(part.size, np.int32)
        holders[np.concatenate(_rows_by_hash(part, asked))] = opened(answers, "holders")
        return holders

    questions = engine.post(ask, own(labelling.names), own(labelling.is_given), own(asked))
    return engine.compute(place, inbox(engine.post(answer, inbox(questions))), own(asked))


def labels_for(engine: Engine, labelling: Labelling) -> Vector:
    """Return a label for each name, and none for the vertices without one."""

    def step(_: Partition, holders: Own, is_given: Own) -> Array:
        return np.where(is_given, holders, NONE)

    holders = first_holders(engine, labelling, labelling.names)
    return engine.compute(step, own(holders), own(labelling.is_given))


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

    def unnamed(part: Partition, roots: Own, inherited: Own) -> Output[None]:
        return [(roots == part.numbers) & part.is_vertex & (inherited < 0), part.is_vertex], None

    given, own_names, _ = earlier
    is_open, is_vertex = engine.map(unnamed, own(roots), own(inherited)).vectors
    top = max(engine.survey(_largest_integer, own(given.names), own(own_names)))
    chosen, offers = engine.gather(given.names, inherited), own_names
    for attempt in count():
        taken = [given, Labelling(own_names, is_vertex)] if attempt else [given]
        rivals = [own(first_holders(engine, names, offers)) for names in taken]
        (chosen, is_open, offers), is_left = engine.map(
            _accept, attempt, top, own(own_names), own(chosen), own(is_open), own(offers), *rivals
        )
        if not any(is_left):
            break
    return chosen


def _largest_integer(_: Partition, names: Own, own_names: Own) -> int:
    return 0 if names.dtype == object else int(max(names.max(), own_names.max()))


def _accept(
    part: Partition,
    attempt: int,
    top: int,
    own_names: Own,
    chosen: Own,
    is_open: Own,
    offers: Own,
    *rivals: Own,
) -> Output[bool]:
    """Give open communities the names on offer, and make new offers where those are taken."""
    is_left = is_open & np.any([holders >= 0 for holders in rivals], axis=0)
    if own_names.dtype == object:
        new_offers = own_names + f"~{attempt + 1}"
    else:
        first = np.uint64((top + 1 + attempt * part.layout.vertices) % 2**64)
        new_offers = (part.numbers.astype(np.uint64) + first).view(np.int64)
    return [np.where(is_open, offers, chosen), is_left, new_offers], bool(is_left.any())


def _rows_by_hash(part: Partition, names: Array) -> list[Array]:
    """Return, for each partition, the rows of the names that it looks after."""
    keepers = (hash_ids(names) % np.uint64(part.layout.partitions)).astype(np.int32)
    sizes = np.bincount(keepers, minlength=part.layout.partitions)
    return np.split(np.argsort(keepers, kind="stable"), np.cumsum(sizes)[:-1])
