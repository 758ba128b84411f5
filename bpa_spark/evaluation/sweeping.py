"""A sweep of resolutions on a graph that is loaded once, and its report: `sweep.json`."""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace

from bpa_spark.detection.report import timed
from bpa_spark.distributed.assembly import load
from bpa_spark.distributed.recovery.restarts import attempt
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.engine.loaded import Graph
from bpa_spark.evaluation.resolutions import (
    Comparison,
    Flow,
    Range,
    Step,
    compare_resolutions,
    variants_of,
)
from bpa_spark.evaluation.spreading import held_runs
from bpa_spark.measures.objectives import name_of
from bpa_spark.options import Options
from bpa_spark.phases import begin
from bpa_spark.reading.observations import count_warnings
from bpa_spark.reading.table import Table
from bpa_spark.version import __version__

log = logging.getLogger(__name__)


class StepWithCommand(Step):
    command: str  # that gives the typical run's labels


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """docs/sweep.md describes each field."""

    format_version: int = 1
    version: str = __version__
    vertices: int
    edges: int
    objective: str
    ranges: list[Range]
    resolutions: list[StepWithCommand]
    flows: list[Flow]
    warnings: list[str]
    timings: dict[str, float]

    def at(self, resolution: float) -> StepWithCommand:
        return next(each for each in self.resolutions if each["resolution"] == resolution)

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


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
