"""From the votes in a ballot to scores, by the totals of the labels."""

import numpy as np

from bpa_spark.algorithm.sweep.ballot import Ballot, SumTable, add_to, sum_of
from bpa_spark.algorithm.sweep.screening import SAFE
from bpa_spark.algorithm.sweep.votes import ONE, Voters, demand_of
from bpa_spark.algorithm.tuning import LEAST_MOVE_GAIN
from bpa_spark.graph.compiled import Integer, Unsigned, inlined


@inlined
def total_of(voters: Voters, shifts: SumTable, label: Integer) -> float:
    total: float = voters.totals[np.uint32(label)]
    return total + sum_of(shifts, label) if len(shifts.labels) else total


@inlined
def shift(voters: Voters, shifts: SumTable, label: Integer, amount: float) -> None:
    if len(shifts.labels):
        add_to(shifts, label, amount)
    else:
        voters.totals[np.uint32(label)] += amount


@inlined
def _add_surplus_terms(
    voters: Voters, vertex: Unsigned, ballot: Ballot, met: Unsigned, cost: float
) -> None:
    """`cost` is that of a unit of a label's total mass."""
    surplus, table = voters.surpluses[vertex], ballot.table
    rate = cost * (surplus / voters.masses[vertex])
    for index in range(met):
        slot = ballot.slots[index]
        total = voters.surplus_totals[np.uint32(table.labels[slot])]
        table.sums[slot] += rate * (total if index else total - surplus)


@inlined
def best_score(
    voters: Voters,
    vertex: Unsigned,
    itself: Unsigned,
    ballot: Ballot,
    met: Unsigned,
    received: float,
    shifts: SumTable,
) -> float:
    """Turn the votes into scores, and return the best."""
    table, coefficients, own = ballot.table, voters.coefficients, ballot.slots[0]
    best: float = table.sums[own]
    if not coefficients.penalty:
        for index in range(ONE, met):
            best = max(best, table.sums[ballot.slots[index]])
        return best
    demand = demand_of(voters, vertex, itself, received)
    others = total_of(voters, shifts, table.labels[own]) - voters.masses[vertex]
    held = demand
    if len(voters.anchors) and voters.masses[vertex]:  # A preference of 0 leaves no mass.
        held *= voters.anchors[vertex] / voters.masses[vertex]
    table.sums[own] += LEAST_MOVE_GAIN * received + coefficients.inertia * held
    table.sums[own] -= coefficients.penalty * others * demand
    if len(voters.surpluses) and voters.masses[vertex]:
        _add_surplus_terms(voters, vertex, ballot, met, coefficients.penalty * demand)
    best = float(table.sums[own])
    for index in range(ONE, met):
        slot = ballot.slots[index]
        if table.sums[slot] <= 0 and not len(voters.surpluses):
            table.sums[slot] = -np.inf
            continue
        if len(shifts.labels) and table.sums[slot] < SAFE * best:  # It loses even without penalty.
            continue
        total = total_of(voters, shifts, table.labels[slot])
        table.sums[slot] -= coefficients.penalty * total * demand
        best = max(best, table.sums[slot])
    return best
