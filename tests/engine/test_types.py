"""mypy catches the slips that the engine's types are there for."""

import re

import pytest
from mypy import api

from tests.graphs import ROOT

pytestmark = pytest.mark.integration
PROGRAM = """
from bpa_spark.algorithm.journal.records import Iteration
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.journal.progress import State
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, near, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.shard import Shard

def step(shard: Shard, labels: Near) -> Output[int]:
    return [labels], 0

def slips(engine: Engine, state: State, array: Array, record: Iteration) -> None:
    engine.visit(step, labels=near(state.labels))
    engine.visit(step, labels=array)  # wrong
    engine.visit(step, labels=own(state.labels))  # wrong
    engine.visit(step, label=near(state.labels))  # wrong
    engine.visit(step, labels=near(state.earlier))  # wrong
    split(engine, array)  # wrong
    state.has_pined  # wrong
    record["chnged"]  # wrong
"""


def test_each_slip_is_a_type_error(monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    (tmp_path / "slips.py").write_text(PROGRAM)
    found = re.findall(r"slips.py:(\d+): error", api.run([str(tmp_path / "slips.py")])[0])
    lines = enumerate(PROGRAM.splitlines(), 1)
    assert set(map(int, found)) == {number for number, line in lines if line.endswith("# wrong")}
