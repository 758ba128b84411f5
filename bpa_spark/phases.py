"""The log's line for each phase of the work, and its sign of life while a phase takes long.

A process has one log, and so one current phase, however many threads report on it.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)
SILENCE = 25.0  # Seconds. The manual promises 30, and a busy machine may wake a thread late.


class _Work(logging.Handler):
    """As a handler it prints nothing, and only hears when the last line was."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.guard, self.hearts = threading.Lock(), 0
        self.last_line = time.monotonic()
        self.start("Starting")

    def start(self, phase: str) -> None:
        self.phase, self.detail, self.since = phase, "", time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        self.last_line = time.monotonic()

    def beat(self, is_over: threading.Event) -> None:
        while not is_over.wait(self.last_line + SILENCE - time.monotonic()):
            with self.guard:
                if (now := time.monotonic()) >= self.last_line + SILENCE:
                    self.last_line, doing = now, self.phase[0].lower() + self.phase[1:]
                    detail = self.detail and f": {self.detail}"
                    log.info("Still %s (%s)%s", doing, _duration(now - self.since), detail)


_work = _Work()


def begin(phase: str, level: int = logging.INFO) -> None:
    """Log the start of a phase. It must read well after "Still", as "Loading the graph" does."""
    _work.start(phase)
    log.log(level, "%s", phase)


def reached(detail: str, extra: dict[str, object] | None = None) -> None:
    """Say how far the phase has come: in the verbose log, and with the next sign of life."""
    _work.detail = detail
    log.debug("%s", detail, extra=extra)


@contextmanager
def unannounced() -> Iterator[None]:
    """For a short step that a phase often repeats: only warnings show, and the phase goes on."""
    package = logging.getLogger(__package__)
    with _work.guard:  # A sign of life that falls due waits, and so is not lost.
        level, around = package.level, (_work.phase, _work.detail, _work.since)
        package.setLevel(max(package.getEffectiveLevel(), logging.WARNING))
        try:
            yield
        finally:
            package.setLevel(level)
            _work.phase, _work.detail, _work.since = around


@contextmanager
def heartbeat() -> Iterator[None]:
    """Break each long silence of the log, if anybody reads it. Uses may nest and overlap."""
    if not log.isEnabledFor(logging.INFO):
        yield
        return
    package, is_over = logging.getLogger(__package__), threading.Event()
    with _work.guard:
        if not _work.hearts:
            _work.start("Starting")
            _work.last_line = time.monotonic()
            package.addHandler(_work)
        _work.hearts += 1
    heart = threading.Thread(target=_work.beat, args=[is_over], name="bpa-spark-log", daemon=True)
    heart.start()
    try:
        yield
    finally:
        is_over.set()
        heart.join()
        with _work.guard:
            _work.hearts -= 1
            if not _work.hearts:
                package.removeHandler(_work)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
