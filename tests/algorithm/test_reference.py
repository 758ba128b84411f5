"""The kernel and the loop equal the plain-Python reading, label for label."""

from unittest import mock

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpa_spark.algorithm import components, tuning
from tests.graphs import in_memory, layouts, names, random_edges, sharded_levels
from tests.reference_multilevel import Multilevel

seeds = st.integers(-5, 2**64 - 1)
algorithms = st.sampled_from(["bpa", "bpa-l", "lpa"])
ids = st.integers(0, 42).map(lambda v: 3 * v - 20)
labellings = st.dictionaries(ids, st.sampled_from([-20, -17, 1, 500, 501]), max_size=30)
EXTRAS = {
    "resolution": st.sampled_from([0.5, 1, 3]),
    "preference": st.just("degree") | st.dictionaries(ids, st.sampled_from([0, 0.5, 4])),
    "settle": st.sampled_from([0.01, 0.3]),
    "consensus": st.sampled_from([2, 3]),
    "initial": labellings,
    "pinned": labellings,
}


def assert_equals_reference(edges, **options):
    options.setdefault("algorithm", "bpa")
    for role in ("initial", "pinned"):
        if options.get(role):  # Labels of which none fits are refused.
            options[role] = {edges[0][0]: 500} | options[role]
    reference = Multilevel(edges, tuning.ONE_SHARD_EDGES, **options)
    levels = reference.levels()
    expected = reference.named(levels[-1])
    if isinstance(factors := options.get("preference"), dict):
        table = {"id": reference.ids, "rank": [factors.get(v, 1) for v in reference.ids]}
        options |= {"vertices": table, "preference": "rank"}
    with mock.patch.object(tuning, "MOST_ISOLATED_SHARE", 1):  # test_hard_inputs has that case.
        result = in_memory(edges, **options)
    assert [each["changed"] for each in result.report.iterations] == reference.changes
    found = names(result)
    assert {v: None if expected[v] is None else name for v, name in found.items()} == expected
    assert len(set(found.values())) == result.report.communities, "two communities share a name"
    counts = [len(set(reference.roots(each))) for each in levels[:-1]]
    assert [each["communities"] for each in result.report.levels[:-1]] == counts


@given(random_edges(), layouts, algorithms, seeds)
def test_the_papers_rule(edges, layout, algorithm, seed):
    assert_equals_reference(edges, algorithm=algorithm, seed=seed, max_iterations=15, **layout)


@pytest.mark.parametrize("option", EXTRAS)
@given(edges=random_edges(25), layout=layouts, seed=seeds, data=st.data())
def test_each_option(option, edges, layout, seed, data):
    extra = {option: data.draw(EXTRAS[option])}
    assert_equals_reference(edges, seed=seed, max_iterations=8, **layout, **extra)


@given(random_edges(25), layouts, algorithms, st.fixed_dictionaries({}, optional=EXTRAS))
def test_options_together(edges, layout, algorithm, extras):
    assert_equals_reference(edges, algorithm=algorithm, max_iterations=6, **layout, **extras)


@given(random_edges(25), layouts, st.floats(0, 1), st.floats(0, 50))
def test_the_logistic_balancers_shape(edges, layout, alpha, beta):
    options = {"algorithm": "bpa-l", "alpha": alpha, "beta": beta, "max_iterations": 8}
    assert_equals_reference(edges, **layout, **options)


def test_a_graph_with_hubs_that_is_large_enough_to_skip_screening():
    edges = [*nx.barabasi_albert_graph(1500, 2, seed=1).edges, *((0, v) for v in range(1, 400))]
    assert_equals_reference(edges, max_iterations=3)


@pytest.mark.slow
@given(random_edges(), layouts, seeds, st.integers(0, 3), EXTRAS["resolution"])
def test_the_tail_of_a_run_with_a_resolution(edges, layout, seed, tail, resolution):
    with mock.patch.object(tuning, "TAIL", tail), mock.patch.object(Multilevel, "tail", tail):
        assert_equals_reference(edges, seed=seed, max_iterations=1, resolution=resolution, **layout)


@given(random_edges(), layouts, seeds)
def test_a_split_that_ends_on_a_contracted_graph(edges, layout, seed):
    with mock.patch.object(components, "CONTRACTED_ABOVE", 1):
        assert_equals_reference(edges, seed=seed, max_iterations=2, **layout)


MULTILEVEL_EXTRAS = {name: each for name, each in EXTRAS.items() if name != "settle"}


@given(random_edges(), layouts, algorithms, seeds, st.integers(1, 3))
def test_multilevel(edges, layout, algorithm, seed, cycles):
    options = {"multilevel": True, "algorithm": algorithm, "seed": seed, "cycles": cycles}
    assert_equals_reference(edges, **layout, **options)


@pytest.mark.slow
@given(random_edges(25), layouts, st.fixed_dictionaries({}, optional=MULTILEVEL_EXTRAS))
def test_multilevel_with_other_options(edges, layout, extras):
    assert_equals_reference(edges, multilevel=True, max_iterations=3, **layout, **extras)


@pytest.mark.slow
@given(random_edges(), layouts, seeds, st.integers(0, 30), st.sampled_from([{}, {"max_size": 3}]))
def test_contracted_graphs_in_several_shards(edges, layout, seed, one_shard_edges, limit):
    with sharded_levels(one_shard_edges):
        assert_equals_reference(edges, multilevel=True, seed=seed, **layout, **limit)


@pytest.mark.slow
@given(random_edges(), layouts, seeds, st.integers(0, 30), st.integers(0, 3))
def test_large_graphs_have_batches_and_shorter_phases(edges, layout, seed, large, bits):
    with (
        mock.patch.object(tuning, "LARGE", large),
        mock.patch.object(tuning, "BATCH_BITS", bits),
        mock.patch.multiple(Multilevel, large_edges=large, most_batches=2**bits),
    ):
        assert_equals_reference(edges, multilevel=True, seed=seed, **layout)


LEVELS = {
    "multilevel": st.just(True),
    "subdivide": st.just(True),
    "max_size": st.integers(1, 8),
    "initial": labellings,
    "preference": st.just("degree"),
}


@pytest.mark.slow
@given(random_edges(25), layouts, seeds, st.fixed_dictionaries({}, optional=LEVELS))
def test_levels(edges, layout, seed, options):
    assert_equals_reference(edges, seed=seed, max_iterations=6, **layout, **options)
