"""Every released name, argument, flag, field and exit status is still there."""

import json
import os
import re
import subprocess
import sys
from ast import literal_eval

import pytest

from bpa_spark import detect_in_memory
from tests.graphs import KARATE, ROOT, in_memory, write_edges
from tests.released.cases import FIRST, THIRD, fields_of, flags_of, python_interface, stored

INTERFACE = stored(THIRD, "interface.json")  # It has all that the releases before it had.
# The changelog has the steps for the first two. The third is still taken, by place and by name.
CHANGED = {"--algorithm = bpa", "--encoding = cp1252", "detect_in_memory(src) at 0"}
COMMANDS = [key.split()[-1] for key in INTERFACE if key.startswith("flags of")]


def missing(name, today):
    assert INTERFACE[name]
    return set(INTERFACE[name]) - set(today) - CHANGED


def test_python_names_and_arguments():
    """An argument that was required may gain a default."""
    today = python_interface()
    today += [re.sub(r"=.*\)", ")", line) for line in today]
    required = dict(line.split(" requires ") for line in today if " requires " in line)
    for line in missing("python", today):
        name, _, released = line.partition(" requires ")
        assert released and set(literal_eval(required[name])) <= set(literal_eval(released)), line


def test_the_ends_are_taken_by_place_and_by_name():
    by_place, by_name = detect_in_memory([1, 3], [2, 4]), detect_in_memory(dst=[2, 4], src=[1, 3])
    assert by_place.communities.tolist() == by_name.communities.tolist() == [1, 1, 3, 3]
    assert detect_in_memory(src={"src": [1], "dst": [2]}).report.edges == 1


@pytest.mark.parametrize("name", COMMANDS)
def test_flags_with_their_choices_and_defaults(name):
    assert not missing(f"flags of {name}", flags_of(name))


def test_python_options_and_their_defaults():
    assert INTERFACE["options"].items() <= in_memory(KARATE, algorithm="bpa").report.options.items()


def test_the_fields_that_evaluate_and_stability_print(command, tmp_path):
    edges = write_edges(tmp_path / "edges.tsv", KARATE)
    labels = write_edges(tmp_path / "labels.tsv", [(vertex, vertex % 2) for vertex in range(34)])
    printed = command("evaluate", edges, "--communities", labels, "--truth", labels)[1]
    assert not missing("evaluate", fields_of(json.loads(printed)))
    printed = command("stability", edges, "--runs", 2)[1]
    assert not missing("stability", fields_of(json.loads(printed)))


@pytest.mark.parametrize("model", ["planted", "rmat"])
def test_generated_graphs(command, tmp_path, model):
    flags = ["--model", model, "--edges", 40, "--vertices", 500, "--output-format", "csv"]
    assert command("generate", "--output", tmp_path, *flags)[0] == 0
    (part,) = tmp_path.glob("edges/*.csv")
    released = stored(FIRST, "generated.json")[model]
    assert part.read_text() == released["edges"]
    facts = json.loads((tmp_path / "graph.json").read_text())
    assert released["graph.json"].items() <= facts.items()


@pytest.mark.parametrize("program", [["-m", "bpa_spark", "detect"], ["jobs/detect_communities.py"]])
@pytest.mark.parametrize(
    ("flags", "status"),
    [(["--help"], 0), (["edges", "--output", "out"], 1), (["edges", "--seed", "x"], 2)],
    ids=["done", "no Java", "bad options"],
)
def test_exit_statuses(tmp_path, program, flags, status):
    environment = os.environ | {"JAVA_HOME": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, *program, *flags], cwd=ROOT, env=environment, capture_output=True
    )
    assert done.returncode == status
    assert b"Traceback" not in done.stderr
