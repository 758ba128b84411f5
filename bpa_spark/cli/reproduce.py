"""Run the paper's experiments, and print our values beside its own."""

import math
from dataclasses import dataclass
from pathlib import Path

from bpa_spark.errors import InputError, import_extra
from bpa_spark.settings import Settings, option


@dataclass(frozen=True, kw_only=True)
class Scope(Settings):
    """The experiments."""

    data: str | None = option(
        None, str, "folder of the public networks (see docs/paper.md)", metavar="DIR"
    )
    figures: str | None = option(None, str, "folder to draw the figures in", metavar="DIR")
    runs: int = option(
        1000, int, "for each cell; the curves take a tenth as many", within=(10, math.inf)
    )


SETTINGS = (Scope,)


def run(scope: Scope) -> int:
    if scope.data and not Path(scope.data).is_dir():
        raise InputError(f"There is no folder {scope.data}. docs/paper.md says what --data holds.")
    import_extra("matplotlib", "reproduce", "bpa-spark reproduce")
    from bpa_spark.research.reproduction import reproduce

    data, figures = (Path(path) if path else None for path in (scope.data, scope.figures))
    return 0 if reproduce(data, figures, scope.runs) else 1
