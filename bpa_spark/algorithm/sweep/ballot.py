"""Where the kernel counts a vertex's votes, and how the winner is drawn."""

from typing import NamedTuple

import numpy as np

from bpa_spark.graph.compiled import Array, Integer, Unsigned, inlined

EMPTY = -1
_FEWEST_SLOTS = 256


class SumTable(NamedTuple):
    """Sums by label in open addressing, so that memory follows the shard and not the graph."""

    labels: Array
    sums: Array


class Ballot(NamedTuple):
    """One vertex's votes, with the labels listed in the order in which they were met."""

    table: SumTable
    slots: Array


def new_table(entries: int) -> SumTable:
    slots = max(_FEWEST_SLOTS, 1 << (2 * entries).bit_length())
    return SumTable(np.full(slots, EMPTY, np.int32), np.zeros(slots))


def new_ballot(degree: int) -> Ballot:
    entries = degree + 2  # The vertex's own label, and one that is written but not counted.
    return Ballot(new_table(entries), np.empty(entries, np.uint32))


@inlined
def mask_for(degree: Unsigned) -> Unsigned:
    """Return the mask of as many slots as a vertex needs, so that a small one stays in cache."""
    mask, one = np.uint64(_FEWEST_SLOTS - 1), np.uint64(1)
    while mask < degree << one:
        mask = mask << one | one
    return mask


@inlined
def slot_of(table: SumTable, label: Integer, mask: Unsigned) -> Unsigned:
    """Return the slot that holds `label`, or the empty one where it belongs."""
    slot = (np.uint64(label) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
    while (table.labels[slot] != label) & (table.labels[slot] != EMPTY):
        slot = (slot + np.uint64(1)) & mask
    return slot


@inlined
def sum_of(table: SumTable, label: Integer) -> float:
    total: float = table.sums[slot_of(table, label, np.uint64(len(table.labels) - 1))]
    return total


@inlined
def add_to(table: SumTable, label: Integer, amount: float) -> None:
    slot = slot_of(table, label, np.uint64(len(table.labels) - 1))
    table.labels[slot] = label
    table.sums[slot] += amount


@inlined
def own_and_rival(ballot: Ballot, met: Unsigned) -> tuple[float, float]:
    """Return the sum of the first label, and the greatest of the others."""
    rival = 0.0
    for index in range(np.uint64(1), met):
        rival = max(rival, ballot.table.sums[ballot.slots[index]])
    return ballot.table.sums[ballot.slots[0]], rival


@inlined
def elect(ballot: Ballot, met: Unsigned, best: float, lot: Unsigned) -> np.int32:
    """Return a label with the `best` sum, the first if that is one, and clear the ballot."""
    table, tied = ballot.table, np.uint64(0)
    keeps_own = table.sums[ballot.slots[0]] == best
    for index in range(met):
        slot = ballot.slots[index]
        ballot.slots[tied] = table.labels[slot]
        tied += np.uint64(table.sums[slot] == best)
        table.labels[slot], table.sums[slot] = EMPTY, 0.0
    drawn = (lot >> np.uint64(32)) * tied >> np.uint64(32)
    return np.int32(ballot.slots[drawn * np.uint64(not keeps_own)])
