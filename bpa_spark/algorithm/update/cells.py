"""Count the members that the communities of two days share, on all levels at once.

A *cell* is the vertices that a previous community and one of today's have in common.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.engine.contract import NONE, Outbox, VectorEngine
from bpa_spark.engine.messages import Columnar, dealt, received, shares_of, stacked, taken
from bpa_spark.engine.vectors import Inbox, Messages, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import factorize, paired, scatter

LAST_OWNER = 62  # the deepest level that has a bit in `owned`


class Day(NamedTuple):
    """A result, over the vertices of both days."""

    labels: Sequence[Vector]  # on each level: a member's number. The deepest repeats below.
    levels: Vector  # how many each vertex is on: none, if the day lacks it


class Days(NamedTuple):
    before: Day
    now: Day
    names: Sequence[Vector]  # the previous ones, on each level
    owned: Vector | None  # a member has bit `level` set if that community owns its name
    is_changed: Vector  # whether a vertex's edges are

    def marks(self) -> dict[str, Own]:
        """Return the arguments for a step that reads both days."""
        return {
            "levels_before": own(self.before.levels),
            "levels_now": own(self.now.levels),
            **by_level("before", self.before.labels),
            **by_level("now", self.now.labels),
        }


def by_level(name: str, vectors: Sequence[Vector]) -> dict[str, Own]:
    return {f"{name}_{level}": own(each) for level, each in enumerate(vectors)}


def levels_in(vectors: Mapping[str, Array], name: str) -> list[Array]:
    """Undo `by_level`, inside a step."""
    count = sum(each.startswith(f"{name}_") for each in vectors)
    return [vectors[f"{name}_{level}"] for level in range(count)]


def deepest_of(values: Sequence[Array], levels: Array) -> Array:
    """Return each vertex's value on its last level."""
    return np.select([levels == at + 1 for at in range(len(values))], values, values[0])


def post_cells(engine: VectorEngine, days: Days) -> Messages:
    """Send each of today's communities its cells with its peers, and with any of a like size.

    A cell's columns are `before`, `now`, `shared`, the previous `name` and `has_namesake`: whether
    a deepest community of that name is in it. Of the previous community it has `previous_size`,
    `stayed` and `is_owner`, and of today's `size` and `edges_changed`.
    """
    given = days.marks()
    flags = own(days.owned), own(days.is_changed)
    totals = engine.post(_totals, inbox(engine.post(_counts, *flags, **given)))
    return engine.post(_cells, inbox(totals), **given, **by_level("name", days.names))


def merged(pieces: Columnar) -> Columnar:
    """Join what several partitions sent of each cell."""
    at, cell = distinct_pairs(*(distinct_keys(pieces[day])[1] for day in ("now", "before")))
    rows = taken(pieces, at)
    rows["shared"] = np.bincount(cell, pieces["shared"]).astype(np.int32)
    return rows | {"has_namesake": np.bincount(cell, pieces["has_namesake"]) > 0}


class _Bundles(NamedTuple):
    """The vertices of a partition that are together on all levels of both days."""

    at: Array  # all vertices of either day
    bundle: Array  # of each of those
    firsts: Array  # a vertex of each bundle
    sizes: Array
    keys: Array  # of their communities, after a first that is none
    before: list[Array]  # on each level: each bundle's community, as an index into `keys`
    now: list[Array]

    @classmethod
    def of(cls, vectors: Mapping[str, Array]) -> "_Bundles":
        levels = {day: vectors[f"levels_{day}"] for day in ("before", "now")}
        at = np.flatnonzero(levels["before"] + levels["now"])
        deepest = ((levels_in(vectors, day)[-1][at] + 1) * (levels[day][at] > 0) for day in levels)
        firsts, bundle = distinct_pairs(*deepest)
        firsts, keys, paths = at[firsts], [np.array([NONE])], {day: list[Array]() for day in levels}
        for day, path in paths.items():
            depths = levels[day][firsts] - 1
            for level, labels in enumerate(levels_in(vectors, day)):
                on = np.flatnonzero(depths >= level)
                members, index = factorize(labels[firsts[on]])
                path.append(scatter(index + sum(map(len, keys)), on, len(firsts)))
                is_last = scatter(depths[on] == level, index, len(members))
                keys.append(keys_of(members, level, is_last, day == "now"))
        return cls(at, bundle, firsts, np.bincount(bundle), np.concatenate(keys), *paths.values())

    def summed(self, paths: Sequence[Array], values: Array) -> Array:
        sums = (np.bincount(each, values, len(self.keys)) for each in paths)
        return np.asarray(sum(sums), np.int32)


def _counts(part: Partition, owned: Own | None, is_changed: Own, /, **vectors: Own) -> Outbox:
    """The `flag` of today's community is that edges changed, and a previous one's that it owns."""
    each = _Bundles.of(vectors)
    flags = each.summed(each.now, np.bincount(each.bundle, is_changed[each.at]))
    if owned is not None:
        marked = np.flatnonzero(owned[each.at])
        bits, bundles = owned[each.at[marked]], each.bundle[marked]
        for level, path in enumerate(each.before[: LAST_OWNER + 1]):
            flags[path[bundles[(bits >> level) & 1 > 0]]] = 1
    rows = {"key": each.keys, "size": each.summed([*each.before, *each.now], each.sizes)}
    rows |= {"stayed": each.summed(each.before, each.sizes * (each.now[0] > 0)), "flag": flags}
    return dealt(part, holders_of(part, each.keys), rows)


