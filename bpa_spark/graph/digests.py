"""A digest of each vertex's edges, which tells tomorrow whether they changed, and about how many.

It is the sum over the vertex's half-edges of a 64-bit term, so the difference of two digests is
that of the half-edges that came or went. A term's upper half is a hash of the two ids and the
weight. Its lower half has four counters of a byte: three get +1 or -1 by lot, and the last gets 1.
After k changes a drawn counter's square is k on average (Alon, Matias & Szegedy, 1996). The lots
see only the first bits of a weight, so a slight change of weight shows, but counts for little.

Results store these digests. Any change here needs a new `VERSION`.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from bpa_spark.graph.compiled import Array, compiled, prefetch
from bpa_spark.graph.hashing import draw, draws
from bpa_spark.graph.numbering import are_plain_integers, hash_ids
from bpa_spark.graph.shard import Shard

VERSION = 1
_DRAWN = 3  # counters
_LOW_BITS = np.uint64(0x010101)
_COUNTED = np.uint64(0x01000000 - 0x010101)  # 1 in the last counter, and -1 in the others
_UPPER_HALF = np.uint64(0xFFFFFFFF << 32)
_FINE_BITS = np.uint64(51)  # of a double: all but its exponent and the first bit after it


class Difference(NamedTuple):
    likely: Array  # how many half-edges came or went: right on average, and exact for one
    least: Array  # by how many they grew or fell, up to 127


def keys_of(ids: Array) -> Array:
    """Return 32 bits for each id. Text that spells an integer gets that integer's."""
    hashes = hash_ids(ids)
    if ids.dtype == object:
        text = pa.array(ids, pa.large_string())
        is_integer = are_plain_integers(text)
        integers = text.filter(is_integer).cast(pa.int64()).to_numpy()
        hashes[is_integer.to_numpy(zero_copy_only=False)] = hash_ids(integers)
    return hashes.astype(np.int32)


def digest_half_edges(shard: Shard, keys: Array, preferences: Array | None, *own: Array) -> Array:
    """`own` are further doubles of each vertex that decide its place, such as its loops' weight."""
    weights = shard.weights
    if preferences is not None:
        weights = preferences[shard.neighbors] * (weights if len(weights) else 1.0)
    digests = _sums(shard.offsets, shard.neighbors, weights, keys, shard.first)
    for number, values in enumerate(own, 1):
        digests += draws(np.uint64(number), values.astype(np.float64).view(np.int64)) & _UPPER_HALF
    return digests.view(np.int64)


def difference(before: Array, now: Array) -> Difference:
    counters = _counters(now - before)
    return Difference(np.square(counters[:_DRAWN]).mean(axis=0), np.abs(counters[-1]))


def least_degrees(digests: Array) -> Array:
    """Return how many half-edges each digest has: exactly, up to 255."""
    return _counters(digests)[-1] % 256


def _counters(digests: Array) -> list[Array]:
    rest, counters = digests, []
    for _ in range(_DRAWN + 1):
        counters.append(rest.astype(np.int8).astype(np.int64))
        rest = (rest - counters[-1]) >> 8
    return counters


@compiled
def _sums(offsets: Array, neighbors: Array, weights: Array, keys: Array, first: int) -> Array:
    digests, last_edge = np.empty(len(offsets) - 1, np.uint64), len(neighbors) - 1
    for vertex in range(len(digests)):
        # With its own key in the lots, the errors of a group's members cancel out.
        total, own = np.uint64(0), np.uint64(np.uint32(keys[first + vertex])) << np.uint64(32)
        for edge in range(offsets[vertex], offsets[vertex + 1]):
            prefetch(keys, np.uint32(neighbors[min(edge + 32, last_edge)]))
            key = own | np.uint64(np.uint32(keys[np.uint32(neighbors[edge])]))
            bits = np.float64(weights[edge] if len(weights) else 1.0).view(np.uint64)
            lots = draw(key, bits >> _FINE_BITS)
            total += (draw(lots, bits) & _UPPER_HALF) + np.uint64(2) * (lots & _LOW_BITS) + _COUNTED
        digests[vertex] = total
    return digests
