"""The stored form of a paused loop, which every later release must read.

The strings here are that format. The fields that they stand for may be renamed, but they may not.
"""

from collections.abc import Mapping
from itertools import count, takewhile
from typing import TypedDict

from bpa_spark.algorithm.journal.progress import Planned, Progress, State
from bpa_spark.algorithm.journal.records import Ending, Iteration, Kind
from bpa_spark.engine.vectors import Vector


class StoredProgress(TypedDict):
    phases: list[tuple[Kind, bool, bool, bool]]
    endings: list[Ending]
    iterations: list[Iteration]  # as in report.json
    begun: int


def stored_progress(progress: Progress) -> StoredProgress:
    return {
        "phases": [(p.kind, p.restarts, p.is_pruned, p.ends_run) for p in progress.phases],
        "endings": progress.endings,
        "iterations": progress.iterations,
        "begun": progress.begun,
    }


def restored_progress(stored: StoredProgress) -> Progress:
    phases = [
        Planned(kind=kind, restarts=bool(restarts), is_pruned=bool(pruned), ends_run=bool(ends))
        for kind, restarts, pruned, ends in stored["phases"]
    ]
    return Progress(phases, stored["endings"], stored["iterations"], stored["begun"])


def stored_state(state: State) -> dict[str, Vector]:
    vectors = {
        "labels": state.labels,
        "preferences": state.preferences,
        "earlier": state.earlier,
        "has_pinned": state.has_pinned,
        "is_kept": state.is_kept,
        "within": state.within,
        "loops": state.loops,
        **{f"run_{index}": roots for index, roots in enumerate(state.runs)},
    }
    return {name: vector for name, vector in vectors.items() if vector}


def restored_state(vectors: Mapping[str, Vector]) -> State:
    runs = takewhile(vectors.__contains__, (f"run_{index}" for index in count()))
    return State(
        labels=vectors["labels"],
        preferences=vectors.get("preferences"),
        earlier=vectors.get("earlier"),
        has_pinned=vectors.get("has_pinned"),
        is_kept=vectors.get("is_kept"),
        within=vectors.get("within"),
        loops=vectors.get("loops"),
        runs=tuple(vectors[name] for name in runs),
    )
