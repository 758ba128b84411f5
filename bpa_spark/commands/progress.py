"""Progress on standard error: a bar on a terminal, and a line an iteration in a log."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm


class _Progress(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        iteration = getattr(record, "iteration", None)
        if not iteration or iteration["number"] == 1:
            self.close()
        if iteration and sys.stderr.isatty():
            if self._bar is None:
                title, cap = record.__dict__["title"], record.__dict__["cap"]
                self._bar = tqdm(desc=title, total=cap, initial=iteration["number"] - 1)
            self._bar.set_postfix_str(f"{iteration['changed']:,} changed", refresh=False)
            self._bar.update()
        else:
            level = "Warning: " if record.levelno >= logging.WARNING else ""
            print(
                time.strftime("%H:%M:%S"), level + record.getMessage(), file=sys.stderr, flush=True
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.total = self._bar.n  # The phase is over, however far off its cap was.
            self._bar.close()
        self._bar = None


@contextmanager
def showing_progress() -> Iterator[None]:
    logger, handler = logging.getLogger("bpa_spark"), _Progress()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        handler.close()
        logger.removeHandler(handler)
        logger.setLevel(level)
