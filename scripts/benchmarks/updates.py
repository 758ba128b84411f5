"""`--previous` from day to day: beside `--initial`, graspologic-native and a cold run."""

import shutil
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import graspologic_native
import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bpa_spark import InMemoryResult, detect_in_memory
from bpa_spark.graph.compiled import Array
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import LARGE, MILLION, SEEDS, Bench, columns
from scripts.benchmarks.multilevel import Peer

GRAPHS = ("pgp", "astro-ph", "cora-full")
DAYS, LIMIT = 30, 100
Options = dict[str, Any]
LIMITED: Options = {"multilevel": True, "max_size": LIMIT}
Communities = dict[tuple[int, int], frozenset[int]]  # the members, by level and name
Days = Callable[[Iterator[Array]], Iterator[Communities]]
NewEdges = Callable[[Array, Array, int, np.random.Generator], Array]


def anywhere(_: Array, ids: Array, count: int, lots: np.random.Generator) -> Array:
    return lots.choice(ids, (count, 2))


def closing_triangles(edges: Array, _: Array, count: int, lots: np.random.Generator) -> Array:
    """Return pairs that have a common neighbour and no edge, as most new real edges do."""
    ends = np.concatenate([edges, edges[:, ::-1]])
    ends = ends[np.argsort(ends[:, 0], kind="stable")]
    middles, ones = ends[lots.choice(len(ends), 20 * count)].T
    rows = (np.searchsorted(ends[:, 0], middles + past) for past in (0, 1))
    others = ends[lots.integers(*rows), 1]
    is_new = (ones != others) & ~np.isin(ones << 32 | others, ends[:, 0] << 32 | ends[:, 1])
    return np.column_stack([ones[is_new], others[is_new]])[:count]


CHANGES: dict[str, NewEdges] = {"close triangles": closing_triangles, "go anywhere": anywhere}


def days_of(edges: Array, share: float, new_edges: NewEdges, count: int = DAYS) -> Iterator[Array]:
    """Yield the graph, and then each day's. A vertex that loses its last edge is gone."""
    lots, ids, replaced = np.random.default_rng(0), np.unique(edges), int(share * len(edges))
    yield edges
    for _ in range(count):
        edges, new = edges.copy(), new_edges(edges, ids, replaced, lots)
        edges[lots.choice(len(edges), replaced, replace=False)] = new
        yield edges


def _members(rows: Iterator[tuple[int, int, int]]) -> Communities:
    members = defaultdict[tuple[int, int], set[int]](set)
    for vertex, level, name in rows:
        members[level, name].add(vertex)
    return {key: frozenset(each) for key, each in members.items()}


def _ours(start: str | None, options: Options, days: Iterator[Array]) -> Iterator[Communities]:
    result: InMemoryResult | None = None
    for edges in days:
        given: Options = {start: result} if start else {}
        result = detect_in_memory(edges[:, 0], edges[:, 1], **options | given)
        flat = {"id": result.ids, "level": 0 * result.ids, "community": result.communities}
        table = result.hierarchy or pa.table(flat)
        yield _members(zip(*(table[name].to_pylist() for name in flat), strict=True))


def _graspologic(days: Iterator[Array]) -> Iterator[Communities]:
    """It starts from level 0 of the day before, and splits a community of the limit's size."""
    coarsest: dict[str, int] = {}
    for edges in days:
        rows = [(str(one), str(other), 1.0) for one, other in edges.tolist() if one != other]
        nodes = sorted({node for row in rows for node in row[:2]})
        free = max(coarsest.values(), default=0) + 1
        names = [coarsest.get(node, free + at) for at, node in enumerate(nodes)]
        start = dict(zip(nodes, np.unique(names, return_inverse=True)[1].tolist(), strict=True))
        found = graspologic_native.hierarchical_leiden(
            rows, start if coarsest else None, max_cluster_size=LIMIT + 1, seed=1
        )
        coarsest = {each.node: each.cluster for each in found if each.level == 0}
        yield _members((int(each.node), each.level, each.cluster) for each in found)


