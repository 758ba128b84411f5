"""The entry point. Exit status: 0 done, 2 bad input or options, 1 anything else."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from bpa_spark.commands import (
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
from bpa_spark.commands.arguments import add_flags, gather, refuse_flags
from bpa_spark.commands.progress import showing_progress
from bpa_spark.commands.session import Cluster
from bpa_spark.commands.spark_home import follow_spark_home
from bpa_spark.errors import InputError, SetupError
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
