"""--typical-size: search for the rate at which the median vertex's community has about that size.

The objective gives each vertex the square root of its strength as its mass. Modularity's mass, the
strength, makes hubs' groups small and leaves' groups large, and the Potts model's, 1, the reverse.
Its rate has no unit and does not change with the size of the graph.
"""

import math
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.cycle import cycle
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.labels import degrees, sizes_of
from bpa_spark.algorithm.methods.multilevel import finest_level, multilevel
from bpa_spark.algorithm.methods.runs import Communities, Priors, start_from
from bpa_spark.algorithm.objectives import coarsely, root_mass
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


class _Try(NamedTuple):
    rate: float
    size: int  # the typical one
    labels: Vector


def of_typical_size(
    engine: Engine, journal: Journal, edges: int, priors: Priors, options: Options
) -> Communities:
    assert options.typical_size
    wanted, cold = options.typical_size, priors._replace(is_warm=False)
    start, unit = engine.run(start_from, cold, options), engine.run(root_mass, priors.traits, 1.0)
    finest, labels = engine.run(finest_level, edges, cold, start, unit, options), start.labels
    tries, rate = list[_Try](), _rounded(tuning.FIRST_RATE / wanted)
    for number in range(1, tuning.SIZE_TRIES + 1):
        seeded = tuning.reseeded(options, tuning.CYCLES, number)
        level = finest._replace(
            objective=unit.stricter(rate),
            least_shrink=tuning.LEAST_SHRINK,
            options=seeded,
            place={"cycle": number},
        )
        one_cycle = partial(journal.run, engine, cycle, level, labels)
        labels = journal.step(f"try-{number}", engine, one_cycle)
        tries.append(
            _Try(rate, engine.run(typical_size, engine.run(connected_components, labels)), labels)
        )
        best = min(reversed(tries), key=lambda each: _miss(each.size, wanted))
        if number > 1 and _miss(best.size, wanted) <= tuning.NEAR_ENOUGH:
            break
        rate = _rounded(_next_rate(tries, wanted))
    if not (priors.is_warm or options.consensus):
        return Communities(best.labels, rate=best.rate)
    objective = partial(root_mass, rate=best.rate)
    return multilevel(engine, journal, edges, priors, options, objective)._replace(rate=best.rate)


def typical_size(engine: Engine, roots: Vector) -> int:
    """Return the size of the community of the median vertex with an edge, or 1 if there is none."""

    def count(_: Partition, sizes: Own, degrees: Own) -> list[tuple[int, int]]:
        found, counts = np.unique(sizes[degrees > 0].astype(np.int64), return_counts=True)
        return list(zip(found.tolist(), counts.tolist(), strict=True))

    vertices = Counter[int]()  # by size. A graph has at most sqrt(2n) different ones.
    for counts in engine.survey(count, own(sizes_of(engine, roots)), own(degrees(engine))):
        vertices.update(dict(counts))
    sizes = sorted(vertices)
    below = np.cumsum([vertices[size] for size in sizes])
    return sizes[np.searchsorted(below, vertices.total() / 2)] if sizes else 1


def _miss(size: int, wanted: int) -> float:
    return max(size, wanted) / min(size, wanted)


def _next_rate(tries: list[_Try], wanted: int) -> float:
    """Take a secant step on the logarithms. If that leaves two rates' bracket, take its middle."""
    too_low = [each.rate for each in tries if each.size > wanted]
    too_high = [each.rate for each in tries if each.size < wanted]
    last, step = tries[-1], tuning.FIRST_STEP
    if tries[1:] and (before := tries[-2]).rate != last.rate:
        slope = math.log(before.size / last.size) / math.log(last.rate / before.rate)
        step = 1 / min(max(slope, 1 / tuning.MOST_STEP), 1 / tuning.LEAST_STEP)
    rate = float(last.rate * (last.size / wanted) ** step)
    if too_low and too_high and not max(too_low) < rate < min(too_high):
        return math.sqrt(max(too_low) * min(too_high))
    return rate


def _rounded(rate: float) -> float:
    """The last digit of a power differs among machines."""
    return float(coarsely(np.array(rate), tuning.RESOLUTION_BITS))