METHODS: dict[str, Days] = {
    "`--previous`": partial(_ours, "previous", LIMITED),
    "`--initial`": partial(_ours, "initial", LIMITED),
    "graspologic-native": _graspologic,
}


class Month(NamedTuple):
    named: float  # the share of the communities of two or more that keep name and members
    unnamed: float  # and that keep their members
    last: Communities


def _month(days: Iterator[Communities], most: float = np.inf) -> Month:
    shares, before = [], next(days)
    for now in days:
        _require_levels(now, most)
        counted = [(name, each) for (_, name), each in now.items() if len(each) > 1]
        pairs, earlier = {(name, each) for (_, name), each in before.items()}, set(before.values())
        shares.append(np.mean([(each in pairs, each[1] in earlier) for each in counted], axis=0))
        before = now
    named, unnamed = np.mean(shares, axis=0)
    return Month(named, unnamed, before)


def _labels(communities: Communities, level: float) -> dict[int, tuple[int, int]]:
    return {v: key for key in sorted(communities) if key[0] <= level for v in communities[key]}


def _require_levels(communities: Communities, most: float) -> None:
    if max(len(communities[key]) for key in set(_labels(communities, np.inf).values())) > most:
        raise SystemExit("A deepest community is over the size limit.")
    for level in {level for level, _ in communities} - {0}:
        above = _labels(communities, level - 1)
        parts = (each for key, each in communities.items() if key[0] == level)
        if any(len({above[vertex] for vertex in each}) > 1 for each in parts):
            raise SystemExit("The levels do not nest.")


def _modularities(edges: Array, communities: Communities) -> Array:
    """Return that of level 0 and that of the deepest communities."""
    peer, ids = Peer((edges[:, 0], edges[:, 1], None)), np.unique(edges).tolist()
    levels = (_labels(communities, level) for level in (0, np.inf))
    labels = (np.array([str(each.get(vertex, vertex)) for vertex in ids]) for each in levels)
    return np.array([peer.modularity(each) for each in labels])


def _figures(edges: Array, share: float, change: str, method: Days, options: Options) -> Array:
    days = list(days_of(edges, share, CHANGES[change]))
    most = np.inf if method is _graspologic else options.get("max_size", np.inf)
    month = _month(method(iter(days)), most)
    runs = (next(_ours(None, options | {"seed": seed}, iter(days[-1:]))) for seed in SEEDS)
    cold = np.mean([_modularities(days[-1], each) for each in runs], axis=0)
    coarsest, deepest = _modularities(days[-1], month.last)
    return np.array([month.named, month.unnamed, coarsest / cold[0], deepest - cold[1]])


def steadiness(bench: Bench) -> None:
    graphs = [np.column_stack(bench.real(name)[:2]) for name in GRAPHS]
    cases = [
        (name, share, method, LIMITED)
        for share in (0.01, 0.001)
        for name, method in METHODS.items()
    ]
    others: dict[str, Options] = {
        "`--previous --max-size 10`": LIMITED | {"max_size": 10},
        "`--previous`, the default method": {},
        "`--previous --typical-size 10`": {"typical_size": 10},
    }
    for name, options in others.items():
        method: Days = partial(_ours, "previous", options)
        cases += [(name, share, method, options) for share in (0.01, 0.001)]
    header = ["method", "a day", "keep name and members", "keep members"]
    header += ["level 0, of cold", "deepest, less cold"]
    for change in CHANGES:
        rows = []
        for name, share, method, options in cases:
            named, unnamed, coarsest, deepest = np.transpose(
                [_figures(edges, share, change, method, options) for edges in graphs]
            )
            cells = [f"{named.mean():.1%} ({_listed(100 * named, '.0f')})", f"{unnamed.mean():.1%}"]
            cells += [f"{_listed(100 * coarsest, '.1f')}%", _listed(deepest, "+.3f")]
            rows.append([name, f"{share:.1%}", *cells])
        print_table(f"{DAYS} days of {', '.join(GRAPHS)}: new edges {change}", header, rows)


def _listed(values: Array, form: str) -> str:
    return ", ".join(format(each, form) for each in values)


