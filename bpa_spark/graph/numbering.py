"""Number values by their sorted order, and sort pairs of such numbers.

Integers go by size, and text by code point. A pair is one int64, so that one sort orders both.
"""

from collections.abc import Sequence
from typing import Protocol, Self, TypeVar, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.compiled import Array, Unsigned, compiled, inlined, prefetch
from bpa_spark.graph.hashing import draws

BITMAP_BITS_PER_VALUE = 32


class Text(Protocol):
    """The little that we use of an Arrow array of strings. Arrow itself declares no types."""

    def __len__(self) -> int: ...
    def __getitem__(self, span: slice, /) -> Self: ...
    def take(self, indices: Array) -> Self: ...
    def to_numpy(self, zero_copy_only: bool) -> Array: ...
    def buffers(self) -> list[memoryview | None]: ...


# Integers are held by numpy and text by Arrow, since each sorts its own kind fastest.
Ids = Array | Text
SomeIds = TypeVar("SomeIds", bound=Ids)


def factorize(values: SomeIds) -> tuple[SomeIds, Array]:
    """Return the sorted distinct values, and each value's index (int32) among them."""
    if isinstance(values, np.ndarray) and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < BITMAP_BITS_PER_VALUE * len(values):
            writable = np.require(values, requirements=["C", "W"])
            ranks = np.empty(len(values), np.int32)
            return cast(SomeIds, _factorize_dense(writable, low, high - low + 1, ranks)), ranks
        if high - low < 2**31:
            distinct, ranks = _factorize_by_sorting(values, low)
            return cast(SomeIds, distinct), ranks
    encoded = pc.dictionary_encode(pa.array(values) if isinstance(values, np.ndarray) else values)
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order), dtype=np.int32)
    in_order = from_arrow(encoded.dictionary.take(order))
    return cast(SomeIds, in_order), ranks[encoded.indices.to_numpy()]


def factorize_arrays(arrays: Sequence[Ids]) -> tuple[Ids, list[Array]]:
    """Like `factorize`, over several arrays at once."""
    distinct, indexes = factorize(concatenate([as_ids(array) for array in arrays]))
    return distinct, np.split(indexes, np.cumsum([len(array) for array in arrays])[:-1])


def from_arrow(values: pa.Array) -> Ids:
    if pa.types.is_integer(values.type):
        return np.asarray(values.to_numpy(), np.int64)
    return cast(Text, values.cast(pa.large_string()))


def as_numpy(ids: Ids) -> Array:
    """Return ids as a vector can hold them: text becomes Python strings."""
    return ids if isinstance(ids, np.ndarray) else ids.to_numpy(zero_copy_only=False)


def as_ids(values: Ids) -> Ids:
    """Undo `as_numpy`."""
    is_text = isinstance(values, np.ndarray) and values.dtype == object
    return pa.array(values, pa.large_string()) if is_text else values


def as_text(values: Array) -> Array:
    return values if values.dtype == object else as_numpy(pa.array(values).cast(pa.large_string()))


def are_plain_integers(text: pa.Array) -> pa.BooleanArray:
    """Return which strings are a 64-bit integer as it prints, so that `7` and `07` stay apart."""
    is_plain = pc.match_substring_regex(text, "^(0|-?[1-9][0-9]{0,18})$")
    digits = pc.utf8_ltrim(text, "-")
    limit = pc.if_else(pc.starts_with(text, "-"), str(2**63), str(2**63 - 1))
    fits = pc.or_(pc.less(pc.binary_length(digits), 19), pc.less_equal(digits, limit))
    return pc.and_(is_plain, fits)


def as_plain_integers(text: pa.Array) -> pa.Int64Array | None:
    """Return the strings as integers, if all are plain ones."""
    try:
        integers = text.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    is_same = pc.all(pc.equal(integers.cast(text.type), text), min_count=0).as_py()
    return integers if is_same else None


def hash_ids(ids: Ids) -> Array:
    """Return 64 bits for each id, the same in every process."""
    values = as_numpy(ids)
    if values.dtype == object:
        from pandas.util import hash_array  # Slow to import, and only text needs it.

        return np.asarray(hash_array(values, categorize=False))
    return draws(np.uint64(0), np.require(values, np.int64, ["C", "W"]))


def concatenate(pieces: Sequence[Ids]) -> Ids:
    if isinstance(pieces[0], np.ndarray):
        return np.concatenate(list(map(as_numpy, pieces)))
    return cast(Text, pa.concat_arrays(pieces))


