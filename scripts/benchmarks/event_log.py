"""A job's work and critical path, from Spark's event log."""

import json
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple


class Profile(NamedTuple):
    """Seconds, from the start of Spark's application to its end."""

    in_tasks: float
    outside: float  # while no task runs
    longest: float  # each stage's longest task
    stages: int
    tasks: int

    @property
    def work(self) -> float:
        return self.outside + self.in_tasks

    @property
    def critical_path(self) -> float:
        """What no number of executors can shorten."""
        return self.outside + self.longest


def flags_to_log_in(folder: Path) -> list[str]:
    settings = {"enabled": "true", "dir": folder, "compress": "false", "rolling.enabled": "false"}
    return [f"--conf=spark.eventLog.{name}={value}" for name, value in settings.items()]


def profile_of(log: Path) -> Profile:
    stages, ends = defaultdict[int, list[tuple[float, float]]](list), []
    with log.open() as lines:
        for event in map(json.loads, lines):
            if event["Event"] == "SparkListenerTaskEnd":
                task = event["Task Info"]
                stages[event["Stage ID"]].append((task["Launch Time"], task["Finish Time"]))
            elif event["Event"] in ("SparkListenerApplicationStart", "SparkListenerApplicationEnd"):
                ends.append(event["Timestamp"])
    tasks, (busy_until, end) = sorted(task for some in stages.values() for task in some), ends
    outside = 0.0
    for launch, finish in (*tasks, (end, end)):
        outside, busy_until = outside + max(0, launch - busy_until), max(busy_until, finish)
    durations = [[finish - launch for launch, finish in some] for some in stages.values()]
    seconds = sum(map(sum, durations)) / 1000, outside / 1000, sum(map(max, durations)) / 1000
    return Profile(*seconds, len(stages), len(tasks))
