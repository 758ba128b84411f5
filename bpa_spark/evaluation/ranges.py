"""Which ranges of resolutions are stable. docs/sweep.md gives the rule in words."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal

from bpa_spark.measures.sizes import pairs_inside

Trivial = Literal["whole", "alone"]
# The adjusted Rand index from which two partitions count as the same. Of many equal communities,
# it allows about a third to be halved, or a fifth to be merged in pairs.
SAME = 0.9
# Close resolutions agree on any graph.
LEAST_SPAN = 1.5


def trivial_kind(sizes: Counter[int], components: Counter[int]) -> Trivial | None:
    """Every graph ends in one of these at either extreme, where nothing can change any more.

    Both arguments count sizes, and leave out the vertices without edges.
    """
    if pairs_inside(sizes) >= SAME * pairs_inside(components):
        return "whole"
    return "alone" if sizes[1] >= SAME * sum(s * times for s, times in sizes.items()) else None


def stable_ranges(
    resolutions: Sequence[float], may_count: Sequence[bool], rand: Callable[[int, int], float]
) -> list[range]:
    """Return ranges of indexes that do not overlap, ascending. Of two that would, the wider wins.

    Every two of a range must agree, since a slow drift passes a test of neighbours.
    """

    def span(indexes: range) -> float:
        return resolutions[indexes[-1]] / resolutions[indexes[0]]

    candidates, first = list[range](), 0
    for last, is_fit in enumerate(may_count):
        start = last if is_fit else last + 1
        while first < start <= last and rand(start - 1, last) >= SAME:
            start -= 1
        first = start
        candidates += [range(each, last + 1) for each in range(first, last)]
    chosen: list[range] = []
    for candidate in sorted(candidates, key=span, reverse=True):
        is_wide = round(span(candidate), 9) >= LEAST_SPAN  # 0.3 / 0.2 is a little less.
        if is_wide and not any(set(candidate) & set(each) for each in chosen):
            chosen.append(candidate)
    return sorted(chosen, key=min)
