"""Seeded graphs of any size. Edge k depends on k and the seed alone, so any task can make any."""

from typing import Any

import numpy as np

from bpa_spark.graph.cleaning import Edges
from bpa_spark.graph.compiled import Array, compiled, inlined
from bpa_spark.graph.hashing import derive_key, draw, draws
from bpa_spark.research.recipe import Recipe

# Graph500's chances of the four quadrants are 0.57, 0.19, 0.19 and 0.05; these are out of 2^16.
_A, _AB, _ABC = (round(2**16 * chance) for chance in (0.57, 0.76, 0.95))
_EDGES, _SHUFFLE = range(2)


def edges(recipe: Recipe, start: int, stop: int) -> dict[str, Array]:
    key, count = derive_key(recipe.seed, _EDGES), recipe.vertex_count
    if recipe.model == "planted":
        ends = _planted(key, start, stop, count, recipe.group_size, recipe.mixing)
    else:
        ends = _rmat(key, start, stop, count)
    return {name: _ids(recipe, end) for name, end in zip(("src", "dst"), ends, strict=True)}


def copied_edges(sample: Edges, recipe: Recipe, start: int, stop: int) -> dict[str, Array]:
    """An edge that mixes leads to the same vertex as in the sample, but in a copy drawn by lot."""
    rows, size, copies = np.arange(start, stop), len(sample.ids), recipe.copies or 1
    near, edge = np.divmod(rows, len(sample.src))
    lots = draws(derive_key(recipe.seed, _EDGES), rows)
    mixes = lots >> np.uint64(34) < recipe.mixing * 2**30
    far = np.where(mixes, (lots & np.uint64(2**34 - 1)).astype(np.int64) % copies, near)
    key = derive_key(recipe.seed, _SHUFFLE)
    return {
        "src": _shuffled(key, near * size + sample.src[edge], copies * size),
        "dst": _shuffled(key, far * size + sample.dst[edge], copies * size),
        **({"weight": sample.weights[edge]} if len(sample.weights) else {}),
    }


def copied_ids(recipe: Recipe, size: int) -> Array:
    """Return the ids of a sample's vertices, copy after copy."""
    count = (recipe.copies or 1) * size
    return _shuffled(derive_key(recipe.seed, _SHUFFLE), np.arange(count), count)


def truth(recipe: Recipe, start: int, stop: int) -> dict[str, Array]:
    numbers = np.arange(start, stop)
    return {"id": _ids(recipe, numbers), "community": numbers // recipe.group_size}


def _ids(recipe: Recipe, numbers: Array) -> Array:
    return _shuffled(derive_key(recipe.seed, _SHUFFLE), numbers, recipe.vertex_count)


@inlined
def _below(bits: Any, bound: int) -> Any:
    return np.int64((bits >> np.uint64(11)) * 2.0**-53 * bound)


@compiled
def _planted(
    key: np.uint64, start: int, stop: int, count: int, group_size: int, mixing: float
) -> Array:
    ends = np.empty((2, stop - start), np.int64)
    for edge in range(start, stop):
        one, first, size = _below(draw(key, 3 * edge), count), 0, count
        if _below(draw(key, 3 * edge + 1), 2**30) >= mixing * 2**30:
            first = one - one % group_size
            size = min(group_size, count - first)
        other = first + _below(draw(key, 3 * edge + 2), size - 1)
        ends[0, edge - start], ends[1, edge - start] = one, other + (other >= one and size > 1)
    return ends


@compiled
def _rmat(key: np.uint64, start: int, stop: int, count: int) -> Array:
    ends = np.empty((2, stop - start), np.int64)
    for edge in range(start, stop):
        stream, step, one, other = draw(key, edge), 0, count, count
        while max(one, other) >= count:
            one, other, reach = 0, 0, 1
            while reach < count:
                lot: Any = np.int64(draw(stream, step) >> np.uint64(48))
                one += reach * (lot >= _AB)
                other += reach * ((lot >= _A) ^ (lot >= _AB) ^ (lot >= _ABC))
                step, reach = step + 1, 2 * reach
        ends[0, edge - start], ends[1, edge - start] = one, other
    return ends


@compiled
def _shuffled(key: np.uint64, numbers: Array, count: int) -> Array:
    """Permute 0 to count - 1 without a table: a Feistel network, repeated until it lands inside."""
    bits = 2
    while 1 << bits < count:
        bits += 1
    low_bits = bits // 2
    low_mask, high_mask = (1 << low_bits) - 1, (1 << bits - low_bits) - 1
    ids = np.empty(len(numbers), np.int64)
    for index in range(len(numbers)):
        value = numbers[index]
        while True:
            high, low = value >> low_bits, value & low_mask
            for round_ in range(2):
                high ^= np.int64(draw(key, 4 * low + 2 * round_)) & high_mask
                low ^= np.int64(draw(key, 4 * high + 2 * round_ + 1)) & low_mask
            value = high << low_bits | low
            if value < count:
                break
        ids[index] = value
    return ids
