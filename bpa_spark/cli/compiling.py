"""Compile the loops ahead of their first use: python -m bpa_spark.cli.compiling

numba keeps the machine code on disk, so this is needed once for each install and kind of processor.
"""

import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """On the first run after an install, use the time that Spark takes to start."""
    from bpa_spark.algorithm.kernel.sweep import screen
    from bpa_spark.graph.compiled import awaits_compiling

    if not awaits_compiling(screen):
        yield
        return
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-m", __name__], stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()


def compile_all() -> None:
    """Run small graphs through the loops of each method, with each type that weights can have."""
    import numpy as np

    from bpa_spark.algorithm import tuning
    from bpa_spark.api.in_memory import detect_in_memory

    cliques = [pair for at in range(0, 40, 8) for pair in combinations(range(at, at + 9), 2)]
    src, dst = np.array(cliques).T
    of_each_type = None, 1 + src % 2 / 2, 1 + src / 7
    for weights in of_each_type:
        detect_in_memory(src, dst, weights)
        detect_in_memory(src, dst, weights, algorithm="bpa", partitions=2)
    tuning.LARGE = tuning.IN_ROUNDS = 0  # The loops for large graphs. This process ends here.
    for weights in of_each_type:
        detect_in_memory(src, dst, weights, partitions=2)
        detect_in_memory(src, dst, weights, algorithm="bpa", partitions=2)


if __name__ == "__main__":
    logging.disable()
    compile_all()
