"""Community detection by balanced label propagation (Šubelj & Bajec, 2011), on Spark or in memory.

The names in `__all__` are the public interface. Every submodule is private.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from bpa_spark.errors import InputError, SetupError
from bpa_spark.version import __version__

if TYPE_CHECKING:
    from bpa_spark.api.evaluate import (
        evaluate,
        fraction_correct,
        mean_conductance,
        modularity,
        nmi,
        voi,
    )
    from bpa_spark.api.in_memory import InMemoryResult, detect_in_memory
    from bpa_spark.api.judging_on_spark import community_profile, conductance
    from bpa_spark.api.link import left_out, link
    from bpa_spark.api.on_spark import Result, detect_communities
    from bpa_spark.report.report import Report

__all__ = [
    "InMemoryResult",
    "InputError",
    "Report",
    "Result",
    "SetupError",
    "__version__",
    "community_profile",
    "conductance",
    "detect_communities",
    "detect_in_memory",
    "evaluate",
    "fraction_correct",
    "left_out",
    "link",
    "mean_conductance",
    "modularity",
    "nmi",
    "voi",
]
_MODULES = ("api.in_memory", "api.evaluate", "api.link", "api.on_spark", "api.judging_on_spark")

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` loads no numba and work in memory no Spark."""
    for module in _MODULES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
