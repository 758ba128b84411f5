"""Whether the edges are listed in one direction, or in both.

The share that is listed one way is judged from the pairs with the smallest hashes. Both directions
of a pair hash alike, so they are in that sample together, whichever tasks read them.
"""

from dataclasses import dataclass, field

import numpy as np

from bpa_spark.graph.cleaning import Edges
from bpa_spark.graph.compiled import Array, compiled, inlined
from bpa_spark.graph.hashing import draw

SAMPLE = 2048
MIRRORED = "mirrored"  # the count of rows that only repeat another the other way round
_BITS_OF_ONE = np.float64(1).view(np.uint64)
_FIRST_BLOCK, _LARGEST_BLOCK = 1 << 13, 1 << 20  # of edges; after each, fewer hashes are small


@dataclass
class Directions:
    # Ascending. The lowest bit of a key is its direction, and the others are its pair's hash.
    keys: Array = field(default_factory=lambda: np.empty(0, np.uint64))
    rows: int = 0
    descending: int = 0  # rows whose source has the greater id
    balance: int = 0  # the sum of the rows' hashes, in which a row and its mirror image cancel

    def add(self, edges: Edges) -> None:
        hashes, start = _hashes(edges), 0
        while start < len(edges.src):
            block = slice(start, start + min(max(_FIRST_BLOCK, 3 * start), _LARGEST_BLOCK))
            limit = self.keys[-1] if len(self.keys) == SAMPLE else ~np.uint64(0)
            src, dst = edges.src[block], edges.dst[block]
            weights = np.require(edges.weights[block], np.float64, ["C", "W"]).view(np.uint64)
            keys, balance = _keys_below(limit, hashes, src, dst, weights)
            self.merge(Directions(keys, len(src), int(np.count_nonzero(src > dst)), int(balance)))
            start = block.stop

    def merge(self, other: "Directions") -> None:
        keys = np.sort(np.concatenate([self.keys, other.keys]))
        self.keys = np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])[:SAMPLE]
        self.rows += other.rows
        self.descending += other.descending
        self.balance = (self.balance + other.balance) % 2**64

    @property
    def are_mirrored(self) -> bool:
        """Whether each row has another with the same weight and the opposite direction."""
        return self.rows == 2 * self.descending > 0 and not self.balance

    @property
    def one_way_share(self) -> float | None:
        """None for one triangle of a matrix, where the order of the ends says nothing."""
        if self.descending in (0, self.rows):
            return None
        times = np.unique(self.keys >> np.uint64(1), return_counts=True)[1]
        whole = times[:-1] if len(self.keys) == SAMPLE else times  # The last may be cut in two.
        return float(np.mean(whole == 1))


def one_way(edges: Edges) -> Edges:
    """Of mirrored edges, return those that start at the smaller id."""
    kept = edges.src < edges.dst
    weights = edges.weights[kept] if len(edges.weights) else edges.weights
    return Edges(edges.ids, edges.src[kept], edges.dst[kept], weights)


def _hashes(edges: Edges) -> Array:
    """Return 64 bits for each id. `hash_ids` would make a Python string of each."""
    if isinstance(edges.ids, np.ndarray):
        return np.require(edges.ids, np.int64, ["C", "W"]).view(np.uint64)
    _, offsets, data = edges.ids.buffers()
    bounds = np.frombuffer(offsets or b"", np.int64)[: len(edges.ids) + 1]
    return _hash_text(bounds, np.frombuffer(data or b"", np.uint8))


@compiled
def _hash_text(bounds: Array, data: Array) -> Array:
    hashes = np.full(max(len(bounds) - 1, 0), 0xCBF29CE484222325, np.uint64)  # FNV-1a
    for index in range(len(hashes)):
        for at in range(bounds[index], bounds[index + 1]):
            hashes[index] = (hashes[index] ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
    return hashes


@inlined
def _key(hashes: Array, src: int, dst: int) -> np.uint64:
    low, high = hashes[np.uint32(min(src, dst))], hashes[np.uint32(max(src, dst))]
    return draw(low, high) << np.uint64(1) | np.uint64(src > dst)


@compiled
def _keys_below(
    limit: np.uint64, hashes: Array, src: Array, dst: Array, weights: Array
) -> tuple[Array, np.uint64]:
    """Also return the rows' balance. `weights` are the doubles' bits, or empty if all are 1."""
    keys, count, balance = np.empty(len(src), np.uint64), 0, np.uint64(0)
    for row in range(len(src)):
        keys[count] = key = _key(hashes, src[row], dst[row])
        count += int(key <= limit)
        term = draw(key >> np.uint64(1), weights[row] if len(weights) else _BITS_OF_ONE)
        balance += term if src[row] > dst[row] else np.uint64(0) - term
    return keys[:count], balance
