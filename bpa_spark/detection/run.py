"""The steps of a run on a loaded graph, whichever engine holds it."""

import logging
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from bpa_spark.algorithm.consensus import confidence
from bpa_spark.algorithm.loop import Iteration, Progress, advance
from bpa_spark.algorithm.naming import (
    EarlierNames,
    inherit,
    keep_pinned_whole,
    names_at_roots,
    read_names,
)
from bpa_spark.algorithm.split import split
from bpa_spark.algorithm.start import State, prepare
from bpa_spark.detection.report import Report, build_report, shown_phase, timed
from bpa_spark.engine.contract import Engine, Watch
from bpa_spark.engine.loaded import Graph, VertexColumns
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.layout import Partition
from bpa_spark.measures.quality import Quality, Summary, measure
from bpa_spark.options import Options

log = logging.getLogger(__name__)
CHECKPOINT_EVERY = 10
Names = dict[int | str, int | str]


class Checkpoints(Protocol):
    def restore(self, graph: Graph) -> tuple[State, Progress] | None: ...
    def save(self, graph: Graph, state: State, progress: Progress) -> None: ...


class Found(NamedTuple):
    """Communities without names. Each is known by its *root*: its smallest vertex number."""

    roots: Vector
    summary: Summary  # at the roots
    inherited: Vector | None  # at the roots: the earlier label whose name it takes
    confidence: Vector | None


class Detected(NamedTuple):
    """The vectors are in the graph's `id_engine`."""

    communities: Vector
    found: Found
    report: Report


def detect(
    graph: Graph,
    options: Options,
    timings: dict[str, float],
    checkpoints: Checkpoints | None = None,
) -> Detected:
    engine, id_engine, columns, counts = graph
    with timed(timings, "propagate"):
        earlier = id_engine.run(read_names, columns) if columns.initial or columns.pinned else None
        restored = checkpoints.restore(graph) if checkpoints else None
        resumed_at = len(restored[1].iterations) if restored else None
        state, progress = restored or begin(graph, options, earlier)
        while not progress.is_done:
            until = len(progress.iterations) + CHECKPOINT_EVERY if checkpoints else np.inf
            state, progress = engine.run(advance, state, progress, options, _logger(options), until)
            if checkpoints:
                checkpoints.save(graph, state, progress)
    with timed(timings, "split_and_measure"):
        log.info("Splitting and measuring the communities")
        found, quality = engine.run(conclude, state)
    with timed(timings, "name"):
        largest, found = quality["overview"]["largest"], id_engine.adopt(found)
        shown = [row["community"] for row in largest]
        communities, names, moved = id_engine.run(
            _name, found.roots, found.inherited, columns, earlier, shown
        )
    for row in largest:
        row["community"] = names[row["community"]]
    resolved = replace(options, partitions=engine.layout.partitions, blocks=engine.layout.blocks)
    report = build_report(counts, progress, resolved, quality, moved, resumed_at, timings)
    for warning in report.warnings:
        log.warning(warning)
    return Detected(communities, found, report)


def begin(
    graph: Graph, options: Options, earlier: EarlierNames | None = None
) -> tuple[State, Progress]:
    engine, columns = graph.engine, graph.columns
    given = engine.adopt(
        (
            columns.preferences,
            earlier.labels if earlier else None,
            columns.pinned.is_given if columns.pinned else None,
        )
    )
    state, phases = engine.run(prepare, *given, options, is_warm=columns.initial is not None)
    return state, Progress(phases)


def conclude(engine: Engine, state: State) -> tuple[Found, Quality]:
    """Split and measure."""
    roots, claims = split(engine, state.labels), state.earlier
    if claims and state.has_pinned:
        roots, claims = keep_pinned_whole(engine, state.labels, roots, claims, state.has_pinned)
    summary, quality = measure(engine, roots)
    inherited = inherit(engine, roots, claims) if claims else None
    steadiness = confidence(engine, roots, state.runs) if state.runs else None
    return Found(roots, summary, inherited, steadiness), quality


def _name(
    engine: Engine,
    roots: Vector,
    inherited: Vector | None,
    columns: VertexColumns,
    earlier: EarlierNames | None,
    shown: list[int | str],
) -> tuple[Vector, Names, int | None]:
    """Return each vertex's community, the names of the `shown` roots, and how many moved."""

    def look_up(part: Partition, communities: Own) -> Names:
        at = np.flatnonzero(np.isin(part.numbers, shown))
        return dict(zip(part.numbers[at].tolist(), communities[at].tolist(), strict=True))

    def count_moved(_: Partition, communities: Own, names: Own, had_name: Own) -> int:
        return int(np.count_nonzero(had_name & (names != communities)))

    at_roots, moved = columns.ids, None
    if earlier and inherited:
        at_roots = names_at_roots(engine, roots, inherited, earlier)
    communities = engine.gather(at_roots, roots)
    if earlier and columns.initial:
        before = own(earlier.given.names), own(columns.initial.is_given)
        moved = sum(engine.survey(count_moved, own(communities), *before))
    of_partitions = engine.survey(look_up, own(communities))
    return communities, {k: v for names in of_partitions for k, v in names.items()}, moved


def _logger(options: Options) -> Watch[Iteration]:
    def tell(record: Iteration) -> None:
        phase = shown_phase(record["phase"], options.algorithm)
        cap = options.max_iterations if record["phase"] == "balanced" else None
        log.info(
            "%(phase)s iteration %(number)d: %(changed)d changed in %(seconds).2f s",
            {**record, "phase": phase},
            extra={
                "iteration": record,
                "title": f"{phase} phase",
                "cap": cap,
            },
        )

    return Watch(tell)
