"""Keep a Python worker quick from task to task. Together these halve the cost of a round.

The changes last, so they are made only in a session that the command started.
"""

import ctypes
import gc
import os
import sys
from contextlib import suppress
from functools import cache
from zipimport import zipimporter

from bpa_spark.storage.sessions import OWN_WORKER

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
_KEPT_BYTES = 1 << 30


@cache
def keep_freed_memory() -> None:
    """Touching a fresh page costs ten times as much as filling it, and each task needs the same."""
    with suppress(OSError, AttributeError, TypeError):  # Only glibc has these settings.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)


def prepare_for_task() -> None:
    if OWN_WORKER in os.environ:
        keep_freed_memory()


def prepare_for_next_task() -> None:
    if OWN_WORKER not in os.environ:
        return
    _freeze(len(sys.modules))
    # Before a task, PySpark reads again the index of each zip file that was imported from.
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]


@cache
def _freeze(_modules: int) -> None:
    """After a task PySpark collects garbage, which would walk all of pandas and numba."""
    gc.collect()
    gc.freeze()
