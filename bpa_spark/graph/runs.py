"""Arrays in which equal keys are consecutive: sums and ranks within each such run."""

import numpy as np

from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.numbering import factorize
from bpa_spark.graph.pairs import paired, sorted_pairs

FEW = 5  # central members or neighbours of a community


def starts_of(keys: Array) -> Array:
    return np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])


def places_in(keys: Array) -> Array:
    """Return each index's distance from the start of its run."""
    starts = starts_of(keys)
    return np.asarray(np.arange(len(keys)) - np.repeat(starts, np.diff(starts, append=len(keys))))


def summed(pairs: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return the distinct pairs in order, with their weights and counts. No weights means all 1.

    Equal pairs add up in the order given. The pairs may be written to.
    """
    pairs, weights = sorted_pairs(pairs, weights.astype(np.float64))
    starts = starts_of(pairs)
    counts = np.diff(starts, append=len(pairs))
    sums = np.add.reduceat(weights, starts) if len(weights) else counts.astype(np.float64)
    return pairs[starts], sums, counts


def ranked(groups: Array, scores: Array, numbers: Array) -> Array:
    """Return the indexes by group, then by falling score, then by number."""
    by_number = np.sort(paired(numbers, np.arange(len(numbers), dtype=np.int32))) & 0xFFFFFFFF
    distinct, steps = factorize(scores.astype(np.float64).view(np.int64))  # None is negative.
    keys = paired(groups[by_number], len(distinct) - 1 - steps[by_number])
    return sorted_pairs(keys, by_number)[1]


def leaders(groups: Array, scores: Array, numbers: Array, most: int = FEW) -> Array:
    """Return the first few of each group's indexes in `ranked`, without sorting the others."""
    distinct, group = factorize(groups)
    kept = np.full((len(distinct), most + 1), -1, np.int32)
    _lead(group, scores.astype(np.float64, copy=False), numbers, kept)
    return np.asarray(kept[:, :most][kept[:, :most] >= 0])


@compiled
def _lead(groups: Array, scores: Array, numbers: Array, kept: Array) -> None:
    """Each group's last place takes what drops out."""
    for index in range(len(groups)):
        group, place = groups[index], kept.shape[1] - 1
        while place > 0:
            ahead = kept[group, place - 1]
            if ahead >= 0 and (scores[ahead], numbers[index]) > (scores[index], numbers[ahead]):
                break
            kept[group, place] = ahead
            place -= 1
        kept[group, place] = index
