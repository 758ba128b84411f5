"""Progress from inside one long task.

Spark says nothing until a task ends. So a task on the driver's machine also appends its records to
a file that the driver follows; from any other machine they all arrive at the end.
"""

import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from tempfile import NamedTemporaryFile
from typing import IO, Generic

from bpa_spark.engine.contract import Record, Watch

_POLL_SECONDS = 0.1


@dataclass
class Relay(Generic[Record]):
    path: str
    records: list[Record] = field(default_factory=list)

    def __call__(self, record: Record) -> None:
        with suppress(OSError), open(os.open(self.path, os.O_WRONLY | os.O_APPEND), "w") as file:
            file.write(json.dumps([len(self.records), record]) + "\n")
        self.records.append(record)


@contextmanager
def relayed(watch: Watch[Record] | None) -> Iterator[Relay[Record] | None]:
    """Lend a listener for the task. On leaving, pass on those of its records that were not seen."""
    if watch is None:
        yield None
        return
    seen, is_over = 0, threading.Event()

    def follow(file: IO[str]) -> None:
        nonlocal seen
        text = ""
        while not is_over.wait(_POLL_SECONDS):
            *lines, text = (text + file.read()).split("\n")
            for index, record in map(json.loads, lines):
                if index == seen:  # A retried task starts again from its first.
                    watch.tell(record)
                    seen += 1

    with NamedTemporaryFile("r", prefix="bpa-spark-progress-") as file:
        relay, follower = Relay[Record](file.name), threading.Thread(target=follow, args=[file])
        follower.start()
        try:
            yield relay
        finally:
            is_over.set()
            follower.join()
    for record in relay.records[seen:]:
        watch.tell(record)
