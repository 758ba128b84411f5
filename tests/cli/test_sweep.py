import json
import os
import shlex
import subprocess
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from bpa_spark.cli.arguments import GraphSource, as_flags
from bpa_spark.cli.main import main
from bpa_spark.options import Options
from tests.graphs import KARATE, groups, in_memory, names, write_edges
from tests.sweeps import NESTED, swept


def commands_in(printed):
    """Return the arguments of each printed command, as a real shell parts them."""
    lines = [line for line in printed.splitlines() if line.startswith("  bpa-spark ")]
    shown = (subprocess.check_output(["sh", "-c", f"printf '%s\\0' {each}"]) for each in lines)
    return [each.decode().split("\0")[1:-1] for each in shown]


def test_a_sweep_prints_a_command_that_gives_its_run(command, tmp_path):
    edges, out = write_edges(tmp_path / "it's $a club.tsv", KARATE), tmp_path / "the sweep"
    (config := tmp_path / "sweep.toml").write_text("resolutions = [1.5, 1]\nconf.a.key = 'hush'")
    flags = ["--config", config, "--seed", 4, "--cycles", 1, "--conf", "b.token=hush"]
    status, printed, log = command("sweep", edges, "--output", out, *flags)
    assert status == 0, log
    assert set(os.listdir(out)) == {"sweep.json", "sweep.html", "_files.json"}
    texts = [(out / name).read_text() for name in ("sweep.json", "sweep.html")]
    assert not any("b.token" in each or "hush" in each for each in (printed, log, *texts))
    figures, expected = json.loads(texts[0]), swept(KARATE, [1, 1.5], seed=4, cycles=1)
    offered = {step.pop("command"): step for step in figures["resolutions"]}
    assert [figures[name] for name in ("resolutions", "flows", "ranges")] == list(expected)

    (words,) = commands_in(printed)
    step = offered[shlex.join(["bpa-spark", *words])]
    assert command(*words)[0] == 0
    result = Path(words[words.index("--output") + 1])
    same = {name: step[name] for name in ("resolution", "seed")}
    assert names(result) == names(in_memory(KARATE, multilevel=True, cycles=1, **same))
    assert sorted(map(len, groups(names(result))), reverse=True) == step["largest"]

    for folder, remedy in ((out, "Add --overwrite"), (result, "an --output of its own")):
        status, _, log = command("sweep", edges, "--output", folder, *flags)
        assert (status, remedy in log) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        ["--objective", "cpm", "--resolutions", "0.02,0.05,0.4,0.8"],
        ["--bipartite", "--directed", "--resolutions", "1,2"],
    ],
    ids=["cpm", "barber"],
)
def test_the_commands_keep_the_objective_and_the_reading(command, tmp_path, flags):
    rows = [("a", "b", "price"), *((*edge, "1,5") for edge in NESTED)]
    edges, reading = write_edges(tmp_path / "e.tsv", rows), ["--weight", "price", "--seed", "-2"]
    reading += ["--src", "b", "--dst", "a", "--decimal", "comma"]
    status, printed, log = command("sweep", edges, "--output", tmp_path / "out", *reading, *flags)
    assert status == 0, log
    figures = json.loads((tmp_path / "out" / "sweep.json").read_text())
    steps = {step["command"]: step for step in figures["resolutions"]}
    assert len(commands_in(printed)) == max(len(figures["ranges"]), 1)
    for words in commands_in(printed):
        step = steps[shlex.join(["bpa-spark", *words])]
        assert command(*words)[0] == 0
        result = Path(words[words.index("--output") + 1])
        report = json.loads((result / "report.json").read_text())
        assert (report["objective"], report["modularity"]) == (
            figures["objective"],
            step["modularity"],
        )
        sizes = pq.read_table(result / "summary")["size"].to_pylist()
        assert sorted(sizes, reverse=True)[:20] == step["largest"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "said"),
    [([("src", "dst")], "no edges"), ([(1, 1)], "no edges"), ([(1, 2)], "Try higher ones")],
)
def test_a_graph_with_nothing_to_find_is_told_so(command, tmp_path, rows, said):
    edges = write_edges(tmp_path / "edges.tsv", rows)
    status, printed, _ = command("sweep", edges, "--resolutions=.1,1", "--output", tmp_path / "o")
    assert (status, said in printed, commands_in(printed)) == (0, True, [])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "2 to 50 different resolutions, got 0"),
        ("--resolutions 1,1.0", "got 1"),
        ("--resolutions 0,1", "above 0, got '0'"),
        ("--resolutions 1;2", "got '1;2'"),
        ("--resolutions 1,nan", "got 'nan'"),
        ("--resolutions 1,2 --runs 1", "from 2 to 100"),
        ("--resolutions 1,2 --objective cpm --directed", "Leave out --directed"),
        ("--auto", "--auto chooses its own"),
        ("--resolution 1", "Write --resolutions"),
        ("--max-size=9", "Add --max-size to the command"),
        ("--previous result", "starts each run afresh"),
        ("--work-dir work", "keeps no checkpoints"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_reason(capsys, tmp_path, flags, message):
    assert main(["sweep", "edges", "--output", str(tmp_path / "out"), *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_flags_hide_passwords_and_cannot_be_taken_for_others():
    def flags(edges, **options):
        return as_flags(
            [GraphSource(edges=edges), Options(multilevel=True, resolution=1e-7, **options)],
            algorithm="bpa",
        )

    assert flags("-e", seed=-1) == ["./-e", "--multilevel", "--seed=-1", "--resolution", "1e-07"]
    assert flags("ftp://ann:hush@host/e")[0] == "ftp://USER:PASSWORD@host/e"
    assert flags("abfss://box@host/a:b@c")[0] == "abfss://box@host/a:b@c"
