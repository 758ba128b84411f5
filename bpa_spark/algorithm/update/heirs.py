"""Give each of today's communities the name that it inherits, or one that was never in use.

A community claims the name of a previous one, on any level, with which it shares at least half of
their union. If the claim is granted, it is that one's *heir*.

A first result gives each upper community the name of a deepest one inside it. That name must not
come back among the deepest once its holder there has died. So a deepest community inherits from
an upper one only if it holds that namesake's members, or if the upper one *owns* its name: it
shares it with no other, and never did.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.update.cells import (
    LAST_OWNER,
    Days,
    distinct_keys,
    holders_of,
    is_deepest,
    level_of,
    member_of,
    merged,
    post_cells,
)
from bpa_spark.algorithm.update.events import firsts_of, jaccards_of, post_changes
from bpa_spark.engine.collectives import labels_for
from bpa_spark.engine.contract import Engine, Outbox, Output
from bpa_spark.engine.graph import Labelling
from bpa_spark.engine.messages import Columnar, dealt, keepers_of, received, taken, to_itself
from bpa_spark.engine.vectors import Inbox, Messages, Own, Vector, inbox, own
from bpa_spark.errors import InputError
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import (
    are_plain_integers,
    as_ids,
    as_text,
    factorize,
    paired,
    scatter,
)

# New names count down from here, away from ids that count up. -1 and -999 often mean "none".
FIRST_NAME = -1001
_FLOOR = -9 * 10**18  # They start below all ids and names but those under this, to leave room.


class Lineage(NamedTuple):
    names: list[Vector]  # of each vertex's community on each level. The deepest repeats below.
    owned: Vector  # as in `Days`, for tomorrow
    changes: Messages  # see `post_changes`
    next_name: int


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


def trace(engine: Engine, days: Days, ids: Vector, next_name: int) -> Lineage:
    """`next_name` is what the previous result would have given next."""
    claims = engine.post(_claims, inbox(post_cells(engine, days)))
    granted = engine.kept(engine.post(_grants, inbox(claims)))
    firsts = _first_names(engine.survey(_needs, inbox(granted), own(ids)), next_name)
    named = engine.kept(engine.post(_named, firsts, inbox(granted)))
    posted = engine.post(_to_roots, inbox(named))
    owned, *at_roots = engine.map(_at_roots, len(days.now.labels), inbox(posted)).vectors
    names = [engine.gather(*each) for each in zip(at_roots, days.now.labels, strict=True)]
    return Lineage(names, owned, post_changes(engine, named), firsts[-1])


def _preferred(cells: Columnar) -> tuple[Array, ...]:
    """Return keys for `np.lexsort`: the same members first, then the deepest, then like to like."""
    was, is_now = is_deepest(cells["before"]), is_deepest(cells["now"])
    kind, jaccards = np.where(was == is_now, ~is_now, 2), jaccards_of(cells)
    steps = np.abs(level_of(cells["before"]) - level_of(cells["now"]))
    return cells["now"], cells["before"], steps, -jaccards, kind + 3 * (jaccards < 1)


def _claims(part: Partition, sent: Inbox) -> Outbox:
    """Send all of a community's cells to the keeper of the name that it claims."""
    pieces = received(sent)
    cells = merged(pieces) if len(sent) > 1 else pieces
    is_free = is_deepest(cells["before"]) | cells["is_owner"] | cells["has_namesake"]
    at = np.flatnonzero((jaccards_of(cells) >= tuning.HEIR) & (is_free | ~is_deepest(cells["now"])))
    each, community = distinct_keys(cells["now"])
    claims = at[firsts_of(community[at], *_preferred(taken(cells, at)))]
    keepers = np.full(len(each), part.start // part.size, np.int32)
    keepers[community[claims]] = keepers_of(part, cells["name"][claims])
    cells["is_heir"] = scatter(np.ones(len(claims), np.bool_), claims, len(community))
    return dealt(part, keepers[community], cells)


def _grants(part: Partition, sent: Inbox) -> Outbox:
    """No two communities of a level get one name. A deepest one counts on all lower levels too."""
    cells = received(sent)
    at = np.flatnonzero(cells["is_heir"])
    claims = taken(cells, at)
    name = factorize(as_ids(claims["name"]))[1]
    level, is_last = level_of(claims["now"]), is_deepest(claims["now"])
    is_granted = np.bincount(name)[name] == 1
    rivals = np.flatnonzero(~is_granted)
    order = _preferred(taken(claims, rivals))
    is_granted[rivals[firsts_of(paired(name, (level + 1) * ~is_last)[rivals], *order)]] = True
    # A mere part of an upper community does not take its name from a better heir.
    is_part = is_last & ~is_deepest(claims["before"]) & (jaccards_of(claims) < 1)
    is_part[rivals[firsts_of(name[rivals], *order)]] = False
    is_granted[rivals] &= ~is_part[rivals]
    ends = np.full(len(at), np.inf)
    ends[name[is_granted & is_last]] = level[is_granted & is_last]
    is_granted &= is_last | (level < ends[name])
    is_alone = np.bincount(name, is_granted)[name] == 1
    owns = is_granted & is_alone & (claims["is_owner"] | is_deepest(claims["before"]))
    flags = {"is_heir": is_granted, "is_owner": owns}
    return to_itself(part, cells | {k: scatter(v, at, len(cells["now"])) for k, v in flags.items()})


class _Needs(NamedTuple):
    new: int  # names
    least: int  # of the ids and names above the floor
    under: int  # the greatest of the others


def _needs(_: Partition, sent: Inbox, ids: Own) -> _Needs:
    cells = received(sent)
    today = distinct_keys(cells["now"][cells["now"] >= 0])[0]
    used = np.concatenate([_negative(ids), _negative(cells["name"])])
    least, under = used[used > _FLOOR].min(initial=0), used[used <= _FLOOR].max(initial=-(2**63))
    return _Needs(len(today) - int(cells["is_heir"].sum()), int(least), int(under))


def _negative(names: Array) -> Array:
    if names.dtype != object:
        return np.asarray(names[names < 0], np.int64)
    text = pa.array(names, pa.large_string())
    text = text.filter(pc.starts_with(text, "-"))
    return np.asarray(text.filter(are_plain_integers(text)).cast(pa.int64()))


def _first_names(needs: Sequence[_Needs], next_name: int) -> list[int]:
    """Return each partition's first new name, and last the one that is left for tomorrow."""
    firsts = [min(next_name, *(each.least - 1 for each in needs))]
    for each in needs:
        firsts.append(firsts[-1] - each.new)
    if firsts[-1] < min(firsts[0], max(each.under for each in needs)):
        raise InputError(
            f"The ids around {_FLOOR} leave no numbers free for the names of new communities. "
            "Put a letter in front of every id, and start again without --previous."
        )
    return firsts


def _named(part: Partition, firsts: Sequence[int], sent: Inbox) -> Outbox:
    """Add today's name to each cell, as `community`, and whether that `owns` it."""
    cells = received(sent)
    each, community = distinct_keys(cells["now"])
    keys, heirs = cells["now"][each], np.flatnonzero(cells["is_heir"])
    is_new = keys >= 0
    is_new[community[heirs]] = False
    new = np.flatnonzero(is_new)
    numbers = firsts[part.start // part.size] - np.arange(len(new))
    names = scatter(cells["name"][heirs], community[heirs], len(keys))
    names[new[np.argsort(keys[new])]] = as_text(numbers) if names.dtype == object else numbers
    owns = is_new | (np.bincount(community, cells["is_owner"]) > 0)
    return to_itself(part, cells | {"community": names[community], "owns": owns[community]})


def _to_roots(part: Partition, sent: Inbox) -> Outbox:
    cells = received(sent)
    at = distinct_keys(cells["now"])[0]
    at = at[cells["now"][at] >= 0]
    rows = taken({name: cells[name] for name in ("now", "community", "owns")}, at)
    return dealt(part, holders_of(part, rows["now"]), rows)


def _at_roots(part: Partition, levels: int, sent: Inbox) -> Output[None]:
    rows = received(sent)
    at = part.layout.positions(member_of(rows["now"])) - part.start
    level, is_last = level_of(rows["now"]), is_deepest(rows["now"])
    owned, owners = np.zeros(part.size, np.int64), rows["owns"] & ~is_last & (level <= LAST_OWNER)
    np.bitwise_or.at(owned, at[owners], np.int64(1) << level[owners].astype(np.int64))
    are_on = (np.where(is_last, level <= each, level == each) for each in range(levels))
    return [owned, *(scatter(rows["community"][on], at[on], part.size) for on in are_on)], None
