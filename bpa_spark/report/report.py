"""The report of a run: the fields of `report.json`."""

import html
import json
import platform
import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

from bpa_spark.algorithm.journal import CycleLevel, Iteration, Journal
from bpa_spark.graph import digests
from bpa_spark.metrics.levels import LevelFigures
from bpa_spark.metrics.quality import Overview, Quality
from bpa_spark.options import Options
from bpa_spark.report.findings import (
    Changes,
    Findings,
    Grain,
    WithoutIds,
    changes_in_words,
    has_structure,
    warnings_of,
)
from bpa_spark.version import __version__

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a run found and did. docs/output.md describes each field."""

    format_version: int = FORMAT_VERSION
    vertices: int
    edges: int
    communities: int
    largest_share: float
    modularity: float
    mean_conductance: float
    objective: str = "modularity"
    quality: float | None = None
    balanced_iterations: int
    plain_iterations: int
    fell_back: bool
    settled: bool
    converged: bool
    moved: int | None
    agreement: float | None = None
    has_structure: bool | None = None
    grain: Grain | None = None
    changes: Changes | None = None
    digest_version: int | None = None
    resumed_at: int | None
    warnings: list[str]
    options: dict[str, Any]
    input: dict[str, int]
    read: dict[str, object] = field(default_factory=dict)
    timings: dict[str, float]
    versions: dict[str, str]
    levels: list[LevelFigures] = field(default_factory=list)
    cycles: list[CycleLevel] = field(default_factory=list, repr=False)
    iterations: list[Iteration] = field(repr=False)
    overview: Overview = field(repr=False)

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def shown_phase(phase: str, algorithm: str) -> str:
    """Return what a reader is told. `lpa` has no balancers, so its first phase is plain too."""
    return "plain" if (phase, algorithm) == ("balanced", "lpa") else phase


def iterations_in_words(report: Report) -> str:
    if report.changes and report.changes["is_update"]:
        return "updated from the previous result"
    if report.has_structure is not None:
        return "broad groups, and balanced propagation inside each"
    if report.options.get("scores"):
        return f"a matcher's scores, at the threshold {report.options['threshold']:g}"
    if report.grain:
        return f"a search for the typical size, which reached {report.grain['size']:,}"
    if report.cycles:
        deepest = 1 + max(each["level"] for each in report.cycles)
        cycles = sum(each["level"] == 0 for each in report.cycles)
        return f"{_counted(cycles, 'cycle')} through up to {_counted(deepest, 'graph')}"
    phases = (shown_phase(each["phase"], report.options["algorithm"]) for each in report.iterations)
    counts = [f"{count} {phase}" for phase, count in Counter(phases).items()]
    return " and ".join(filter(None, [", ".join(counts[:-1]), counts[-1]])) + " iterations"


def summary_lines(report: Report) -> list[str]:
    """Return a headline, and the main figures."""
    state = "converged" if report.converged else "NOT converged"
    lines = [
        f"{report.communities:,} {'community' if report.communities == 1 else 'communities'} "
        f"among {report.vertices:,} vertices and {report.edges:,} edges",
        f"modularity {report.modularity:.3f}, mean conductance {report.mean_conductance:.3f}, "
        f"{report.largest_share:.1%} in the largest",
        f"{iterations_in_words(report)}, {state}, {sum(report.timings.values()):.0f} s",
    ]
    if report.levels[1:]:
        lines.append(f"{len(report.levels)} levels")
    if report.moved is not None:
        lines.append(f"{report.moved:,} vertices moved")
    if report.changes:
        lines.append(f"since the previous result: {changes_in_words(report.changes)}")
    return lines


def summary_html(report: Report) -> str:
    """For a notebook. The warnings may quote ids."""
    headline, *lines = map(html.escape, summary_lines(report))
    lines += [f"<b>Warning:</b> {html.escape(each)}" for each in report.warnings]
    lines.append("<code>.write(folder)</code> saves the tables, and a page to explore")
    return f"<p><b>{headline}</b></p><ul>{''.join(f'<li>{each}</li>' for each in lines)}</ul>"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


@contextmanager
def timed(timings: dict[str, float], name: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    timings[name] = round(timings.get(name, 0.0) + time.perf_counter() - started, 3)


def build_report(
    counts: Mapping[str, int],
    journal: Journal,
    options: Options,
    quality: Quality,
    levels: list[LevelFigures],
    moved: int | None,
    findings: Findings,
    timings: dict[str, float],
) -> Report:
    """`counts` are the loader's."""
    kinds = [record["phase"] for record in journal.iterations]
    converged = journal.has_converged
    found = {name: count for name, count in counts.items() if name not in ("vertices", "edges")}
    kept = counts["rows"] - counts["self_loops"] - counts["zero_weights"]
    largest, broadest = quality["largest_share"], levels[0]["communities"]
    warnings = warnings_of(findings, counts, options, largest, converged, broadest)
    return Report(
        vertices=counts["vertices"],
        edges=counts["edges"],
        balanced_iterations=kinds.count("balanced"),
        plain_iterations=kinds.count("plain"),
        fell_back="capped" in journal.balanced_endings,
        settled="settled" in journal.balanced_endings,
        converged=converged,
        warnings=list(map(WithoutIds, warnings)),
        options=asdict(options),
        input=found | {"merged": kept - counts["edges"]},
        versions=_versions(),
        levels=levels,
        cycles=journal.cycle_levels,
        iterations=journal.iterations,
        moved=moved,
        agreement=findings.agreement,
        grain=findings.grain,
        changes=findings.changes,
        digest_version=digests.VERSION,
        has_structure=has_structure(findings, counts),
        resumed_at=journal.resumed_at,
        timings=timings,
        **quality,
    )


def _versions() -> dict[str, str]:
    loaded = [name for name in ("numba", "numpy", "pyarrow", "pyspark") if name in sys.modules]
    libraries: dict[str, str] = {name: str(sys.modules[name].__version__) for name in loaded}
    return {"bpa_spark": __version__, "python": platform.python_version(), **libraries}
