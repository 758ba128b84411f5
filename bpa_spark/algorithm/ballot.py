"""Where the kernel counts a vertex's votes, and how the winner is drawn."""

from typing import NamedTuple

import numpy as np

from bpa_spark.graph.compiled import Array, Integer, Unsigned, inlined

EMPTY = -1
_FEWEST_SLOTS = 256


class Table(NamedTuple):
    """Sums by label in open addressing, so that memory follows the shard and not the graph."""

    labels: Array
    sums: Array


class Ballot(NamedTuple):
    """One vertex's votes, with the labels listed in the order in which they were met."""

    table: Table
    slots: Array
    holders: Array  # for each label, a neighbour that holds it


def new_table(entries: int) -> Table:
    slots = max(_FEWEST_SLOTS, 1 << (2 * entries).bit_length())
    return Table(np.full(slots, EMPTY, np.int32), np.zeros(slots))


def new_ballot(degree: int) -> Ballot:
    entries = degree + 2  # The vertex's own label, and one that is written but not counted.
    return Ballot(new_table(entries), np.empty(entries, np.uint32), np.empty(entries, np.uint32))


@inlined
def mask_for(degree: Unsigned) -> Unsigned:
    """Return the mask of as many slots as a vertex needs, so that a small one stays in cache."""
    mask, one = np.uint64(_FEWEST_SLOTS - 1), np.uint64(1)
    while mask < degree << one:
        mask = mask << one | one
    return mask


@inlined
def slot_of(table: Table, label: Integer, mask: Unsigned) -> Unsigned:
    """Return the slot that holds `label`, or the empty one where it belongs."""
    slot = (np.uint64(label) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
    while (table.labels[slot] != label) & (table.labels[slot] != EMPTY):
        slot = (slot + np.uint64(1)) & mask
    return slot


@inlined
def sum_of(table: Table, label: Integer) -> float:
    """A table without labels has a slot for every label."""
    mask = np.uint64(len(table.labels) - 1)
    total: float = table.sums[
        slot_of(table, label, mask) if len(table.labels) else np.uint64(label)
    ]
    return total


@inlined
def add_to(table: Table, label: Integer, amount: float) -> None:
    slot = np.uint64(label)
    if len(table.labels):
        slot = slot_of(table, label, np.uint64(len(table.labels) - 1))
        table.labels[slot] = label
    table.sums[slot] += amount


@inlined
def elect(ballot: Ballot, met: Unsigned, lot: Unsigned) -> np.uint32:
    """Return the index of the winning label, 0 being the vertex's own, and clear the ballot."""
    table = ballot.table
    own = best = table.sums[ballot.slots[0]]
    for index in range(met):
        best = max(best, table.sums[ballot.slots[index]])
    tied = np.uint64(0)
    for index in range(met):
        slot = ballot.slots[index]
        ballot.slots[tied] = index
        tied += np.uint64(table.sums[slot] == best)
        table.labels[slot], table.sums[slot] = EMPTY, 0.0
    if own == best:
        return np.uint32(0)
    return np.uint32(ballot.slots[(lot >> np.uint64(32)) * tied >> np.uint64(32)])
