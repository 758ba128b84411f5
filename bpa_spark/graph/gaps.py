"""Ascending integers as variable-length gaps: about a byte each where they are dense."""

import numpy as np

from bpa_spark.graph.compiled import Array, compiled


def encode_gaps(ascending: Array) -> Array:
    return _encode(np.require(ascending, np.int64, ["C", "W"]))


def decode_gaps(encoded: Array, dtype: type = np.int64) -> Array:
    values: Array = np.empty(np.count_nonzero(encoded < 128), dtype)
    _decode(encoded, values)
    return values


@compiled
def _encode(values: Array) -> Array:
    encoded = np.empty(10 * len(values), np.uint8)
    length, previous = 0, np.uint64(0)
    for value in values:
        gap = np.uint64(value) - previous
        previous = np.uint64(value)
        while gap >= np.uint64(128):
            encoded[length] = (gap & np.uint64(127)) | np.uint64(128)
            gap >>= np.uint64(7)
            length += 1
        encoded[length] = gap
        length += 1
    return encoded[:length].copy()


@compiled
def _decode(encoded: Array, values: Array) -> None:
    count, value, shift = np.uint64(0), np.uint64(0), np.uint64(0)
    for byte in encoded:
        value += np.uint64(byte & 127) << shift
        if byte < 128:
            values[count] = np.int64(value)
            count += np.uint64(1)
            shift = np.uint64(0)
        else:
            shift += np.uint64(7)
