"""--scores: a matcher's probabilities and log-odds."""

import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpa_spark import InputError, detect_in_memory
from scripts.benchmarks.records import LINKAGE, scored
from tests.graphs import as_networkx, assert_connected, groups, in_memory, layouts, names, public

PROBABILITY = {"scores": "probability"}
vertex, chance = st.integers(0, 14), st.integers(0, 20).map(lambda n: n / 20)
pairs = st.dictionaries(st.tuples(vertex, vertex).filter(lambda p: p[0] < p[1]), chance, min_size=1)


def entities(rows, **options):
    return groups(names(in_memory(rows, **PROBABILITY | options)))


def clique(ids, score):
    return [(*pair, score) for pair in combinations(ids, 2)]


def test_a_lone_pair_merges_from_the_threshold_on():
    rows = [(0, 1, 0.5), (2, 3, 0.4999999), (4, 5, 0.0), (6, 7, 1.0)]
    assert entities(rows) == [{0, 1}, {2}, {3}, {4}, {5}, {6, 7}]
    assert entities(rows, threshold=0.3) == [{0, 1}, {2, 3}, {4}, {5}, {6, 7}]
    assert entities(rows, threshold=0.999) == [{0}, {1}, {2}, {3}, {4}, {5}, {6, 7}]


def test_a_rejected_pair_weighs_against_a_chain_and_an_unscored_one_hardly():
    chain = [(0, 1, 0.9), (1, 2, 0.8)]
    assert entities(chain) == [{0, 1, 2}]
    assert entities([*chain, (0, 2, 0.0)]) == [{0, 1}, {2}]
    assert entities([(0, 1, 1.0), (1, 2, 1.0)], threshold=0.99) == [{0, 1, 2}]


def test_one_false_match_does_not_join_two_entities():
    rows = [*clique(range(4), 0.95), *clique(range(4, 8), 0.95), (3, 4, 0.99)]
    assert entities(rows) == [{0, 1, 2, 3}, {4, 5, 6, 7}]


def test_a_pair_listed_twice_has_its_mean():
    rows = [(0, 1, 0.4), (1, 0, 0.4), (2, 3, 0.9), (2, 3, 0.0), (4, 5, 1.0), (4, 5, 0.2)]
    assert entities(rows) == [{0}, {1}, {2}, {3}, {4, 5}]
    assert (
        in_memory([(0, 1, 1.0), (0, 1, 1.0)], **PROBABILITY).summary["internal_weight"][0].as_py()
        == 1
    )


@pytest.mark.parametrize(("column", "base"), [("match_weight", 2), ("logit", math.e)])
def test_log_odds_are_in_bits_only_for_splink(column, base):
    odds = [math.log(0.79 / 0.21, base), math.log(0.81 / 0.19, base), -math.inf, math.inf, -2000]
    rows = pd.DataFrame({"src": [0, 2, 4, 6, 8], "dst": [1, 3, 5, 7, 9], column: odds})
    found = detect_in_memory(rows, scores="log-odds", threshold=0.8)
    assert [each for each in groups(names(found)) if len(each) > 1] == [{2, 3}, {6, 7}]


@pytest.mark.core
@settings(max_examples=40)
@given(pairs, layouts, st.sampled_from([{}, {"min_size": 3}, {"max_size": 2}, {"consensus": 2}]))
def test_only_matches_connect(scores, layout, options):
    rows = [(*pair, score) for pair, score in scores.items()]
    named = names(in_memory(rows, **PROBABILITY, **layout, **options))
    assert_connected(as_networkx([row for row in rows if row[2] >= 0.5], named), named)


@pytest.mark.core
@settings(max_examples=40)
@given(pairs)
def test_no_record_gains_by_moving(scores):
    named = names(in_memory([(*pair, score) for pair, score in scores.items()], **PROBABILITY))

    def gain(one, members):
        others = (scores.get((min(one, v), max(one, v))) for v in members - {one})
        return sum(-0.075 if score is None else score - 0.5 for score in others)

    for one in named:
        (own,) = (members for members in groups(named) if one in members)
        best = max(0, *(gain(one, members) for members in groups(named)))
        assert gain(one, own) >= best - 1e-4


@pytest.mark.parametrize("options", [{}, {"max_size": 3}])
def test_an_update_follows_the_scores_and_keeps_the_names(options):
    rows = [*clique(range(1, 6), 0.9), (6, 7, 0.9), (8, 9, 0.9), (10, 11, 0.2)]
    first = in_memory(rows, **PROBABILITY, **options)
    again = in_memory(rows, previous=first, **PROBABILITY, **options)
    assert names(again) == names(first)
    rows[-2:] = [(8, 9, 0.1), (10, 11, 0.8), (0, 6, 0.9)]
    named = names(in_memory(rows, previous=again, **PROBABILITY, **options))
    assert named[0] == named[7] == 6
    assert named[8] != named[9] and named[10] == named[11]
    assert [named[v] for v in range(1, 6)] == [names(first)[v] for v in range(1, 6)]
    with pytest.raises(InputError, match=r"--threshold was 0\.5 and is 0\.7"):
        in_memory(rows, previous=first, threshold=0.7, **PROBABILITY, **options)


def test_pins_hold_against_the_scores():
    rows = [(0, 1, 0.1), (1, 2, 0.9), (3, 4, 0.9)]
    assert entities(rows, pinned={0: 7, 1: 7, 3: 8, 4: 9}) == [{0, 1, 2}, {3}, {4}]


@pytest.mark.parametrize(
    ("score", "options", "words"),
    [
        (-3.0, PROBABILITY, "give --scores log-odds"),
        (87.0, PROBABILITY, "divide by 100"),
        (math.nan, {"scores": "log-odds"}, "without a score"),
        (-3.0, {}, "add --scores log-odds"),
        (0.5, {"threshold": 0.3}, "choose the method --scores"),
        (0.5, {"scores": "log-odds", "threshold": 3}, "also with log-odds"),
        (0.5, PROBABILITY | {"typical_size": 4}, "Leave out --typical-size"),
        (0.5, PROBABILITY | {"resolution": 2}, "Leave out --resolution"),
    ],
)
def test_refusals(score, options, words):
    with pytest.raises(InputError, match=words):
        in_memory([(0, 1, score)], **options)


def test_scores_must_be_there_and_of_the_kind_named():
    with pytest.raises(InputError, match="needs a score for each pair"):
        in_memory([(0, 1)], **PROBABILITY)
    with pytest.raises(InputError, match="seems to hold probabilities"):
        detect_in_memory({"src": [0], "dst": [1], "match_probability": [0.1]}, scores="log-odds")


@pytest.mark.core
@pytest.mark.parametrize(("threshold", "least"), [(0.5, 0.62), (0.3, 0.70)])
def test_real_records(threshold, least):
    files = [
        [public("graphs", "known", f"{n}.{end}.gz") for end in ("tsv", "truth.tsv")]
        for n in LINKAGE
    ]
    ours, components = np.mean(
        [scored(*each, threshold, seed) for each in files for seed in range(5)], 0
    )
    assert ours >= least > components
