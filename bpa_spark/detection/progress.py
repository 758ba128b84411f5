"""What the log says of a search: a line for each phase, and verbosely each iteration and level."""

from typing import cast

from bpa_spark.algorithm.journal.records import Iteration, Place, Record
from bpa_spark.detection.report import shown_phase
from bpa_spark.options import Options
from bpa_spark.phases import begin, reached

_WORTH_A_BAR = 1_000_000  # edges


def begin_search(options: Options, is_update: bool) -> None:
    if is_update:
        phase = "Updating the previous communities"
    elif options.auto:
        phase = "Propagating labels inside broad groups"
    elif options.typical_size:
        phase = f"Searching for communities of about {options.typical_size:,} vertices"
    elif options.multilevel:
        phase = f"Searching for communities at resolution {options.resolution:g}"
    else:
        phase = "Propagating labels"
    begin(phase + (f", in {options.consensus + 1} runs" if options.consensus else ""))


class Narrator:
    """Listens to the journal of one run."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._phases_ahead = {
            "subdivide": "Subdividing the communities",
            "max-size": f"Splitting communities of over {options.max_size or 0:,} vertices",
        }

    def __call__(self, record: Record) -> None:
        if phase := self._phases_ahead.pop(record.get("stage", ""), None):
            begin(phase)
        if "phase" in record:
            _tell_iteration(self._options, cast(Iteration, record))
        else:
            objective = self._options.objective or (
                "quality" if self._options.typical_size else "modularity"
            )
            reached(f"{_in_words(record)}{objective} {record['modularity']:.4f}")


def _tell_iteration(options: Options, record: Iteration) -> None:
    title = _in_words(record) + shown_phase(record["phase"], options.algorithm)
    is_capped = record["phase"] == "balanced" and "level" not in record
    # Small levels take no time, and their bars would only flicker.
    is_derived = record.get("level", 0) > 0 or record.get("stage") in ("max-size", "auto", "update")
    is_brief = is_derived and record.get("edges", _WORTH_A_BAR) < _WORTH_A_BAR
    cap = options.max_iterations if is_capped else None
    reached(
        f"{title} iteration {record['number']}: "
        f"{record['changed']} changed in {record['seconds']:.2f} s",
        None if is_brief else {"iteration": record, "title": f"{title} phase", "cap": cap},
    )


def _in_words(place: Place) -> str:
    words: list[str] = [place["stage"]] if "stage" in place else []
    words += [f"run {place['run']}"] if "run" in place else []
    words += [f"cycle {place['cycle']}"] if "cycle" in place else []
    if "level" in place:
        size = f"{place['vertices']:,} vertices, {place['edges']:,} edges"
        words.append(f"level {place['level']} ({size})")
    return ", ".join(words) + ": " if words else ""
