"""Vectors in less memory. What is known of each label is mostly zeros, once few labels are left.
And counts and sums of weights are doubles, but mostly need half of the bytes or fewer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.shard import narrowest

_MOST_FILLED = 0.25
_SAMPLE = 1000


@dataclass(frozen=True)
class Sparse:
    size: int
    at: Array  # int32, ascending
    values: Array

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, span: slice) -> "Sparse":
        some = slice(*np.searchsorted(self.at, np.array([span.start, span.stop], np.int32)))
        return Sparse(span.stop - span.start, self.at[some] - span.start, self.values[some])


@dataclass(frozen=True)
class NarrowDoubles:
    """Doubles in a type that holds them exactly."""

    values: Array

    @classmethod
    def of(cls, doubles: Array) -> "NarrowDoubles":
        return cls(narrowest(doubles))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, span: slice) -> "NarrowDoubles":
        return NarrowDoubles(self.values[span])


CompactArray = Array | Sparse | NarrowDoubles


def compacted(values: Array) -> CompactArray:
    """Only for numbers of eight bytes. Their bits decide, since -0.0 is not to become 0.0."""
    if values.dtype not in (np.float64, np.int64):
        return values
    sample = values.view(np.int64)[:: len(values) // _SAMPLE | 1]
    if np.count_nonzero(sample) <= _MOST_FILLED * len(sample):
        at = np.flatnonzero(values.view(np.int64) != 0)
        return Sparse(len(values), at.astype(np.int32), values[at])
    narrow = narrowest(values) if values.dtype == np.float64 else values
    if narrow.dtype == np.uint8 and np.signbit(values).any():
        return values
    return values if narrow is values else NarrowDoubles(narrow)


def whole(held: CompactArray) -> Array:
    if isinstance(held, NarrowDoubles):
        return held.values.astype(np.float64)
    if not isinstance(held, Sparse):
        return held
    values = np.zeros(held.size, held.values.dtype)
    values[held.at] = held.values
    return values


def end_to_end(pieces: Sequence[CompactArray]) -> CompactArray:
    if len(pieces) == 1:
        return pieces[0]
    sparse = [piece for piece in pieces if isinstance(piece, Sparse)]
    if len(sparse) == len(pieces):
        *starts, size = np.cumsum([0, *map(len, sparse)]).tolist()
        at = np.concatenate([piece.at + start for piece, start in zip(sparse, starts, strict=True)])
        return Sparse(size, at, np.concatenate([piece.values for piece in sparse]))
    narrowed = [piece.values for piece in pieces if isinstance(piece, NarrowDoubles)]
    if len(narrowed) == len(pieces):
        return NarrowDoubles(np.concatenate(narrowed))
    return np.concatenate(list(map(whole, pieces)))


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
