"""Any input must give a graph or an InputError. Needs atheris:

python -m tests.reading.fuzz text|adjacency|truth|pajek|metis|incidence -max_total_time=180
"""

import logging
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

import bpa_spark.graph.edges  # noqa: F401  numba cannot compile what atheris has instrumented.

with atheris.instrument_imports(include=["bpa_spark"]):
    from bpa_spark import InputError
    from bpa_spark.io.reading.graph_files.tables import parse_graph
    from tests.io.reading.parsing import parse
    from tests.io.reading.test_formats import GRAPHS
    from tests.io.reading.text import test_kinds
    from tests.io.reading.text.test_delimited import REFUSED, SAVED
    from tests.io.reading.text.test_exports import READ, STOPPED


def try_one(data):
    with suppress(InputError):
        if kind in ("pajek", "metis", "incidence"):
            parse_graph(data, kind, "utf-8", "file")
        elif kind == "adjacency":
            parse(data, input_format=kind)
        else:
            parse(data, "edges" if kind == "text" else kind)


kind = sys.argv.pop(1)
logging.disable()
parse("1 2\n2 3\n")  # Compile before the clock runs.
tables = SAVED, REFUSED, READ, STOPPED, test_kinds.READ, test_kinds.STOPPED
samples = [case[0] for cases in tables for case in cases.values()]
with TemporaryDirectory() as corpus:
    for number, sample in enumerate(GRAPHS.values() if kind in ("pajek", "metis") else samples):
        Path(corpus, str(number)).write_bytes(
            sample if isinstance(sample, bytes) else sample.encode()
        )
    atheris.Setup([*sys.argv, "-seed=1", "-max_len=600", corpus], try_one)
    atheris.Fuzz()
