"""Labels that change in place from round to round, and the totals that follow them."""

from collections.abc import Sequence

import numpy as np

from bpa_spark.graph.compiled import Array, compiled, prefetch
from bpa_spark.graph.layout import Layout

NO_VALUES = np.empty(0)
_LEAD = 16


class Ledger:
    """A round then costs what its moves cost, unless the masses round when they are added."""

    def __init__(self, layout: Layout, labels: Array) -> None:
        self.labels, self.layout = labels, layout
        self._totals: list[Array] = []
        self._masses: Sequence[Array] = ()
        self._is_exact = False

    def totals(self, masses: Sequence[Array], is_exact: bool) -> list[Array]:
        """Return the sum of each of `masses` for each label."""
        if not self._totals or [*map(id, masses)] != [*map(id, self._masses)]:
            partitions = 1 if is_exact else self.layout.partitions
            self._totals = [label_sums(self.labels, each, partitions) for each in masses]
            self._masses, self._is_exact = masses, is_exact
        return self._totals

    def move(self, at: Array, labels: Array) -> None:
        if len(at) and not self._is_exact:
            self._totals = []
        for totals, masses in zip(self._totals, self._masses, strict=False):
            shift_totals(totals, masses[at], self.labels[at], labels)
        self.labels[at] = labels


@compiled
def shift_totals(totals: Array, masses: Array, before: Array, after: Array) -> None:
    """Take each mass from its label `before`, and add it to that `after`."""
    for index in range(len(before)):
        ahead = min(index + _LEAD, len(before) - 1)
        if before[ahead] != after[ahead]:
            prefetch(totals, np.uint32(before[ahead]))
            prefetch(totals, np.uint32(after[ahead]))
        if before[index] != after[index]:
            totals[np.uint32(before[index])] -= masses[index]
            totals[np.uint32(after[index])] += masses[index]


def label_sums(labels: Array, values: Array, partitions: int) -> Array:
    """Return the sum for each label, added up in the order that messages would give.

    Without values, return the count of its holders.
    """
    sums = np.zeros(len(labels))
    if values.dtype not in (np.float64, np.float32):  # Each further type would be compiled anew.
        values = values.astype(np.float32 if values.itemsize < 4 else np.float64)
    if partitions == 1 or _are_whole(values):
        _add(labels, values, sums)
        return sums
    partial = np.zeros(len(labels))
    for some, of_some in zip(
        np.split(labels, partitions), np.split(values, partitions), strict=True
    ):
        _add(some, of_some, partial)
        _carry(some, partial, sums)
    return sums


@compiled
def _are_whole(values: Array) -> bool:
    """Return whether these are integers whose sums are exact."""
    total = 0.0
    for value in values:
        if value != np.floor(value):
            return False
        total += abs(value)
    return total < 2.0**52


@compiled
def _add(labels: Array, values: Array, sums: Array) -> None:
    for at in range(len(labels)):
        prefetch(sums, np.uint32(labels[min(at + 2 * _LEAD, len(labels) - 1)]))
        if labels[at] >= 0:
            sums[np.uint32(labels[at])] += values[at] if len(values) else 1.0


@compiled
def _carry(labels: Array, partial: Array, sums: Array) -> None:
    for at in range(len(labels)):
        ahead = np.uint32(labels[min(at + _LEAD, len(labels) - 1)])
        prefetch(partial, ahead)
        prefetch(sums, ahead)
        if labels[at] >= 0:
            sums[np.uint32(labels[at])] += partial[np.uint32(labels[at])]
            partial[np.uint32(labels[at])] = 0.0
