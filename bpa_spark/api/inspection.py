"""What a run would make of its input, found by loading the graph and no more."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from shlex import quote

import numpy as np

from bpa_spark.api.run import require_labels_apply
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.shard import Shard
from bpa_spark.io.reading.table import Table
from bpa_spark.io.reading.vocabulary import DISTANCES, STRENGTHS, simplified
from bpa_spark.options import Options
from bpa_spark.report.findings import count_warnings
from bpa_spark.spark.failures import attempt
from bpa_spark.spark.loading import SparkGraph, load, shape_of
from bpa_spark.spark.scratch import Scratch
from bpa_spark.spark.sizing import MIB, estimate, python_needs

_COUNTED_DEGREES = 4096  # Each larger one counts as this, except for the greatest.


def inspect(tables: Mapping[str, Table], options: Options) -> list[tuple[str, str]]:
    """Return lines to show, each with its title."""

    def job(scratch: Scratch) -> list[tuple[str, str]]:
        loaded = load(scratch, tables, replace(options, work_dir=None))
        understood, counts = loaded.graph.understood, loaded.graph.counts
        assert understood
        require_labels_apply(counts)
        warnings = [*understood["warnings"], *count_warnings(counts, options)]
        weights = understood["weights"]
        return [
            ("columns", ", ".join(f"{k} is {v!r}" for k, v in understood["columns"].items())),
            *(("not used", repr(name)) for name in tables["edges"].unused[:20]),
            *(("first edges", str(tuple(row))) for row in understood["first_edges"]),
            ("ids", "text" if loaded.id_type == "string" else "integers"),
            ("weights", "from {:g} to {:g}".format(*weights) if weights else "none"),
            *([("direction", understood["direction"])] if "direction" in understood else []),
            *_size(loaded),
            *(("warnings", warning) for warning in warnings),
            *(("suggested", flag) for flag in _suggestions(loaded, tables["edges"])),
        ]

    return attempt(tables["edges"].frame.sparkSession, job)


def _size(loaded: SparkGraph) -> Iterator[tuple[str, str]]:
    engine, counts, options = loaded.graph.engine, loaded.graph.counts, loaded.options
    layout, rows, edges = engine.layout, counts["rows"], counts["edges"]
    loops, zeros = counts["self_loops"], counts["zero_weights"]
    dropped = (
        f"{loops:,} self-loops, {zeros:,} zero weights, {rows - loops - zeros - edges:,} repeats"
    )
    yield "rows", f"{rows:,}, with {dropped}"
    yield "graph", f"{counts['vertices']:,} vertices, {edges:,} edges"
    if counts["vertices"]:
        histogram, greatest = engine.run(_degrees)
        median = int(np.searchsorted(np.cumsum(histogram), math.ceil(layout.vertices / 2)))
        shown = f"{median:,}{' or more' if median == _COUNTED_DEGREES else ''}"
        spread = f"median {shown}, mean {2 * edges / layout.vertices:.1f}, greatest {greatest:,}"
        yield "degrees", f"{spread}; {histogram[0]:,} isolated"
    yield "layout", shape_of(engine, options)
    yield from _costs(layout, edges, options)


def _costs(layout: Layout, edges: int, options: Options) -> Iterator[tuple[str, str]]:
    needs, job = python_needs(layout, edges, options, ()), estimate(layout, edges, options)
    times = f"roughly {_duration(job.work)} on one core"
    if (cores := job.useful_cores) > 1:
        times += f", and {_duration(job.seconds_on(cores))} on {cores:,}"
    yield "time", times
    yield "useful cores", f"{cores:,}; more will hardly help"
    yield "Python needs", f"{needs.task // MIB:,} MiB a core, {needs.driver // MIB:,} on the driver"
    yield "local disks", f"{math.ceil(job.disk / MIB):,} MiB in all"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _degrees(engine: Engine) -> tuple[Array, int]:
    def count(shard: Shard) -> Output[tuple[Array, int]]:
        degrees = np.diff(shard.offsets)
        histogram = np.bincount(np.minimum(degrees, _COUNTED_DEGREES), None, _COUNTED_DEGREES + 1)
        return (), (histogram, int(degrees.max()))

    histograms, greatest = zip(*engine.visit(count).results, strict=True)
    histogram = np.sum(histograms, axis=0)
    histogram[0] -= engine.layout.size - engine.layout.vertices  # The padding.
    return histogram, max(greatest)


def _suggestions(loaded: SparkGraph, edges: Table) -> Iterator[str]:
    if loaded.options.auto:
        yield "--typical-size N: if you know about how many vertices a group has"
    if not loaded.graph.engine.is_one_task:
        yield "--work-dir DIR: a run of this size can then resume"
    for name in edges.unused if "weight" not in edges.names else ():
        if STRENGTHS.search(simplified(name)) and not DISTANCES.search(simplified(name)):
            yield f"--weight {quote(name)}: if that column says how strong an edge is"
