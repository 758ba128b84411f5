import sys

import numpy as np
import pytest

from bpa_spark import detect_in_memory
from bpa_spark.cli.main import main
from bpa_spark.research import published
from bpa_spark.research.networks import karate, public_networks
from tests.graphs import public


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", published.ALGORITHMS)
@pytest.mark.parametrize("name", ["karate", "dolphins", "books"])
def test_a_thousand_seeds_meet_the_papers_figures(name, algorithm):
    network = karate() if name == "karate" else public_networks(public("graphs", "paper"))[name]
    results = [detect_in_memory(*network.edges.T, algorithm=algorithm, seed=s) for s in range(1000)]
    reports = [each.report for each in results]
    ours = {
        "distinct partitions": len({each.communities.tobytes() for each in results}),
        "modularity": np.mean([each.modularity for each in reports]),
        "iterations": np.mean([each.balanced_iterations for each in reports if not each.fell_back]),
    }
    for measure, value in ours.items():
        theirs = published.TABLES[measure][name][published.ALGORITHMS.index(algorithm)]
        assert value == pytest.approx(theirs, abs=published.bound(measure, name, theirs)), measure


@pytest.mark.slow
@pytest.mark.parametrize("name", ["power", "netsci"])
def test_shards_cost_no_modularity(name):
    edges = public_networks(public("graphs", "paper"))[name].edges.T

    def mean(**layout):
        return np.mean(
            [detect_in_memory(*edges, seed=s, **layout).report.modularity for s in range(5)]
        )

    assert mean(partitions=16, blocks=4) == pytest.approx(mean(), abs=0.01)


def test_a_cell_out_of_bounds_fails_the_command(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(published.TABLES["modularity"], "karate", (0.9, 0.3, 0.3))
    assert main(["reproduce", "--runs", "10", "--figures", str(tmp_path)]) == 1
    tables, log = capsys.readouterr()
    assert "(0.900) **out of bounds**" in tables
    phases = [line[9:] for line in log.splitlines() if "Still running" not in line]
    assert phases == ["Running karate", "Running LFR graphs", "Running random graphs"]
    assert (tmp_path / "lfr.png").stat().st_size > 10_000


def test_a_missing_library_gets_its_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "networkit", None)
    assert main(["reproduce"]) == 2
    assert "pip install 'bpa-spark[reproduce]'" in capsys.readouterr().err
