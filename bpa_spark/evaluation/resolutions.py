"""Compare runs at several resolutions, through the engine that holds their labels."""

import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, islice
from typing import NamedTuple, TypedDict

from bpa_spark.algorithm.groups.split import graph_components
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Vector
from bpa_spark.evaluation.ranges import SAME, Trivial, stable_ranges, trivial_kind
from bpa_spark.evaluation.repetition import Run, with_later_seed
from bpa_spark.measures.flow import SizedPartition, flow_between, rand_between, sized
from bpa_spark.measures.sizes import Quartiles, quartiles_of
from bpa_spark.options import Options

_REACH = 3  # Among more than seven seeds, each is compared with this many on either side.


class SeedFigures(TypedDict):
    seed: int
    communities: int
    modularity: float


class Step(SeedFigures):
    """One resolution. All but `runs` and `agreement` describe its typical run."""

    resolution: float
    agreement: float  # between its seeds
    trivial: Trivial | None
    sizes: Quartiles
    largest: list[int]
    runs: list[SeedFigures]


class Flow(TypedDict):
    """From one resolution to the next."""

    agreement: float
    shared: list[list[int]]


class Range(TypedDict):
    least: float
    most: float
    agreement: float  # the lowest between two of its resolutions
    resolution: float  # the one that stands for it


class Comparison(NamedTuple):
    steps: list[Step]
    flows: list[Flow]
    ranges: list[Range]


def variants_of(options: Options, resolutions: Sequence[float], runs: int) -> list[Options]:
    return [
        with_later_seed(replace(options, resolution=resolution), offset)
        for resolution in resolutions
        for offset in range(runs)
    ]


def compare_resolutions(
    engine: Engine, variants: list[Options], found: Iterable[tuple[Vector, Run]], isolated: int
) -> Comparison:
    """Take the runs of `variants_of`. Of each resolution, only the typical run's labels stay."""
    resolutions = list(dict.fromkeys(each.resolution for each in variants))
    seeds = [each.seed for each in variants[: len(variants) // len(resolutions)]]
    edgeless, remaining = Counter({1: isolated}), iter(found)
    whole = sized(engine, graph_components(engine)).sizes - edgeless
    steps, typical = list[Step](), list[SizedPartition]()
    for resolution in resolutions:
        partitions, runs = list[SizedPartition](), list[SeedFigures]()
        for seed, (roots, run) in zip(seeds, islice(remaining, len(seeds)), strict=True):
            partitions.append(sized(engine, roots))
            runs.append(
                SeedFigures(seed=seed, communities=run.communities, modularity=run.modularity)
            )
        chosen, agreement = _among_seeds(engine, partitions)
        typical.append(partitions[chosen])
        sizes = typical[-1].sizes - edgeless
        steps.append(
            {
                "resolution": resolution,
                **runs[chosen],
                "agreement": agreement,
                "trivial": trivial_kind(sizes, whole),
                "sizes": quartiles_of(sizes),
                "largest": [int(size) for size, _ in typical[-1].largest],
                "runs": runs,
            }
        )
    return Comparison(steps, *_across(engine, steps, typical))


def _among_seeds(engine: Engine, partitions: list[SizedPartition]) -> tuple[int, float]:
    """Return the run that agrees best with the others, and the mean agreement."""
    count = len(partitions)
    rands = {
        (one, other): rand_between(engine, partitions[one], partitions[other])
        for one, other in combinations(range(count), 2)
        if min(other - one, count - other + one) <= _REACH
    }
    sums = [sum(rand for pair, rand in rands.items() if run in pair) for run in range(count)]
    return sums.index(max(sums)), statistics.fmean(rands.values())


def _across(
    engine: Engine, steps: list[Step], typical: list[SizedPartition]
) -> tuple[list[Flow], list[Range]]:
    @cache
    def rand(one: int, other: int) -> float:
        return rand_between(engine, typical[one], typical[other])

    def described(indexes: range) -> Range:
        def standing(index: int) -> tuple[float, float, float]:
            others = (rand(*sorted((index, each))) for each in indexes if each != index)
            off_centre = abs(index - statistics.fmean(indexes))
            return min(others), steps[index]["agreement"], -off_centre

        return Range(
            least=resolutions[indexes[0]],
            most=resolutions[indexes[-1]],
            agreement=min(rand(*pair) for pair in combinations(indexes, 2)),
            resolution=resolutions[max(indexes, key=standing)],
        )

    resolutions = [step["resolution"] for step in steps]
    flows = [
        Flow(agreement=rand(at, at + 1), shared=flow_between(engine, *typical[at : at + 2]))
        for at in range(len(steps) - 1)
    ]
    may_count = [step["agreement"] >= SAME and not step["trivial"] for step in steps]
    return flows, list(map(described, stable_ranges(resolutions, may_count, rand)))
