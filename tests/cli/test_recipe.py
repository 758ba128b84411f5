"""The GraphRAG recipe of docs/updating.md, as printed."""

import re
import shlex
import uuid
from itertools import combinations

import networkx as nx
import pandas as pd
import pytest

from tests.graphs import ROOT

RECIPE = (ROOT / "docs" / "updating.md").read_text().partition("## With GraphRAG")[2]
MONDAY = [
    (one.upper(), other.upper(), w)
    for one, other, w in nx.les_miserables_graph().edges(data="weight")
]
NEWCOMERS = ["ADA", "BO, JR.", "CY"]


def write_relationships(folder, edges):
    rows = pd.DataFrame(edges, columns=["source", "target", "weight"]).astype({"weight": float})
    rows.insert(0, "id", [str(uuid.uuid5(uuid.NAMESPACE_URL, f"{folder}{n}")) for n in rows.index])
    rows.insert(1, "human_readable_id", rows.index)
    rows = rows.assign(description="knows", combined_degree=7, text_unit_ids=[["a"]] * len(rows))
    folder.mkdir()
    rows.to_parquet(folder / "relationships.parquet")


@pytest.mark.slow
def test_two_days_give_the_communities_to_summarise(command, tmp_path, monkeypatch):
    heavier = [(*e[:2], e[2] + ({*e[:2]} == {"DAHLIA", "ZEPHINE"})) for e in MONDAY]
    write_relationships(tmp_path / "monday", [*MONDAY, ("GONE", "LOST", 1)])
    write_relationships(
        tmp_path / "tuesday", heavier + [(*p, 1) for p in combinations(NEWCOMERS, 2)]
    )
    monkeypatch.chdir(tmp_path)
    commands, program = re.findall(r"```(?:sh|python)\n(.*?)\n```", RECIPE, re.S)
    for line in commands.replace("\\\n", "").splitlines():
        words = [tmp_path / word if "/" in word else word for word in shlex.split(line)[1:]]
        assert command(*words)[0] == 0
    exec(program, found := {})
    members = found["members"].groupby(["level", "community"])["id"].agg(sorted)
    expected = {key: ids for key, ids in members.items() if {"DAHLIA", "ZEPHINE", "ADA"} & {*ids}}
    assert found["to_summarise"].to_dict() == expected
    assert NEWCOMERS in expected.values() and len(expected) <= 4 < len(members)
    # Each summary that is carried over was made of the same members.
    monday = (
        pd.read_parquet("groups/monday/hierarchy").groupby(["level", "community"])["id"].agg(sorted)
    )
    kept = {key: monday[before] for key, before in found["to_keep"].items()}
    assert kept | expected == members.to_dict()
