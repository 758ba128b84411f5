"""A line for each phase, and a sign of life while one takes long."""

import logging
import os
import sys
import threading
from unittest import mock

import pytest

from bpa_spark import phases
from bpa_spark.api import run
from bpa_spark.cli.main import showing_progress
from bpa_spark.cli.session import _quietly
from bpa_spark.graph.compiled import _take
from tests.graphs import KARATE, in_memory, write_edges


@pytest.fixture
def next_beat(caplog, monkeypatch):
    """Return a function that waits for a new sign of life, and returns its text."""
    caplog.set_level("INFO", "bpa_spark")
    monkeypatch.setattr(phases, "SILENCE", 0.01)
    heard, lines, emit = threading.Condition(), [], caplog.handler.emit

    def hear(record):
        emit(record)
        with heard:
            lines.extend([record.getMessage()] * record.getMessage().startswith("Still "))
            heard.notify_all()

    def wait():
        with heard:
            lines.clear()
            assert heard.wait_for(lambda: len(lines) > 1, 60)  # The first may have been under way.
            return lines[-1]

    monkeypatch.setattr(caplog.handler, "emit", hear)
    return wait


@pytest.mark.slow
def test_a_job_reads_as_its_phases(command, tmp_path, monkeypatch):
    monkeypatch.setattr(phases, "SILENCE", 3600)
    edges = write_edges(tmp_path / "edges.tsv", KARATE)
    status, _, log = command("detect", edges, "--output", tmp_path / "out", "--seed", 3)
    lines = [line.split()[1] for line in log.partition("\n\n")[0].splitlines()]
    expected = "Reading Columns Loading Read Packed Propagating Measuring Writing"
    assert (status, lines) == (0, expected.split())


def test_each_policy_has_one_line_and_iterations_have_none(caplog):
    caplog.set_level("INFO", "bpa_spark")
    in_memory(KARATE, multilevel=True, subdivide=True, max_size=5)
    assert caplog.messages[-4:] == [
        "Searching for communities at resolution 1",
        "Subdividing the communities",
        "Splitting communities of over 5 vertices",
        "Measuring the communities",
    ]


def test_a_call_from_python_says_how_far_it_is_while_it_is_busy(next_beat, monkeypatch):
    search, said = run.search, []

    def slow_search(*arguments):
        found = search(*arguments)
        said.append(next_beat())
        return found

    monkeypatch.setattr(run, "search", slow_search)
    in_memory(KARATE, algorithm="bpa")
    assert said[0].startswith("Still propagating labels (")
    assert "s): plain iteration 1: 0 changed" in said[0]
    assert "bpa-spark-log" not in [each.name for each in threading.enumerate()]


def test_the_end_of_an_inner_use_leaves_the_outer_one_beating(next_beat):
    handlers = list(logging.getLogger("bpa_spark").handlers)
    with phases.heartbeat():
        with phases.heartbeat():
            phases.begin("Writing to Out")
        assert next_beat().startswith("Still writing to Out (")
    assert logging.getLogger("bpa_spark").handlers == handlers


def test_nothing_is_started_for_a_log_that_nobody_reads(caplog):
    caplog.set_level("WARNING", "bpa_spark")
    with phases.heartbeat():
        assert "bpa-spark-log" not in [each.name for each in threading.enumerate()]


def test_compiled_loops_let_the_log_go_on():
    assert _take.targetoptions["nogil"]


def test_the_log_goes_on_while_the_start_of_spark_is_hidden(capfd):
    with mock.patch("sys.__stderr__", sys.stderr), showing_progress(False), _quietly():
        os.write(2, b"chatter")
        phases.begin("Waiting")
    assert capfd.readouterr().err.split()[1:] == ["Waiting"]
