"""Machine code on disk is never that of an earlier source."""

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
