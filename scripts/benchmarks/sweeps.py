"""What a sweep costs beside separate jobs, and how good the ranges are that it marks."""

import json
import shlex
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

from bpa_spark.research.networks import Network
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import COMMAND, MILLION, Bench, columns

FIVE = (0.25, 0.5, 1, 2, 4)


def sweeps(bench: Bench) -> None:
    _on_digits(bench)
    graphs = {
        "astro-ph": bench.file("astro-ph.tsv"),
        "its copies, 10M edges": bench.like("astro-ph", 10 * MILLION) / "edges",
    }
    rows = []
    for name, edges in graphs.items():
        together = _seconds(bench, "sweep", edges, "--resolutions", ",".join(map(str, FIVE)))
        apart = sum(
            _seconds(bench, "detect", edges, "--multilevel", "--resolution", each)
            for each in FIVE[1:-1]
        )
        rows.append([name, f"{together:.0f}", f"{apart:.0f}", f"{together / apart:.2f}"])
    header = ["graph", "`sweep`: 5 resolutions x 3 seeds", "three jobs of `detect`", "ratio"]
    print_table("Seconds", header, rows)


def _on_digits(bench: Bench) -> None:
    digits, edges = _digit_graph(), bench.folder / "digits.tsv"
    assert digits.truth is not None
    bench.folder.mkdir(parents=True, exist_ok=True)
    np.savetxt(edges, digits.edges, "%d", "\t")
    _seconds(bench, "sweep", edges, "--resolutions", ",".join(map(str, FIVE)))
    found, rows = json.loads((bench.folder / "sweep" / "sweep.json").read_text()), []
    steps = {step["resolution"]: step for step in found["resolutions"]}
    for marked in found["ranges"]:
        step = steps[marked["resolution"]]
        words = shlex.split(step["command"])[1:]
        bench.timed([*COMMAND, *words, "--overwrite"])
        result = Path(words[words.index("--output") + 1])
        ids, labels = columns(result / "communities", "id", "community")
        rand = adjusted_rand_score(digits.truth[ids], labels)
        rows.append(
            [f"{marked['least']:g} to {marked['most']:g}", step["communities"], f"{rand:.2f}"]
        )
    header = ["stable range", "communities", "adjusted Rand index"]
    print_table("The 15 nearest neighbours of digits, against the true digits", header, rows)


def _seconds(bench: Bench, command: str, edges: Path, *flags: object) -> float:
    output = ["--output", bench.folder / command, "--overwrite"]
    spill = ["--conf", f"spark.local.dir={bench.folder}"]
    return bench.timed([*COMMAND, command, edges, *output, *spill, *flags]).seconds


def _digit_graph() -> Network:
    """Each of scikit-learn's handwritten digits is joined to its 15 nearest."""
    digits = load_digits()
    nearest = kneighbors_graph(digits.data, 15)
    pairs = np.unique(np.sort(np.column_stack(nearest.nonzero())), axis=0)
    return Network(pairs, np.arange(len(digits.data)), digits.target)
