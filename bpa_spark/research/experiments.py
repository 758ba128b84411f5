"""The paper's experiments, run with the product's own loop and measures."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from bpa_spark.api.repetition import describe, run_once
from bpa_spark.engine.memory import MemoryEngine
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Layout
from bpa_spark.graph.numbering import factorize
from bpa_spark.metrics.agreement import Agreement, agreement
from bpa_spark.metrics.runs import compare_runs
from bpa_spark.options import Options
from bpa_spark.research.networks import Network, erdos_renyi, lfr, library
from bpa_spark.research.published import ALGORITHMS

MIXINGS = (0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.8)
SIZE_RANGES = ((10, 50), (20, 100))
DEGREES = (10, 20, 40, 60, 80, 100)
PROFILE_RUNS = 100
# The paper divides bits by the natural logarithm of the vertex count.
PAPER_VOI = 1 / math.log(2)


class RunStatistics(NamedTuple):
    means: dict[str, float]
    communities: Array  # a row (size, conductance) for each community of the first runs


def compare(found: Array, truth: Array) -> Agreement:
    engine = MemoryEngine(Layout(len(found)), [])
    labels = (engine.vector(factorize(each.astype(np.int64))[1]) for each in (found, truth))
    return agreement(engine, *labels)


def repeat(network: Network, algorithm: str, runs: int, compares_runs: bool) -> RunStatistics:
    """Comparing all pairs of runs takes longer than making them, on the larger networks."""
    graph, options = network.loaded(), Options(algorithm=algorithm)
    roots, results, communities = [], [], []
    for offset in range(runs):
        found, run = run_once(graph, options, offset)
        roots.append(graph.engine.fetch(found.roots))
        results.append(run)
        if offset < PROFILE_RUNS:
            size, _, _, conductance = map(graph.engine.fetch, found.summary)
            communities.append(np.c_[size, conductance][size > 0])
    figures = describe(results)
    finished = [run.iterations for run in results if not run.fell_back]
    means = {
        "mean conductance": figures["mean_conductance"]["mean"],
        "modularity": figures["modularity"]["mean"],
        "communities": figures["communities"]["mean"],
        "iterations": np.mean(finished) if finished else math.nan,
    }
    if compares_runs:
        pairs = compare_runs(roots)
        means["distinct partitions"] = pairs["distinct_partitions"]
        means["pairwise VOI"] = pairs["pairwise_voi"] * PAPER_VOI
    if network.truth is not None:
        compared = [compare(each, network.truth) for each in roots]
        means["VOI to truth"] = np.mean([each["voi"] for each in compared]) * PAPER_VOI
        means["fraction correct"] = np.mean([each["fraction_correct"] for each in compared])
    return RunStatistics(means, np.concatenate(communities))


def greedy_voi(network: Network) -> float:
    """Return the VOI to the truth of Clauset, Newman and Moore's greedy modularity."""
    assert network.truth is not None
    groups = library("networkx").community.greedy_modularity_communities(network.in_networkx())
    group_of = {vertex: index for index, group in enumerate(groups) for vertex in group}
    found = np.array([group_of[vertex] for vertex in network.ids.tolist()])
    return float(compare(found, network.truth)["voi"] * PAPER_VOI)


def lfr_scores(sizes: tuple[int, int], graphs: int) -> dict[str, Array]:
    """Return each algorithm's NMI: a row for each of `MIXINGS`, and a column for each graph."""
    scores = defaultdict(list)
    for mixing in MIXINGS:
        for seed in range(graphs):
            network = lfr(mixing, sizes, seed)
            assert network.truth is not None
            graph = network.loaded()
            for algorithm in ALGORITHMS:
                found = run_once(graph, Options(algorithm=algorithm), seed)[0]
                roots = graph.engine.fetch(found.roots)
                scores[algorithm].append(compare(roots, network.truth)["nmi"])
    return {name: np.reshape(values, (len(MIXINGS), graphs)) for name, values in scores.items()}


def undivided_share(degree: int, graphs: int) -> dict[str, float]:
    """Return how often each algorithm finds one community a component in a random graph."""
    counts = dict.fromkeys(ALGORITHMS, 0)
    for seed in range(graphs):
        graph = erdos_renyi(degree, seed).loaded()
        for algorithm in ALGORITHMS:
            found = run_once(graph, Options(algorithm=algorithm), seed)[0]
            counts[algorithm] += not graph.engine.fetch(found.summary.cut).any()
    return {algorithm: count / graphs for algorithm, count in counts.items()}


def profile(communities: Array) -> tuple[Array, Array]:
    """Return the sizes above 1 that occur, and the least conductance at each."""
    ranked = communities[np.lexsort((communities[:, 1], communities[:, 0]))]
    sizes, first = np.unique(ranked[:, 0], return_index=True)
    return sizes[sizes > 1], ranked[first, 1][sizes > 1]
