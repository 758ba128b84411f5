"""Runs at several resolutions on a graph that is loaded once, and their comparison."""

import logging
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, islice
from typing import NamedTuple

from pyspark.sql import SparkSession

from bpa_spark.algorithm.components import graph_components
from bpa_spark.api.repetition import Run, with_later_seed
from bpa_spark.api.stability import held_runs
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.graph import Graph
from bpa_spark.engine.vectors import Vector
from bpa_spark.errors import InputError
from bpa_spark.io.options import Folder
from bpa_spark.io.reading.table import Table
from bpa_spark.io.stores.faults import patiently
from bpa_spark.io.stores.location import Location, writable_folder
from bpa_spark.io.writing.folder import FILES, OutputFolder, listed_files, parts_of
from bpa_spark.metrics.quality import name_of, quartiles_of
from bpa_spark.metrics.runs import (
    SAME,
    SizedPartition,
    flow_between,
    rand_between,
    sized,
    stable_ranges,
    trivial_kind,
)
from bpa_spark.options import Options
from bpa_spark.phases import begin
from bpa_spark.report.findings import count_warnings
from bpa_spark.report.report import timed
from bpa_spark.report.sweep import (
    Flow,
    Range,
    SeedFigures,
    Step,
    StepWithCommand,
    Sweep,
    render_sweep,
)
from bpa_spark.spark.failures import attempt
from bpa_spark.spark.loading import load
from bpa_spark.spark.scratch import Scratch

log = logging.getLogger(__name__)


class Comparison(NamedTuple):
    steps: list[Step]
    flows: list[Flow]
    ranges: list[Range]


def sweep_graph(
    graph: Graph, options: Options, resolutions: Sequence[float], runs: int
) -> Comparison:
    begin(f"Making {runs:,} runs at each of {len(resolutions)} resolutions, and comparing them")
    variants = variants_of(options, resolutions, runs)
    found = held_runs(graph, variants)
    return graph.engine.run(compare_resolutions, variants, found, graph.counts["isolated"])


def sweep(
    tables: Mapping[str, Table],
    options: Options,
    resolutions: Sequence[float],
    runs: int,
    is_bipartite: bool,
    command_for: Callable[[Options], str],
) -> Sweep:
    def offered(step: Step) -> StepWithCommand:
        chosen = replace(options, resolution=step["resolution"], seed=step["seed"])
        return {**step, "command": command_for(chosen)}

    def job(scratch: Scratch) -> Sweep:
        timings: dict[str, float] = {}
        with timed(timings, "load"):
            graph = load(scratch, tables, options).graph
        warnings = list(count_warnings(graph.counts, options))
        for warning in warnings:
            log.warning(warning)
        with timed(timings, "sweep"):
            steps, flows, ranges = sweep_graph(graph, options, resolutions, runs)
        return Sweep(
            vertices=graph.counts["vertices"],
            edges=graph.counts["edges"],
            objective=name_of(options, is_bipartite),
            ranges=ranges,
            resolutions=list(map(offered, steps)),
            flows=flows,
            warnings=[*(graph.understood["warnings"] if graph.understood else []), *warnings],
            timings=timings,
        )

    return attempt(tables["edges"].frame.sparkSession, job)


_REACH = 3  # Among more than seven seeds, each is compared with this many on either side.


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


PAGE, FIGURES = "sweep.html", "sweep.json"


class SweepWriter:
    """Refuses at once what it could not write later."""

    def __init__(self, spark: SparkSession, output: Folder) -> None:
        location = writable_folder(spark, output.folder, "--output")
        self.folder = OutputFolder(location, (PAGE, FIGURES), output.overwrite)
        # A folder has one list of our files, and the other output would lose its place on it.
        listed = parts_of(patiently(lambda: listed_files(self.folder.location)))
        if others := sorted(listed - {FILES, PAGE, FIGURES}):
            raise InputError(
                f"{self.folder.location} holds {others[0]}, from another command. Give the sweep "
                "an --output of its own."
            )

    def write(self, sweep: Sweep) -> None:
        begin(f"Writing to {self.folder.location}")

        def write_parts(staging: Location) -> None:
            (staging / PAGE).write(render_sweep(sweep))
            (staging / FIGURES).write(sweep.to_json())

        patiently(lambda: self.folder.publish(write_parts))
