"""Whether names last through a month of updates, counted from the members of each day."""

from collections import Counter, defaultdict

import numpy as np

from bpa_spark import InMemoryResult, detect_in_memory
from bpa_spark.graph.compiled import Array
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.updates import DAYS, GRAPHS, Options, anywhere, days_of

METHODS: dict[str, Options] = {
    "the default": {},
    "`--multilevel --max-size 10`": {"multilevel": True, "max_size": 10},
}
COUNTS = "unchanged", "of those renamed", "names with strangers", "moves", "wrong or lacking moves"


def lasting(bench: Bench) -> None:
    rows = []
    for graph in GRAPHS:
        edges = np.column_stack(bench.real(graph)[:2])
        for method, options in METHODS.items():
            counts = _month(edges, options)
            rows.append([graph, method, *(f"{counts[each]:,}" for each in COUNTS)])
    print_table(
        f"The deepest communities, summed over {DAYS} days", ["graph", "method", *COUNTS], rows
    )


def _month(edges: Array, options: Options) -> Counter[str]:
    counts, last, result = Counter[str](), dict[int, frozenset[int]](), None
    for today in days_of(edges, 0.01, anywhere):
        before, result = result, detect_in_memory(*today.T, previous=result, **options)
        members = _members(result)
        if before and result.moves is not None:
            name_of = {each: name for name, each in _members(before).items()}
            kept = [name_of[each] == name for name, each in members.items() if each in name_of]
            strangers = sum(not each & last.get(name, each) for name, each in members.items())
            old, new = _names(before), _names(result)
            joined = {(v, old.get(v), new.get(v)) for v in old | new if old.get(v) != new.get(v)}
            moves = {tuple(row.values()) for row in result.moves.to_pylist()}
            found = len(kept), kept.count(False), strangers, len(joined), len(joined ^ moves)
            counts.update(dict(zip(COUNTS, found, strict=True)))
        last |= members
    return counts


def _names(result: InMemoryResult) -> dict[int, int]:
    return dict(zip(result.ids.tolist(), result.communities.tolist(), strict=True))


def _members(result: InMemoryResult) -> dict[int, frozenset[int]]:
    members = defaultdict[int, set[int]](set)
    for vertex, name in _names(result).items():
        members[name].add(vertex)
    return {name: frozenset(each) for name, each in members.items()}
