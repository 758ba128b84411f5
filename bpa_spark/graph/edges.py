"""Check the rows of edges, keep those that give a vote, and note which way they are listed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.compiled import Array, compiled, inlined
from bpa_spark.graph.hashing import draw
from bpa_spark.graph.numbering import Ids, concatenate, factorize, from_arrow
from bpa_spark.graph.sums import exact_parts
from bpa_spark.graph.tally import Tally

UNWEIGHTED = np.empty(0, np.float64)
# Products of two preferences and a weight, summed over all edges, must stay finite.
LARGEST_FACTOR = 1e90
LONGEST_ID = 1 << 16  # bytes


class Edges(NamedTuple):
    """Edges without loops or zero weights, over the ids of all rows, dropped ones included."""

    ids: Ids  # sorted and distinct
    src: Array  # int32 indexes into ids
    dst: Array
    weights: Array  # empty where all are 1


def check_rows(rows: pa.Table, names: Mapping[str, str], tally: Tally) -> None:
    """Note nulls and unusable numbers. `names` gives the user's name for each column."""
    for role in rows.column_names:
        column = rows[role]
        if role in ("weight", "preference"):
            usable = pc.and_(pc.greater_equal(column, 0), pc.less_equal(column, LARGEST_FACTOR))
            is_bad = pc.invert(usable.fill_null(False))
            problem = f"a negative, infinite, missing (null, NaN) or huge (over 1e90) {role}"
            remedy = "If these are log-odds, add --scores log-odds. " * (role == "weight")
            remedy += "Correct or filter those rows. If such a value means no tie, set it to 0."
        else:
            is_bad = column.is_null()
            if pa.types.is_large_string(column.type):
                lengths = pc.binary_length(column)
                is_bad = pc.equal(lengths, 0).fill_null(True)
                _check_lengths(column, lengths, names[role], tally)
            problem = f"a null or empty {'id' if role in ('src', 'dst', 'side') else role}"
            remedy = "Fill them in, or add --missing '' to skip those rows."
        if count := pc.sum(is_bad).as_py():
            row = rows.slice(pc.index(is_bad, True).as_py(), 1).to_pylist()[0]
            example = ", ".join(
                f"{names[key]}={'null' if value is None else repr(value)}"
                for key, value in row.items()
            )
            tally.fault(f"Column {names[role]!r} has rows with {problem}", count, example, remedy)


def _check_lengths(column: pa.Array, lengths: pa.Array, name: str, tally: Tally) -> None:
    if (pc.max(lengths).as_py() or 0) > LONGEST_ID:
        long = column.filter(pc.greater(lengths, LONGEST_ID))
        problem = f"Column {name!r} has values over the limit of {LONGEST_ID:,} bytes"
        example = f"{long[0].as_py()[:50]!r}..."
        tally.fault(problem, len(long), example, "Name another column, or use their hashes.")


def loops_in(rows: pa.Table) -> pa.Table:
    """Return the self-loops among checked rows, as (id, weight)."""
    loops = rows.filter(pc.equal(rows["src"], rows["dst"]))
    weights = loops["weight"] if "weight" in loops.column_names else np.ones(len(loops))
    return pa.table({"id": loops["src"], "weight": weights})


def out_weights_in(edges: Edges) -> tuple[Ids, Array]:
    """Return a few rows of (id, weight) for each source, whose exact sum is that of its edges."""
    if len(edges.weights):
        sources, parts = exact_parts(edges.src, edges.weights)
        return edges.ids.take(sources), parts
    counts = np.bincount(edges.src)
    sources = np.flatnonzero(counts)
    return edges.ids.take(sources), counts[sources].astype(np.float64)


def clean_edges(rows: pa.Table, tally: Tally) -> Edges:
    """Number checked rows of (src, dst[, weight]) among themselves, and drop the voteless."""
    ends = [from_arrow(chunk) for role in ("src", "dst") for chunk in rows[role].chunks]
    ids, indexes = factorize(concatenate(ends or [from_arrow(pa.array([], rows["src"].type))]))
    src, dst = indexes[: len(rows)], indexes[len(rows) :]
    weights = rows["weight"].to_numpy() if "weight" in rows.column_names else UNWEIGHTED
    votes = src != dst
    loops = len(rows) - int(np.count_nonzero(votes))
    if len(weights):
        votes &= weights > 0
        weights = weights[votes]
    kept = int(np.count_nonzero(votes))
    tally.counts.update(rows=len(rows), self_loops=loops, zero_weights=len(rows) - loops - kept)
    if kept < len(rows):
        src, dst = src[votes], dst[votes]
    return Edges(ids, src, dst, UNWEIGHTED if np.all(weights == 1) else weights)


# Whether the edges are listed in one direction, or in both.
#
# The share that is listed one way is judged from the pairs with the smallest hashes. Both
# directions of a pair hash alike, so they are in that sample together, whichever tasks read them.


SAMPLE = 2048
MIRRORED = "mirrored"  # the count of rows that only repeat another the other way round
_BITS_OF_ONE = np.float64(1).view(np.uint64)
_FIRST_SPAN, _LARGEST_SPAN = 1 << 13, 1 << 20  # of edges; after each, fewer hashes are small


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
            span = slice(start, start + min(max(_FIRST_SPAN, 3 * start), _LARGEST_SPAN))
            limit = self.keys[-1] if len(self.keys) == SAMPLE else ~np.uint64(0)
            src, dst = edges.src[span], edges.dst[span]
            weights = np.require(edges.weights[span], np.float64, ["C", "W"]).view(np.uint64)
            keys, balance = _keys_below(limit, hashes, src, dst, weights)
            self.merge(Directions(keys, len(src), int(np.count_nonzero(src > dst)), int(balance)))
            start = span.stop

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
