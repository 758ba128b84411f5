import numpy as np
import pyarrow.parquet as pq
import pytest

from bpa_spark.research import generators
from bpa_spark.research.recipe import Recipe


@pytest.mark.parametrize("model", ["planted", "rmat"])
def test_an_edge_depends_on_its_number_and_the_seed_alone(model):
    whole = generators.edges(Recipe(model=model), 0, 100)["src"].tolist()
    assert generators.edges(Recipe(model=model), 60, 100)["src"].tolist() == whole[60:]
    assert generators.edges(Recipe(model=model, seed=1), 0, 100)["src"].tolist() != whole


def test_rmat_has_hubs():
    ends = generators.edges(Recipe(model="rmat", vertices=5000), 0, 100_000)["src"]
    degrees = np.bincount(ends)
    assert len(degrees) <= 5000
    assert degrees.max() > 50 * degrees.mean()


def test_the_command_writes_planted_groups_with_their_truth(command, tmp_path):
    flags = ["--edges", 300_000, "--vertices", 10_050, "--group-size", 100, "--mixing", 0.2]
    assert command("generate", "--output", tmp_path, *flags)[0] == 0
    edges, truth = (pq.read_table(tmp_path / name).to_pandas() for name in ("edges", "truth"))
    assert len(edges) == 300_000
    assert sorted(truth.id) == list(range(10_050))
    group = truth.sort_values("id").community.to_numpy()
    assert np.mean(group[edges.src] != group[edges.dst]) == pytest.approx(0.2, abs=0.005)
    assert np.mean(group[1:] == group[:-1]) < 0.03, "the ids are not shuffled"
