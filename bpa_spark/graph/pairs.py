"""Pairs of 32-bit integers, each held as one int64 so that one sort orders them all."""

import numpy as np

from bpa_spark.graph.compiled import Array, compiled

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
