"""Pairs that are to stay apart. Both vertices get a *token*, and no community may hold one twice.

A vector has one value for each vertex, so it lists a vertex's tokens as text: 16 hex digits each.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.numbering import factorize, from_arrow, hash_ids
from bpa_spark.graph.pairs import halves, paired
from bpa_spark.graph.tally import Tally

_DIGITS = 16


def as_tokens(pairs: pa.Table, tally: Tally) -> pa.Table:
    """Return a row of `id` and `token` for each end. Chance could only part one pair too many."""
    src, dst = (pairs[end].cast(pa.large_string()).combine_chunks() for end in ("src", "dst"))
    if len(loops := src.filter(pc.equal(src, dst))):
        problem = "--apart would part a vertex from itself"
        tally.fault(problem, len(loops), repr(loops[0].as_py()), "Remove those rows.")
    tokens = (hash_ids(from_arrow(src)) + hash_ids(from_arrow(dst))).view(np.int64)
    return pa.table({"id": pa.concat_arrays([src, dst]), "token": np.tile(tokens, 2)})


def packed_tokens(at: Array, tokens: Array, size: int) -> Array:
    """Return the text for each of `size` vertices. `at` has the vertex of each token."""
    distinct, indexes = factorize(tokens)
    at, indexes = halves(factorize(paired(at, indexes))[0])
    digits = distinct[indexes].tobytes().hex().encode()
    offsets = _DIGITS * np.cumsum(np.bincount(at + 1, minlength=size + 1))
    text = pa.LargeStringArray.from_buffers(size, pa.py_buffer(offsets), pa.py_buffer(digits))
    return np.asarray(text.to_numpy(zero_copy_only=False))


def unpacked_tokens(text: Array) -> tuple[Array, Array]:
    """Undo `packed_tokens`."""
    at = np.flatnonzero(text != "")
    counts = np.fromiter(map(len, text[at]), np.int64, len(at)) // _DIGITS
    return np.repeat(at, counts), np.frombuffer(bytes.fromhex("".join(text[at])), np.int64)
