import gzip
import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

import bpa_spark
from bpa_spark import InputError, evaluate
from bpa_spark.api.judging import compared
from bpa_spark.api.loading import load_in_memory
from bpa_spark.io.options import Columns
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.objects import edges_from, labels_from
from bpa_spark.io.reading.table import empty_table, table_of
from bpa_spark.options import Options
from bpa_spark.spark.failures import attempt
from bpa_spark.spark.loading import load
from tests.graphs import KARATE, SMALL_SHARDS, groups, layouts, public, write_edges

EDGES = tuple(zip(*KARATE, strict=True))
OF_PARTITIONS = {"nmi", "voi", "fraction_correct", "bcubed_f", "adjusted_rand"}
VERTEX = st.integers(1, 25)
LABELLINGS = st.dictionaries(VERTEX, st.integers(0, 5)).map(lambda labels: {0: 0} | labels)


def best_f1(found, true_groups):
    sizes = Counter(found.values())

    def best(group):
        shared = Counter(found[vertex] for vertex in group if vertex in found)
        return max((2 * n / (len(group) + sizes[name]) for name, n in shared.items()), default=0)

    return np.mean([best(group) for group in true_groups])


def in_layout(found, truth, layout):
    tables = {"edges": edges_from(([], []), Columns())}
    for role, labels in {"communities": found, "truth": truth}.items():
        tables[role] = labels_from(labels, TableSpec(role))
    return compared(load_in_memory(tables, Options(**layout)))


@given(LABELLINGS, LABELLINGS, layouts)
def test_two_partitions(found, truth, layout):
    figures, both = in_layout(found, truth, layout), found.keys() & truth.keys()
    one, other = (np.array([labels[v] for v in both]) for labels in (found, truth))
    together, truly = one[:, None] == one, other[:, None] == other
    precision, recall = (np.mean((together & truly).sum(1) / x.sum(1)) for x in (together, truly))
    assert figures["bcubed_f"] == pytest.approx(2 / (1 / precision + 1 / recall))
    assert figures["adjusted_rand"] == pytest.approx(adjusted_rand_score(other, one))
    assert figures["mean_best_f1"] == pytest.approx(best_f1(found, groups(truth)))


@given(LABELLINGS, st.lists(st.sets(VERTEX, min_size=1), max_size=6), layouts)
def test_overlapping_groups(found, some, layout):
    truth = [{0, 1}, {0}, *some]
    figures, covered = in_layout(found, truth, layout), set().union(*truth)
    assert figures["mean_best_f1"] == pytest.approx(best_f1(found, truth))
    assert not OF_PARTITIONS & set(figures)
    assert "groups overlap" in figures["warnings"][0]
    assert figures["compared"] == len(covered & set(found))
    assert figures["only_in_truth"] == len(covered - set(found))
    assert figures["only_in_communities"] == len(set(found) - covered)


GROUPS = st.lists(st.sets(VERTEX, min_size=1), max_size=6)


@given(GROUPS, GROUPS, layouts)
def test_overlapping_communities(some, others, layout):
    found, truth = [{0, 1}, {0}, *some], [{0}, *others]
    best = [max(2 * len(one & group) / (len(one) + len(group)) for one in found) for group in truth]
    figures = in_layout(found, truth, layout)
    assert figures["mean_best_f1"] == pytest.approx(np.mean(best))
    assert figures["compared"] == len(set().union(*found) & set().union(*truth))
    assert not OF_PARTITIONS & set(figures)


def test_communities_that_overlap_get_one_figure_and_need_a_truth(command, tmp_path):
    lines = [(0, 1, 2), (0, 3, 4), (4, 5)]
    edges, groups = write_edges(tmp_path / "e", KARATE), write_edges(tmp_path / "g", lines)
    flags = ["--communities", groups, "--communities-label", "line", "--truth", groups]
    figures = json.loads(command("evaluate", edges, *flags, "--truth-label", "line")[1])
    assert (figures["mean_best_f1"], figures["in_several_communities"]) == (1, 2)
    assert "modularity" not in figures
    assert figures == evaluate(EDGES, lines, lines)
    with pytest.raises(InputError, match="or add --truth"):
        evaluate(EDGES, lines)
    with pytest.raises(InputError, match="communities table repeats ids, so its groups overlap"):
        bpa_spark.nmi(lines, {0: 0})


def test_a_repeated_row_is_no_overlap_but_a_second_group_is():
    assert bpa_spark.nmi({1: 0, 2: 1}, ([1, 1, 2], ["a", "a", "b"])) == 1
    with pytest.raises(InputError, match="nmi needs a partition"):
        bpa_spark.nmi({1: 0, 2: 1}, ([1, 1, 2], ["a", "b", "b"]))


@pytest.mark.slow
def test_lines_that_start_alike_or_are_equal_stay_apart(command, tmp_path):
    found = {v: v // 9 for v in range(34)}
    truth = [(0, 1, 2), (0, 20, 21, 22), (0, 1, 2), (5, 30, 31, 32, 40), (0, 8, 9)]
    (folder := tmp_path / "truth").mkdir()
    write_edges(folder / "one.txt", truth[:2])
    write_edges(folder / "other.txt", truth[2:])
    edges, labels = write_edges(tmp_path / "e", KARATE), write_edges(tmp_path / "c", found.items())
    flags = ["--truth", folder, "--truth-label", "line", "--objective", "cpm", "--resolution", 0.1]
    figures = json.loads(command("evaluate", edges, "--communities", labels, *flags)[1])
    assert figures["mean_best_f1"] == pytest.approx(best_f1(found, truth))
    assert figures == evaluate(EDGES, found, truth, objective="cpm", resolution=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("exchange", ["broadcast", "join"])
def test_overlapping_groups_in_several_shards_on_spark(spark, exchange):
    found = {v: v // 7 for v in range(30)}
    rows = [(v, f"g{v // width}/{width}") for width in (4, 9) for v in range(width, 33)]
    tables = {"edges": empty_table(spark, TableSpec("edges"))}
    for role, some in {"communities": found.items(), "truth": rows}.items():
        tables[role] = table_of(spark.createDataFrame(some, ["id", "community"]), TableSpec(role))
    options = Options(exchange=exchange, **SMALL_SHARDS)
    figures = attempt(spark, lambda scratch: compared(load(scratch, tables, options).graph))
    assert figures == in_layout(found, tuple(zip(*rows, strict=True)), SMALL_SHARDS)


@pytest.mark.slow
def test_the_groups_of_dblp(command, tmp_path):
    path = public("graphs", "real", "com-dblp.groups.txt.gz")
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    truth = [list(map(int, line.split())) for line in lines if not line.startswith("#")]
    found = {vertex: number // 2 for number, group in enumerate(truth) for vertex in group}
    edges, labels = write_edges(tmp_path / "e", KARATE), write_edges(tmp_path / "c", found.items())
    flags = ["--communities", labels, "--truth", path, "--truth-label", "line"]
    figures = json.loads(command("evaluate", edges, *flags)[1])
    assert figures["mean_best_f1"] == pytest.approx(best_f1(found, truth))
