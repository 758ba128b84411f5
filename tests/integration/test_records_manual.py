"""The two recipes of docs/records.md, as printed."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from scripts.benchmarks.records import accounts, mean_best_f1
from tests.graphs import ROOT

pytestmark = pytest.mark.core
RINGS, RANKING, ENTITIES = re.findall(
    r"```\w+\n(.*?)\n```", (ROOT / "docs" / "records.md").read_text(), re.S
)


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    """The shared session's Java has a working directory of its own."""

    def as_printed(block):
        for line in block.splitlines():
            words = shlex.split(line)[1:]
            places = {
                1,
                *(at + 1 for at, word in enumerate(words) if word in ("--output", "--vertices")),
            }
            status, _, log = command(
                *(tmp_path / w if at in places else w for at, w in enumerate(words))
            )
            assert status == 0, log

    monkeypatch.chdir(tmp_path)
    return as_printed


def test_from_accounts_to_ranked_rings(run, capsys):
    records = accounts(4000, 20, 0)
    table = records.to_pandas().rename(columns={"known": "fraud"})
    table.assign(name="Holder", city="Oslo").to_csv("accounts.csv", index=False)
    run(RINGS)
    exec(RANKING, {})
    first = [int(line.split()[1]) for line in capsys.readouterr().out.splitlines()[1:11]]
    found = pd.read_parquet("rings/communities")
    assert (
        table.set_index("account").ring[found.id[found.community.isin(first)]] >= 0
    ).mean() > 0.9
    assert len(found) == 4000
    assert mean_best_f1(records, found.id.to_numpy(), found.community.to_numpy()) > 0.8


def test_from_splinks_predictions_to_entities(run):
    chances = np.array([0.99, 0.9, 0.8, 0.02])
    pairs = {"match_weight": np.log2(chances / (1 - chances)), "match_probability": chances}
    pairs |= {"source_dataset_l": "billing", "source_dataset_r": "crm"}
    pairs |= {"unique_id_l": [1, 2, 2, 3], "unique_id_r": [2, 2, 1, 3]}
    pairs |= {"email_l": "a", "email_r": "b", "gamma_email": 1, "match_key": "0"}
    pd.DataFrame(pairs).to_parquet("predictions.parquet")
    run(ENTITIES)
    assert sorted(pd.read_parquet("entities/communities").values.tolist()) == [
        ["billing", 1, "billing:1"], ["billing", 2, "billing:2"], ["billing", 3, "billing:3"],
        ["crm", 1, "billing:2"], ["crm", 2, "billing:1"], ["crm", 3, "crm:3"],
    ]  # fmt: skip
