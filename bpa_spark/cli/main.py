"""The entry point. Exit status: 0 done, 2 bad input or options, 1 anything else."""

import argparse
import logging
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn, TextIO

from tqdm import tqdm

from bpa_spark.cli import (
    detect,
    evaluate,
    export,
    generate,
    inspect,
    link,
    reproduce,
    stability,
    sweep,
)
from bpa_spark.cli.arguments import add_flags, gather, refuse_flags
from bpa_spark.cli.session import Cluster, follow_spark_home
from bpa_spark.errors import InputError, SetupError
from bpa_spark.phases import heartbeat
from bpa_spark.version import __version__

COMMANDS = {
    "detect": detect,
    "link": link,
    "inspect": inspect,
    "evaluate": evaluate,
    "export": export,
    "stability": stability,
    "sweep": sweep,
    "generate": generate,
    "reproduce": reproduce,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        given = vars(_parser().parse_args(arguments))
        command = COMMANDS[given.pop("command")]
        settings = gather(given, command.SETTINGS)
        is_verbose = any(isinstance(each, Cluster) and each.verbose for each in settings)
        follow_spark_home()
        with showing_progress(is_verbose):
            return int(command.run(*settings) or 0)
    except (InputError, SetupError) as error:
        print(f"bpa-spark: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("bpa-spark: interrupted.", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: a later flag could make one that a script relies on ambiguous.
    parser = _Parser(
        prog="bpa-spark",
        description="Community detection by balanced label propagation.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        about = command.__doc__
        subparser = subparsers.add_parser(
            name, help=about, description=about, allow_abbrev=False, add_help=False
        )
        add_flags(subparser, command.SETTINGS, getattr(command, "IGNORED", ()))
        refuse_flags(subparser, getattr(command, "REFUSED", {}))
    return parser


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