def _totals(_: Partition, sent: Inbox) -> Outbox:
    """Answer each partition with the sums over all, in the order in which it asked."""
    counts = received(sent)
    keys = counts.pop("key")
    community, start = distinct_keys(keys)[1], 0
    sums = {k: np.bincount(community, v * (keys >= 0)).astype(np.int32) for k, v in counts.items()}
    for sender, asked in sent.items():
        yield sender, taken(sums, community[start : start + len(asked["key"])])
        start += len(asked["key"])


def _cells(part: Partition, answers: Inbox, /, **vectors: Own) -> Outbox:
    each = _Bundles.of(vectors)
    asked = np.concatenate(shares_of(part, holders_of(part, each.keys)))
    totals = {name: scatter(v, asked, len(asked)) for name, v in received(answers).items()}
    cells = stacked(*_of_each_level(each, totals["size"], vectors))
    before, now = (taken(totals, cells[day]) for day in ("before", "now"))
    cells |= {"previous_size": before["size"], "stayed": before["stayed"], "size": now["size"]}
    cells |= {"is_owner": before["flag"] > 0, "edges_changed": now["flag"] > 0}
    cells |= {day: each.keys[cells[day]] for day in ("before", "now")}
    addressees = np.where(cells["now"] >= 0, cells["now"], cells["before"])
    return dealt(part, holders_of(part, addressees), cells)


def _of_each_level(
    each: _Bundles, sizes: Array, vectors: Mapping[str, Array]
) -> Iterator[Columnar]:
    """Yield the cells of each previous level. Their communities are indexes into the keys."""
    names = [level[each.firsts] for level in levels_in(vectors, "name")]
    deepest = deepest_of(names, vectors["levels_before"][each.firsts])
    for level, before in enumerate(each.before):
        # A vertex that a day lacks counts on that day's level 0, as in no community.
        on = np.flatnonzero((before > 0) | (level == 0))
        found = []
        for level_now, now in enumerate(each.now):
            at = on[(now[on] > 0) | (level_now == 0)]
            one, other = each.keys[before[at]], each.keys[now[at]]
            size, other_size = sizes[before[at]], sizes[now[at]]
            is_alike = np.minimum(size, other_size) >= tuning.HEIR * np.maximum(size, other_size)
            at = at[is_alike | is_peer(one, other) | is_peer(other, one)]
            found.append((at, now[at]))
        at, now = map(np.concatenate, zip(*found, strict=True))
        firsts, cell = distinct_pairs(before[at], now)
        rows = {"before": before[at[firsts]], "now": now[firsts], "name": names[level][at[firsts]]}
        rows["shared"] = np.bincount(cell, each.sizes[at]).astype(np.int32)
        yield rows | {"has_namesake": np.bincount(cell, names[level][at] == deepest[at]) > 0}


# A community of either day is known by a *key*, which is one integer.
#
# It holds the number of a member, the level, whether it is a deepest one, and whether it is
# today's.


_IS_TODAYS, _IS_DEEPEST, _LEVEL_SHIFT, _MEMBER_SHIFT = 1, 2, 2, 10
_BESIDE_MEMBER = (1 << _MEMBER_SHIFT) - 1


def keys_of(members: Array, level: int, are_deepest: Array, is_todays: bool) -> Array:
    flags = (level << _LEVEL_SHIFT) + _IS_DEEPEST * are_deepest + _IS_TODAYS * is_todays
    return np.asarray((members.astype(np.int64) << _MEMBER_SHIFT) + flags)


def member_of(keys: Array) -> Array:
    return keys >> _MEMBER_SHIFT


def level_of(keys: Array) -> Array:
    return ((keys & _BESIDE_MEMBER) >> _LEVEL_SHIFT).astype(np.int32)


def is_deepest(keys: Array) -> Array:
    return (keys >= 0) & (keys & _IS_DEEPEST > 0)


def is_peer(keys: Array, others: Array) -> Array:
    """Whether a community is compared with one of the other day, or with the lack of one.

    A deepest one's peers are the deepest. Any other's are what the other day has on its level.
    """
    level, other_level = level_of(keys), level_of(others)
    is_on_level = np.where(is_deepest(others), other_level <= level, other_level == level)
    is_among = np.where(is_deepest(keys), is_deepest(others), is_on_level)
    return (keys >= 0) & (is_among | (others < 0))


def holders_of(part: Partition, keys: Array) -> Array:
    """Return the partition that holds the member in each key."""
    return part.layout.positions(member_of(keys).clip(0)) // part.size


def distinct_pairs(ones: Array, others: Array) -> tuple[Array, Array]:
    """Return a row with each distinct pair, and each row's index among those.

    Few of `ones` come with several `others`, so only those few are sorted.
    """
    distinct, pair = factorize(ones)
    rows = scatter(np.arange(len(pair)), pair, len(distinct))
    odd = np.flatnonzero(others != others[rows][pair])
    further, index = factorize(paired(pair[odd], others[odd] + 1))
    pair[odd] = index + len(rows)
    return np.append(rows, scatter(odd, index, len(further))), pair


def distinct_keys(keys: Array) -> tuple[Array, Array]:
    """`distinct_pairs`, for the keys of communities."""
    return distinct_pairs(member_of(keys), keys & _BESIDE_MEMBER)
