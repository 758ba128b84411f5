"""Sums and ranks for each key of an array."""

import numpy as np

from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.numbering import factorize, paired, sorted_pairs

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


# Sums of floats that depend on neither the order of the terms nor how they were grouped.
#
# A sum is held without error as a few floats whose bits do not overlap, and is rounded once at the
# end. This is the method of `math.fsum` (Shewchuk, 1997), for many sums at a time.


def exact_parts(groups: Array, terms: Array) -> tuple[Array, Array]:
    """Return fewer rows of (group, term), in order of group, with exactly the same sums."""
    groups, terms = sorted_pairs(groups.astype(np.int64), terms.astype(np.float64))
    count = _condense(groups, terms)
    return groups[:count], terms[:count]


def exact_sums(groups: Array, terms: Array, size: int) -> Array:
    """Return the correctly rounded sum of each of `size` groups."""
    return _round(*exact_parts(groups, terms), size)


@compiled
def _condense(groups: Array, terms: Array) -> int:
    """Overwrite the first rows with each group's parts, the smallest first. Return their count."""
    start = end = 0  # of the parts of the group at hand
    current = -1
    for row in range(len(groups)):
        group, term = groups[row], terms[row]
        if group != current:
            start, current = end, group
        kept = start
        for at in range(start, end):
            total = term + terms[at]
            absorbed = total - term
            error = (term - (total - absorbed)) + (terms[at] - absorbed)
            if error:
                groups[kept], terms[kept] = group, error
                kept += 1
            term = total
        groups[kept], terms[kept] = group, term
        end = kept + 1
    return end


@compiled
def _round(groups: Array, parts: Array, size: int) -> Array:
    sums, at = np.zeros(size), len(groups) - 1
    while at >= 0:
        group, total, error = groups[at], 0.0, 0.0
        while at >= 0 and groups[at] == group and not error:
            above, total = total, total + parts[at]
            error = parts[at] - (total - above)
            at -= 1
        # What looked like a tie is none if the smaller parts lean the same way as the error.
        leans = at >= 0 and groups[at] == group and (error < 0) == (parts[at] < 0)
        if leans and (total + 2 * error) - total == 2 * error:
            total += 2 * error
        sums[group] = total
        while at >= 0 and groups[at] == group:
            at -= 1
    return sums
