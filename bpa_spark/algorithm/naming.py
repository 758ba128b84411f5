"""From names to labels before a run, and from communities to names after it.

A community is named by its smallest id, unless it inherits a name from --initial or --pinned.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from bpa_spark.algorithm.collectives import (
    NONE,
    commonest_by_label,
    gather,
    least_by_label,
    opened,
    sum_by_label,
)
from bpa_spark.algorithm.engine import Engine, Inbox, Letter, Vector, Vectors
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Part
from bpa_spark.graph.numbering import as_text, factorize_arrays, hash_ids


def first_holders(engine: Engine, names: Vector, is_named: Vector, asked: Vector) -> Vector:
    """Return, for each of `asked`, the smallest number of a vertex with that name, or none."""

    def homes(part: Part, names: Array) -> Array:
        return (hash_ids(names) % np.uint64(part.layout.partitions)).astype(np.int32)

    def ask(
        part: Part, names: Array, is_named: Array, asked: Array
    ) -> Iterator[tuple[int, Letter]]:
        names, numbers = names[is_named], part.numbers[is_named]
        told, wanted = _groups(part, homes(part, names)), _groups(part, homes(part, asked))
        for home, (tell, want) in enumerate(zip(told, wanted, strict=True)):
            yield home, {"names": names[tell], "numbers": numbers[tell], "asked": asked[want]}

    def answer(part: Part, inbox: Inbox) -> Iterator[tuple[int, Letter]]:
        questions = [letter["asked"] for letter in inbox.values()]
        distinct, (told, *wanted) = factorize_arrays([opened(inbox, "names"), *questions])
        holders = np.full(len(distinct), part.layout.size, np.int32)
        np.minimum.at(holders, told, opened(inbox, "numbers"))
        holders[holders == part.layout.size] = NONE
        return ((to, {"holders": holders[want]}) for to, want in zip(inbox, wanted, strict=True))

    def place(part: Part, inbox: Inbox, asked: Array) -> tuple[Vectors, None]:
        holders = np.empty(part.size, np.int32)
        holders[np.concatenate(_groups(part, homes(part, asked)))] = opened(inbox, "holders")
        return {"holders": holders}, None

    answers = engine.post(answer, engine.post(ask, names=names, is_named=is_named, asked=asked))
    return engine.map(place, answers, asked=asked).vectors["holders"]


def labels_for(engine: Engine, names: Vector, is_named: Vector) -> Vector:
    """Return a label for each name, and none for the vertices without one."""
    return engine.compute(
        lambda _, holders, is_named: np.where(is_named, holders, NONE),
        holders=first_holders(engine, names, is_named, names),
        is_named=is_named,
    )


def read_names(engine: Engine, given: Vectors) -> tuple[Vectors, None]:
    """Merge --initial and --pinned into `names` of the result's type, and `earlier` labels."""
    vectors = engine.map(_merge_names, **given).vectors
    return {**vectors, "earlier": labels_for(engine, vectors["names"], vectors["is_named"])}, None


def _merge_names(part: Part, ids: Array, **given: Array) -> tuple[Vectors, None]:
    roles = [role for role in ("initial", "pinned") if role in given]
    is_text = any(each.dtype == object for each in (ids, *(given[role] for role in roles)))
    convert = as_text if is_text else np.asarray
    names, is_named = convert(ids), np.zeros(part.size, np.bool_)
    for role in roles:
        names = np.where(given[f"has_{role}"], convert(given[role]), names)
        is_named |= given[f"has_{role}"]
    return {"names": names, "is_named": is_named, "own_names": convert(ids)}, None


def keep_pinned_whole(engine: Engine, vectors: Vectors, roots: Vector) -> tuple[Vector, Vector]:
    """Undo the split of pinned labels. Return the roots, and the label that each vertex claims."""
    labels, earlier = vectors["labels"], vectors["earlier"]
    pins = sum_by_label(engine, earlier, pins=vectors["has_pinned"])["pins"]

    def step(_: Part, is_pin: Array, was_pin: Array, **v: Array) -> tuple[Vectors, None]:
        claims = np.where(is_pin > 0, v["labels"], np.where(was_pin > 0, NONE, v["earlier"]))
        return {"roots": np.where(is_pin > 0, v["whole"], v["roots"]), "claims": claims}, None

    merged = engine.map(
        step,
        is_pin=gather(engine, pins, labels),
        was_pin=gather(engine, pins, earlier),
        whole=gather(engine, least_by_label(engine, labels, roots), labels),
        labels=labels,
        earlier=earlier,
        roots=roots,
    ).vectors
    return merged["roots"], merged["claims"]


def inherit(engine: Engine, roots: Vector, claims: Vector) -> Vector:
    """Return, at each root, the earlier label that its community inherits, or none.

    A label passes to the community with most of its vertices. An heir to several takes the largest.
    """
    heirs = gather(engine, commonest_by_label(engine, claims, roots), claims)
    granted = engine.compute(
        lambda _, claims, heirs, roots: np.where(heirs == roots, claims, NONE),
        claims=claims,
        heirs=heirs,
        roots=roots,
    )
    return commonest_by_label(engine, roots, granted)


def names_at_roots(engine: Engine, vectors: Vectors) -> Vector:
    """Return each community's name at its root. No earlier name goes to another community."""
    names, own_names, inherited = vectors["names"], vectors["own_names"], vectors["inherited"]
    is_named, is_vertex = vectors["is_named"], engine.compute(lambda part: part.is_vertex)
    is_open = engine.compute(
        lambda part, roots, inherited: (roots == part.numbers) & part.is_vertex & (inherited < 0),
        roots=vectors["roots"],
        inherited=inherited,
    )
    top = max(engine.survey(_largest_integer, names=names, own_names=own_names))
    state = {"chosen": gather(engine, names, inherited), "is_open": is_open, "offers": own_names}
    for attempt in count():
        rivals = {"earlier": first_holders(engine, names, is_named, state["offers"])}
        if attempt:
            rivals["vertex"] = first_holders(engine, own_names, is_vertex, state["offers"])
        step = partial(_accept_offers, attempt, top)
        state, is_left = engine.map(step, own_names=own_names, **state, **rivals)
        if not any(is_left):
            break
    return state["chosen"]


def _largest_integer(_: Part, names: Array, own_names: Array) -> int:
    return 0 if names.dtype == object else int(max(names.max(), own_names.max()))


def _accept_offers(
    attempt: int,
    top: int,
    part: Part,
    own_names: Array,
    chosen: Array,
    is_open: Array,
    offers: Array,
    **rivals: Array,
) -> tuple[Vectors, bool]:
    """Give open communities the names on offer, and make new offers where those are taken."""
    is_left = is_open & np.any([holders >= 0 for holders in rivals.values()], axis=0)
    chosen = np.where(is_open, offers, chosen)
    if own_names.dtype == object:
        offers = own_names + f"~{attempt + 1}"
    else:
        first = np.uint64((top + 1 + attempt * part.layout.vertices) % 2**64)
        offers = (part.numbers.astype(np.uint64) + first).view(np.int64)
    return {"chosen": chosen, "is_open": is_left, "offers": offers}, bool(is_left.any())


def _groups(part: Part, homes: Array) -> list[Array]:
    sizes = np.bincount(homes, minlength=part.layout.partitions)
    return np.split(np.argsort(homes, kind="stable"), np.cumsum(sizes)[:-1])
