"""A community of either day is known by a *key*, which is one integer.

It holds the number of a member, the level, whether it is a deepest one, and whether it is today's.
"""

import numpy as np

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import factorize, scatter
from bpa_spark.graph.pairs import paired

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
