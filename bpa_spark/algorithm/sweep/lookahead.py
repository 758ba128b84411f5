"""What a sweep will read next, so that memory can deliver it in time.

Waiting for a neighbour's label, and then for that label's total, would take four fifths of a sweep.
So the neighbours of the coming visits are first copied into one list, along which the kernel asks
for labels and totals well before it needs them. None of this changes a result.
"""

from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm.sweep.schedule import Schedule
from bpa_spark.algorithm.sweep.screening import RESTLESS
from bpa_spark.algorithm.sweep.votes import LEAD, ONE, Voters, ends_of, prefetch_voter
from bpa_spark.graph.compiled import Array, Integer, Unsigned, inlined, prefetch
from bpa_spark.graph.shard import Shard

_VISITS = 256
_ROW_LEAD = np.uint64(8)  # How many visits ahead a row is asked for; its offsets, twice as many.
_PADDING = 2 * int(LEAD)


class Lookahead(NamedTuple):
    vertices: Array  # uint32: the coming visits
    starts: Array  # where each one's neighbours begin
    neighbors: Array  # uint32, and always valid indexes into the view


def new_lookahead(shard: Shard, most_degree: int) -> Lookahead:
    ends = min(len(shard.neighbors), _VISITS * most_degree) + most_degree + _PADDING
    visits = _VISITS + 2 * int(_ROW_LEAD) + 1
    return Lookahead(
        np.zeros(visits, np.uint32), np.zeros(visits, np.uint64), np.zeros(ends, np.uint32)
    )


@inlined
def look_ahead(
    shard: Shard,
    schedule: Schedule,
    voters: Voters,
    order: Array,
    limits: Array,
    start: Integer,
    ahead: Lookahead,
) -> tuple[Unsigned, Unsigned]:
    """List the next restless vertices from `start` on. Return the next step, and their count."""
    count, filled, first = np.uint64(0), np.uint64(0), np.uint64(shard.first)
    step = np.uint64(start)
    while count < np.uint64(_VISITS) and step < np.uint64(len(order)):
        ahead.vertices[count] = order[step]
        count += np.uint64(not len(limits) or limits[order[step]] == RESTLESS)
        step += ONE
    for visit in range(count):
        _prefetch_rows(
            shard,
            voters,
            ahead.vertices[visit + _ROW_LEAD],
            ahead.vertices[visit + _ROW_LEAD * np.uint64(2)],
        )
        vertex = np.uint64(ahead.vertices[visit])
        prefetch(voters.totals, np.uint32(voters.labels[first + vertex]))
        ahead.starts[visit] = filled
        for end in ends_of(shard, vertex):
            ahead.neighbors[filled] = shard.neighbors[end]
            filled += ONE
    ahead.starts[count] = filled
    for index in range(_PADDING):
        prefetch_voter(shard, schedule, voters, ahead.neighbors[index], False)
    return step, count


@inlined
def prefetch_votes(
    shard: Shard, schedule: Schedule, voters: Voters, ahead: Lookahead, at: Unsigned, is_bare: bool
) -> None:
    """Call this once for each vote, with its place in the list: a burst would be dropped."""
    prefetch_voter(shard, schedule, voters, ahead.neighbors[at + LEAD + LEAD - ONE], is_bare)
    if len(voters.totals):
        prefetch(voters.totals, np.uint32(voters.labels[ahead.neighbors[at + LEAD]]))


@inlined
def _prefetch_rows(shard: Shard, voters: Voters, near: np.uint32, far: np.uint32) -> None:
    prefetch(shard.offsets, far)
    prefetch(voters.labels, np.uint64(shard.first) + far)
    if len(voters.masses):
        prefetch(voters.masses, far)
    for lead in (0, 16):
        prefetch(shard.neighbors, shard.offsets[near] + lead)
    if len(shard.weights):
        prefetch(shard.weights, shard.offsets[near])
    for lead in (0, 8, 16):
        if len(voters.singles):
            prefetch(voters.singles, shard.offsets[near] + lead)
        elif len(voters.doubles):
            prefetch(voters.doubles, shard.offsets[near] + lead)
