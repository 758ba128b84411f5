"""The log on standard error. On a terminal, a bar shows the iterations and then vanishes."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from tqdm import tqdm

from bpa_spark.phases import heartbeat


class _Progress(logging.Handler):
    def __init__(self, stream: TextIO, is_verbose: bool) -> None:
        super().__init__()
        self._stream, self._is_verbose = stream, is_verbose
        self._bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        iteration = getattr(record, "iteration", None)
        if not iteration or iteration["number"] == 1:
            self.close()
        if self._is_verbose or record.levelno >= logging.INFO:
            level = "Warning: " if record.levelno >= logging.WARNING else ""
            line = f"{time.strftime('%H:%M:%S')} {level}{record.getMessage()}"
            print(line, file=self._stream, flush=True)
        elif iteration and self._stream.isatty():
            if self._bar is None:
                title, cap = record.__dict__["title"], record.__dict__["cap"]
                self._bar = tqdm(
                    desc=title, total=cap, initial=iteration["number"] - 1, leave=False
                )
            self._bar.set_postfix_str(f"{iteration['changed']:,} changed", refresh=False)
            self._bar.update()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None


@contextmanager
def showing_progress(is_verbose: bool) -> Iterator[None]:
    with _standard_error() as stream:
        logger, handler = logging.getLogger("bpa_spark"), _Progress(stream, is_verbose)
        level = logger.level
        logger.setLevel(logging.DEBUG if is_verbose or stream.isatty() else logging.INFO)
        logger.addHandler(handler)
        try:
            with heartbeat():
                yield
        finally:
            handler.close()
            logger.removeHandler(handler)
            logger.setLevel(level)


@contextmanager
def _standard_error() -> Iterator[TextIO]:
    """Lend a copy, since the original leads to a file while Spark starts, which can take long."""
    stream: TextIO = sys.stderr
    if sys.stderr is not sys.__stderr__:  # As in a notebook.
        yield stream
        return
    with open(os.dup(2), "w", encoding=stream.encoding, errors="backslashreplace") as copy:
        yield copy
