"""Machine code on disk is never that of an earlier source."""

import os
import shutil
import subprocess
import sys

LOOP = """
from bpa_spark.graph.compiled import compiled
from trial.helper import helper

@compiled
def loop():
    return helper()
"""
HELPER = """
from bpa_spark.graph.compiled import inlined
from trial.constants import VALUE

@inlined
def helper():
    return VALUE
"""
PROGRAM = "from trial.loop import loop; print(loop(), sum(loop.stats.cache_hits.values()))"


def test_a_change_two_imports_away_is_compiled_anew(tmp_path):
    package = tmp_path / "trial"
    package.mkdir()
    (package / "loop.py").write_text(LOOP)
    (package / "helper.py").write_text(HELPER)

    def value_and_cache_hits(value):
        (package / "constants.py").write_text(f"VALUE = {value}")
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    found = [value_and_cache_hits(each) for each in (1, 1, 2)]
    assert found == [
        ["1", "0"],
        ["1", "1"],
        ["2", "0"],
    ]


READ_ONLY = """
import tempfile
def refuse(*_, **__):
    raise PermissionError
tempfile.TemporaryFile = refuse  # That is how numba tries a folder, and root may write anywhere.
"""


def test_code_that_was_shipped_is_used_where_nothing_is_writable(tmp_path):
    (package := tmp_path / "trial").mkdir()
    for name, text in {"loop": LOOP, "helper": HELPER, "constants": "VALUE = 1"}.items():
        (package / f"{name}.py").write_text(text)

    def run(program):
        return subprocess.check_output([sys.executable, "-Bc", program], cwd=tmp_path).split()

    assert run(PROGRAM) == [b"1", b"0"]
    os.utime(package / "loop.py", (1, 1))  # An archive keeps only whole seconds.
    assert run(READ_ONLY + PROGRAM) == [b"1", b"1"]
    (package / "constants.py").write_text("VALUE = 2")
    assert run(READ_ONLY + PROGRAM) == [b"2", b"0"]
    shutil.rmtree(package / "__pycache__")
    (package / "__pycache__").touch()  # Root may read any folder, but this is none.
    assert run(READ_ONLY + PROGRAM) == [b"2", b"0"]
