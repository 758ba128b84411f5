"""The steps of a run on a loaded graph, whichever engine holds it."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from bpa_spark.algorithm.collectives import gather
from bpa_spark.algorithm.consensus import confidence, runs_among
from bpa_spark.algorithm.engine import Engine, Graph, Vectors, Watch
from bpa_spark.algorithm.loop import Progress, advance
from bpa_spark.algorithm.naming import inherit, keep_pinned_whole, names_at_roots, read_names
from bpa_spark.algorithm.split import split
from bpa_spark.algorithm.start import prepare
from bpa_spark.detection.report import Report, build_report, timed
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Part
from bpa_spark.measures.quality import measure
from bpa_spark.options import Options

log = logging.getLogger(__name__)
CHECKPOINT_EVERY = 10


class Checkpoints(Protocol):
    def restore(self, engine: Engine) -> tuple[Vectors, Progress] | None: ...
    def save(self, engine: Engine, vectors: Vectors, progress: Progress) -> None: ...


def detect(
    graph: Graph,
    options: Options,
    timings: dict[str, float],
    checkpoints: Checkpoints | None = None,
) -> tuple[Vectors, Report]:
    """Return vectors at the engine's home, and the report.

    The vectors are `ids`, `community` and perhaps `confidence`; and, at each community's smallest
    vertex, its summary.
    """
    engine, layout = graph.engine, graph.engine.layout
    with timed(timings, "propagate"):
        named = with_names(graph)
        restored = checkpoints.restore(engine) if checkpoints else None
        resumed_at = len(restored[1].iterations) if restored else None
        vectors, progress = restored or begin(engine, named, options)
        while not progress.is_done:
            until = len(progress.iterations) + CHECKPOINT_EVERY if checkpoints else np.inf
            task = partial(advance, progress=progress, options=options, until=until)
            vectors, progress = engine.run(task, vectors, _log_iteration(options))
            if checkpoints:
                checkpoints.save(engine, vectors, progress)
    with timed(timings, "split_and_measure"):
        log.info("Splitting and measuring the communities")
        found, figures = engine.run(conclude, vectors)
    with timed(timings, "name"):
        largest = figures["overview"]["largest"]
        naming = partial(_name, shown=[row["community"] for row in largest])
        result, (names, moved) = engine.home.run(naming, {**named, **engine.to_home(found)})
    for row in largest:
        row["community"] = names[row["community"]]
    resolved = replace(options, partitions=layout.partitions, blocks=layout.blocks)
    report = build_report(
        graph.counts,
        progress,
        resolved,
        moved=moved,
        resumed_at=resumed_at,
        timings=timings,
        **figures,
    )
    for warning in report.warnings:
        log.warning(warning)
    return result, report


def with_names(graph: Graph) -> Vectors:
    """Return the graph's vectors, with what --initial and --pinned mean."""
    if "initial" not in graph.vectors and "pinned" not in graph.vectors:
        return graph.vectors
    return {**graph.vectors, **graph.engine.home.run(read_names, graph.vectors)[0]}


def begin(engine: Engine, named: Vectors, options: Options) -> tuple[Vectors, Progress]:
    needed = [name for name in ("preferences", "earlier", "has_pinned") if name in named]
    given = engine.from_home({name: named[name] for name in needed})
    vectors, phases = prepare(engine, given, options, is_warm="initial" in named)
    return vectors, Progress(phases)


def conclude(engine: Engine, vectors: Vectors) -> tuple[Vectors, dict[str, Any]]:
    """Split and measure. Each community is known by its `roots`: its smallest vertex number."""
    roots, claims = split(engine, vectors["labels"]), vectors.get("earlier")
    if "has_pinned" in vectors:
        roots, claims = keep_pinned_whole(engine, vectors, roots)
    summary, figures = measure(engine, roots)
    found = {"roots": roots, **summary}
    if claims is not None:
        found["inherited"] = inherit(engine, roots, claims)
    if runs := runs_among(vectors):
        found["confidence"] = confidence(engine, roots, runs)
    return found, figures


def _name(engine: Engine, vectors: Vectors, shown: list[int]) -> tuple[Vectors, Any]:
    """Add `community`. Return with it the names of the `shown` roots, and how many moved."""
    at_roots = names_at_roots(engine, vectors) if "names" in vectors else vectors["ids"]
    community = gather(engine, at_roots, vectors["roots"])

    def look(part: Part, community: Array, **earlier: Array) -> tuple[dict[int, Any], int]:
        at = np.flatnonzero(np.isin(part.numbers, shown))
        names = dict(zip(part.numbers[at].tolist(), community[at].tolist(), strict=True))
        moved = earlier["has_initial"] & (earlier["names"] != community) if earlier else []
        return names, int(np.count_nonzero(moved))

    is_warm = "initial" in vectors
    earlier = {name: vectors[name] for name in ("has_initial", "names") if is_warm}
    notes = engine.survey(look, community=community, **earlier)
    names = {root: name for note, _ in notes for root, name in note.items()}
    moved = sum(count for _, count in notes) if is_warm else None
    return {**vectors, "community": community}, (names, moved)


def _log_iteration(options: Options) -> Watch:
    def watch(record: dict[str, Any]) -> None:
        log.info(
            "%(phase)s iteration %(number)d: %(changed)d changed in %(seconds).2f s",
            record,
            extra={"iteration": record, "max_iterations": options.max_iterations},
        )

    return watch
