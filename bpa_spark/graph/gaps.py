"""Ascending integers as variable-length gaps: about a byte each where they are dense."""

import numpy as np

from bpa_spark.graph.compiled import Array, compiled


def encode_gaps(ascending: Array, low_bits: int = 32) -> Array:
    """`low_bits` are those in use of each value's low half. Without the rest, gaps are smaller."""
    encoded = np.empty(10 * len(ascending), np.uint8)
    return encoded[: _encode(np.require(ascending, np.int64, ["C", "W"]), low_bits, encoded)]


def decode_gaps(encoded: Array, dtype: type = np.int64, low_bits: int = 32) -> Array:
    values: Array = np.empty(np.count_nonzero(encoded < 128), dtype)
    _decode(encoded, low_bits, values)
    return values


@compiled
def _encode(values: Array, low_bits: int, encoded: Array) -> int:
    length, previous = np.uint64(0), np.uint64(0)
    for value in values:
        squeezed = np.uint64(value) >> np.uint64(32) << np.uint64(low_bits) | np.uint32(value)
        gap, previous = squeezed - previous, squeezed
        while gap >= np.uint64(128):
            encoded[length] = (gap & np.uint64(127)) | np.uint64(128)
            gap >>= np.uint64(7)
            length += np.uint64(1)
        encoded[length] = gap
        length += np.uint64(1)
    return int(length)


@compiled
def _decode(encoded: Array, low_bits: int, values: Array) -> None:
    bits, low = np.uint64(low_bits), np.uint64((1 << low_bits) - 1)
    count, value, shift = np.uint64(0), np.uint64(0), np.uint64(0)
    for byte in encoded:
        value += np.uint64(byte & 127) << shift
        if byte < 128:
            values[count] = np.int64(value >> bits << np.uint64(32) | value & low)
            count += np.uint64(1)
            shift = np.uint64(0)
        else:
            shift += np.uint64(7)
