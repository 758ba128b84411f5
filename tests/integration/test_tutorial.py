"""The tutorial in a shell, as printed, but for its first block, which installs."""

import os
import re
import sys
from pathlib import Path

import pytest

from tests.graphs import ROOT
from tests.integration.processes import run

BLOCKS = re.findall(r"```(\w*)\n(.*?)\n```", (ROOT / "docs" / "tutorial.md").read_text(), re.S)


@pytest.mark.long
def test_each_step_prints_what_the_tutorial_shows(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    steps, shown = BLOCKS[1::2], BLOCKS[2::2]
    assert [kind for kind, _ in steps] == ["sh"] * 6
    for (_, commands), (_, lines) in zip(steps, shown, strict=True):
        printed = run("bash", "-ec", commands, cwd=tmp_path, PATH=path)
        assert {*lines.splitlines()} <= {*printed.splitlines()}, printed