def scatter(values: Array, places: Array, size: int) -> Array:
    """Return `size` blanks of the values' type, with the values at their places."""
    spread = np.full(size, "", object) if values.dtype == object else np.zeros(size, values.dtype)
    spread[places] = values
    return spread


def _factorize_by_sorting(values: Array, low: int) -> tuple[Array, Array]:
    """For values that are too far apart for a bitmap. Hashing them takes several times as long."""
    sort_keys = paired((values - low).astype(np.int32), np.arange(len(values), dtype=np.int32))
    sort_keys.sort()
    ranks = np.empty(len(values), np.int32)
    return sort_keys[: _rank_sort_keys(sort_keys, ranks)] + low, ranks


@compiled
def _rank_sort_keys(sort_keys: Array, ranks: Array) -> int:
    """Return how many high halves are distinct, and put those in place of the first keys."""
    count, last = 0, -1
    for index in range(len(sort_keys)):
        prefetch(ranks, np.uint32(sort_keys[min(index + 32, len(sort_keys) - 1)]))
        sort_key = sort_keys[index]
        count += sort_key >> 32 != last
        sort_keys[count - 1] = last = sort_key >> 32
        ranks[np.uint32(sort_key)] = count - 1
    return count


@inlined
def _count_ones(word: Unsigned) -> int:
    """Return the number of set bits. LLVM knows this idiom and emits one instruction."""
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count


@compiled
def _factorize_dense(values: Array, low: int, span: int, ranks: Array) -> Array:
    """Rank by a bitmap of the values present, which stays in cache where a sort would not."""
    one, six, last_bit = np.uint64(1), np.uint64(6), np.uint64(63)
    present = np.zeros(span // 64 + 1, np.uint64)
    for value in values:
        offset = np.uint64(value - low)
        present[offset >> six] |= one << (offset & last_bit)
    before = np.zeros(len(present) + 1, np.int32)
    for index in range(len(present)):
        before[index + 1] = before[index] + _count_ones(present[index])
    distinct = np.empty(before[-1], np.int64)
    for index in range(len(present)):
        word = present[index]
        for rank in range(before[index], before[index + 1]):
            distinct[rank] = low + 64 * index + _count_ones(~word & (word - one))
            word &= word - one
    for index in range(len(values)):
        offset = np.uint64(values[index] - low)
        lower = present[offset >> six] & ((one << (offset & last_bit)) - one)
        ranks[index] = before[offset >> six] + _count_ones(lower)
    return distinct


_MOST_DIGIT_BITS = 12


def paired(high: Array, low: Array, out: Array | None = None) -> Array:
    pairs = np.empty(len(high), np.int64) if out is None else out
    _pair(high, low, pairs)
    return pairs


def halves(pairs: Array) -> tuple[Array, Array]:
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32)


def sorted_pairs(pairs: Array, weights: Array) -> tuple[Array, Array]:
    """Return the pairs in order, with their weights if any. Equal pairs keep their order.

    The arrays that are given may be written to.
    """
    if (pairs[1:] >= pairs[:-1]).all():
        return pairs, weights
    if not len(weights):
        pairs.sort()
        return pairs, weights
    # By radix, on only the bits that differ: several times as fast as a stable argsort.
    spare = np.empty_like(pairs), np.empty_like(weights)
    differing = int(np.bitwise_or.reduce(pairs) ^ np.bitwise_and.reduce(pairs))
    for lowest in (0, 32):
        bits = (differing >> lowest & 0xFFFFFFFF).bit_length()
        passes = -(-bits // _MOST_DIGIT_BITS)
        for index in range(passes):
            width = -(-bits // passes)
            shift, mask = lowest + index * width, (1 << min(width, bits - index * width)) - 1
            _sort_by_digit(pairs, weights, shift, mask, *spare)
            (pairs, weights), spare = spare, (pairs, weights)
    return pairs, weights


@compiled
def _pair(high: Array, low: Array, pairs: Array) -> None:
    for index in range(len(pairs)):
        pairs[index] = np.int64(high[index]) << 32 | low[index]


@compiled
def _sort_by_digit(
    pairs: Array, weights: Array, shift: int, mask: int, out: Array, out_weights: Array
) -> None:
    free = np.zeros(mask + 2, np.uint64)
    for pair in pairs:
        free[np.uint64((pair >> shift & mask) + 1)] += np.uint64(1)
    for digit in range(mask):
        free[digit + 1] += free[digit]
    for index in range(len(pairs)):
        bucket = np.uint64(pairs[index] >> shift & mask)
        out[free[bucket]], out_weights[free[bucket]] = pairs[index], weights[index]
        free[bucket] += np.uint64(1)
