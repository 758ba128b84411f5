"""Sums of floats that depend on neither the order of the terms nor how they were grouped.

A sum is held without error as a few floats whose bits do not overlap, and is rounded once at the
end. This is the method of `math.fsum` (Shewchuk, 1997), for many sums at a time.
"""

import numpy as np

from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.pairs import sorted_pairs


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
