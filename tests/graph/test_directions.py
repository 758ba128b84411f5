import numpy as np
import pyarrow as pa
import pytest

from bpa_spark.graph.edges import SAMPLE, Directions, clean_edges
from bpa_spark.graph.tally import Tally
from tests.graphs import KARATE, in_memory, write_edges

REVERSED = [edge[::-1] for edge in KARATE]
MIXED = KARATE[::2] + REVERSED[1::2]


def sampled(pieces, kind):
    whole = Directions()
    for rows in pieces:
        table = pa.table({"src": rows[:, 0], "dst": rows[:, 1]})
        part = Directions()
        part.add(clean_edges(table.cast(pa.schema({"src": kind, "dst": kind})), Tally()))
        whole.merge(part)
    return whole


@pytest.mark.parametrize("kind", [pa.int64(), pa.large_string()])
def test_the_sample_is_bounded_fair_and_the_same_in_any_order(kind):
    random = np.random.default_rng(0)
    pairs = random.integers(-20_000, 20_000, size=(50_000, 2))
    rows = np.concatenate([pairs, pairs[:15_000, ::-1], pairs[30_000:]])
    whole = sampled([rows], kind)
    in_pieces = sampled([rows[:0], *np.array_split(random.permutation(rows), 7)], kind)
    assert len(whole.keys) == SAMPLE
    assert whole.keys.tolist() == in_pieces.keys.tolist()
    assert whole.one_way_share == in_pieces.one_way_share == pytest.approx(0.7, abs=0.04)


@pytest.mark.parametrize(
    ("edges", "options", "is_said"),
    [
        (MIXED, {}, True),
        (MIXED * 2, {}, True),
        (KARATE + REVERSED, {}, False),
        (KARATE, {}, False),
        (REVERSED, {}, False),
        (MIXED, {"directed": True}, False),
        (MIXED, {"bipartite": True}, False),
    ],
)
def test_the_log_says_when_direction_is_ignored(caplog, edges, options, is_said):
    caplog.set_level("INFO", "bpa_spark")
    report = in_memory(edges, multilevel=True, **options).report
    levels = [each.levelname for each in caplog.records if "--directed" in each.getMessage()]
    assert levels == ["INFO"] * is_said
    assert "--directed" not in report.to_json()


@pytest.mark.slow
def test_inspect_finds_the_way_back_in_another_file(command, tmp_path):
    write_edges(tmp_path / "one.tsv", MIXED)
    write_edges(tmp_path / "other.tsv", [edge[::-1] for edge in MIXED[:26]])
    _, printed, log = command("inspect", tmp_path)
    assert "About 67% of the linked pairs" in printed
    assert "About 67% of the linked pairs" in log
    assert "one way" not in command("inspect", tmp_path, "--directed")[1]
