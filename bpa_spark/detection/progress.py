"""What the log says of each iteration and level."""

import logging
from typing import cast

from bpa_spark.algorithm.journal.records import CycleLevel, Iteration, Place, Record
from bpa_spark.detection.report import shown_phase
from bpa_spark.options import Options

log = logging.getLogger(__name__)
_WORTH_A_LINE = 1_000_000  # edges


def log_record(options: Options, record: Record) -> None:
    if "phase" in record:
        _log_iteration(options, cast(Iteration, record))
    else:
        _log_level(options, record)


def _log_level(options: Options, record: CycleLevel) -> None:
    log.info(
        "%s%s %.4f", _in_words(record), options.objective or "modularity", record["modularity"]
    )


def _log_iteration(options: Options, record: Iteration) -> None:
    title = _in_words(record) + shown_phase(record["phase"], options.algorithm)
    is_capped = record["phase"] == "balanced" and "level" not in record
    # Small levels take no time, and their iterations would bury the others.
    is_derived = record.get("level", 0) > 0 or record.get("stage") in ("max-size", "auto", "update")
    is_brief = is_derived and record.get("edges", _WORTH_A_LINE) < _WORTH_A_LINE
    log.log(
        logging.DEBUG if is_brief else logging.INFO,
        "%(phase)s iteration %(number)d: %(changed)d changed in %(seconds).2f s",
        {**record, "phase": title},
        extra={
            "iteration": record,
            "title": f"{title} phase",
            "cap": options.max_iterations if is_capped else None,
        },
    )


def _in_words(place: Place) -> str:
    words: list[str] = [place["stage"]] if "stage" in place else []
    words += [f"run {place['run']}"] if "run" in place else []
    words += [f"cycle {place['cycle']}"] if "cycle" in place else []
    if "level" in place:
        size = f"{place['vertices']:,} vertices, {place['edges']:,} edges"
        words.append(f"level {place['level']} ({size})")
    return ", ".join(words) + ": " if words else ""