def stillness(bench: Bench) -> None:
    """Count the communities that do not keep their members, although their edges are the same."""
    grid = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 8)).edges)
    graphs = {"8 x 8 grid": grid} | {n: np.column_stack(bench.real(n)[:2]) for n in GRAPHS}
    rows = []
    for name, edges in graphs.items():
        for change, today in (("none", edges), ("one edge apart", np.vstack([[-2, -1], edges]))):
            pairs = (list(method(iter([edges, today]))) for method in METHODS.values())
            lost = (
                f"{len({*a.values()} - {*b.values()})} of {len({*a.values()})}" for a, b in pairs
            )
            rows.append([name, change, *lost])
    print_table("Communities that lose their members", ["graph", "change", *METHODS], rows)


def _next_day(graph: Path) -> tuple[Array, Array]:
    edges = np.column_stack(columns(graph / "edges", "src", "dst"))
    before, today = days_of(edges, 0.001, anywhere, 1)
    return np.ascontiguousarray(before.T), np.ascontiguousarray(today.T)


def _timed(edges: Array, options: Options) -> tuple[float, InMemoryResult]:
    started = time.perf_counter()
    result = detect_in_memory(*edges, threads=1, **options)
    return time.perf_counter() - started, result


def in_memory(bench: Bench) -> None:
    cases: dict[str, Options] = {"`--multilevel`": {"multilevel": True}}
    cases |= {f"with `--max-size {LIMIT}`": LIMITED, "the default method": {}}
    rows = []
    for name in LARGE:
        before, today = _next_day(bench.like(name, 10 * MILLION))
        for flags, options in cases.items():
            small = _timed(before[:, :300_000], options)[1]  # These two compile the kernels.
            _timed(today[:, 1000:300_000], options | {"previous": small})
            previous = _timed(before, options)[1]
            (cold, fresh), (update, updated) = (
                _timed(today, options | given) for given in ({}, {"previous": previous})
            )
            scores = (each.report.levels[0]["modularity"] for each in (fresh, updated))
            cells = (f"{s:.1f} ({q:.4f})" for s, q in zip((cold, update), scores, strict=True))
            rows.append([name, flags, *cells, f"{update / cold:.0%}"])
    header = ["copies of", "method", "cold", "update", "share"]
    print_table("Seconds (and level 0's modularity) for 0.1% of 10M edges", header, rows)


def on_spark(bench: Bench) -> None:
    graph = bench.like("ego-twitter", 100 * MILLION)
    today, previous = graph.with_name(f"{graph.name}-next"), bench.folder / "previous"
    if not (today / "edges" / "_SUCCESS").exists():
        (today / "edges").mkdir(parents=True, exist_ok=True)
        for number, part in enumerate(np.array_split(_next_day(graph)[1], 8, axis=1)):
            pq.write_table(pa.table([*part], ["src", "dst"]), today / "edges" / f"{number}.parquet")
        (today / "edges" / "_SUCCESS").touch()
    rows = []
    for flags in (["--multilevel"], ["--multilevel", f"--max-size={LIMIT}"]):
        jobs = {"cold": bench.detect(graph, *flags)}
        shutil.rmtree(previous, ignore_errors=True)
        (bench.folder / "result").rename(previous)
        jobs["update"] = bench.detect(today, *flags, "--previous", previous)
        for name, (usage, report, *_) in jobs.items():
            load, write = (report["timings"][step] for step in ("load", "write"))
            seconds = sum(report["timings"].values()) - load - write, load, write, usage.seconds
            memory = f"{usage.driver_memory / 2**30:.1f}"
            score = f"{report['levels'][0]['modularity']:.4f}"
            rows.append(
                [f"`{' '.join(flags)}`", name, *(f"{s:.0f}" for s in seconds), memory, score]
            )
    header = ["flags", "run", "work, s", "loading", "writing", "whole job"]
    header += ["the driver's Python, GiB", "level 0's modularity"]
    print_table("A cold run on 100M edges, and an update of 0.1% of them", header, rows)
