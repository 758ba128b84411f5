"""Spare a Python worker two chores of PySpark's that take longer than most of our tasks.

The changes last, so they are made only in a session that the command started.
"""

import gc
import os
import sys
from functools import cache
from zipimport import zipimporter

from bpa_spark.storage.sessions import OWN_WORKER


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
