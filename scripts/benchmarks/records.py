"""From records and scores to groups: rings among accounts, a matcher's scores, and constraints."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.linear_model import LogisticRegression

from bpa_spark import detect_in_memory, link
from bpa_spark.graph.compiled import Array
from scripts.benchmarks.bench import COMMAND, MILLION, SEEDS, Bench, columns

BY = ["device", "card", "address", "ip"]
LINKAGE = ("link-abt-buy", "link-cora", "link-splink-fake")
CALIBRATED_ON = 500  # pairs


def accounts(count: int, rings: int, seed: int) -> pa.Table:
    """Return accounts in households of 1 to 5, and in rings of 4 to 60 with the number in `ring`.

    A household has an address and a line, and some of its members share a device or a card. A
    ring draws each from a pool of a quarter of its size, or uses one of its own. A third of all
    come through one of 20 carriers' IP addresses. One value in 100 is a stranger's, and one in 10
    is blank.
    """
    rng = np.random.default_rng(seed)
    sizes = rng.integers(4, 61, rings)
    ring = np.repeat(np.arange(-1, rings), [count - sizes.sum(), *sizes])
    homes = np.repeat(np.arange(count), rng.choice(5, count, p=[0.35, 0.3, 0.15, 0.13, 0.07]) + 1)
    pools, table = np.maximum(np.append(sizes, 0)[ring] // 4, 1), {}
    for name, at_home in zip(BY, (0.3, 0.3, 1.0, 0.9), strict=True):
        values = np.where(rng.random(count) < at_home, homes[:count], count + np.arange(count))
        pooled = 2 * count + 16 * ring + rng.integers(0, pools)
        values = np.where(ring < 0, values, count + np.arange(count))
        values = np.where((ring >= 0) & (rng.random(count) < 0.7), pooled, values)
        values = np.where(rng.random(count) < 0.01, rng.permutation(values), values)
        if name == "ip":
            values = np.where(rng.random(count) < 1 / 3, -rng.integers(1, 21, count), values)
        numbers = pa.array(values, mask=rng.random(count) < 0.1).cast(pa.string())
        table[name] = pc.binary_join_element_wise(name, numbers, "_")
    is_known = (rng.random(count) < np.where(ring < 0, 0.002, 0.3)).astype(np.int8)
    return pa.table({"account": rng.permutation(count), **table, "ring": ring, "known": is_known})


def mean_best_f1(records: pa.Table, ids: Array, communities: Array) -> float:
    """Return the mean, over the rings, of the F1 of the community that matches each best."""
    rings = pd.Series(records["ring"].to_numpy(), records["account"].to_numpy())
    found = pd.Series(communities, ids)
    both = pd.DataFrame({"ring": rings[rings >= 0], "found": found}).dropna()
    shared = both.value_counts().rename("shared").reset_index()
    sizes = shared.ring.map(rings.value_counts()) + shared.found.map(found.value_counts())
    best = (2 * shared.shared / sizes).groupby(shared.ring).max()
    return float(best.sum() / rings[rings >= 0].nunique())


def rings(_: Bench) -> None:
    print("| --max-shared | mean best F1, by seed |\n|---|---|")
    for most in (10, 50, 200):
        scores = []
        for seed in SEEDS:
            records = accounts(41_000, 100, seed)
            edges = link(records, id="account", by=BY, max_shared=most)
            found = detect_in_memory(edges, vertices=records["account"])
            scores.append(mean_best_f1(records, found.ids, found.communities))
        print(f"| {most} | {', '.join(f'{each:.3f}' for each in scores)} |")


def linking(bench: Bench) -> None:
    print("| records | edges | seconds | peak memory, GiB |\n|---|---|---|---|")
    for count in (2_500_000, 5 * MILLION, 10 * MILLION):
        records, path = accounts(count, count // 400, 0), bench.folder / "records.parquet"
        is_carrier = np.random.default_rng(0).random(count) < 1 / 3
        records = records.set_column(4, "ip", pc.if_else(is_carrier, "one", records["ip"]))
        pq.write_table(records, path)
        del records
        flags = "--id", "account", "--by", ",".join(BY), "--overwrite"
        usage = bench.timed([*COMMAND, "link", path, "--output", bench.folder / "linked", *flags])
        edges = len(columns(bench.folder / "linked" / "edges", "src")[0])
        print(f"| {count:,} | {edges:,} | {usage.seconds:.0f} | {usage.memory / 2**30:.1f} |")


def calibrated(edges: Sequence[Array], truth: dict[int, int], seed: int) -> Array:
    """Return probabilities, by a logistic curve through a sample of pairs with their truth."""
    src, dst, similarity = edges
    are_same = np.array([truth[one] == truth[other] for one, other in zip(src, dst, strict=True)])
    sample = np.random.default_rng(seed).choice(len(src), CALIBRATED_ON, replace=False)
    curve = LogisticRegression(C=np.inf).fit(similarity[sample, None], are_same[sample])
    return np.asarray(curve.predict_proba(similarity[:, None])[:, 1])


def pairwise_f1(found: Array, truth: Array) -> float:
    def pairs(*labels: Array) -> int:
        counts = np.unique(np.stack(labels), axis=1, return_counts=True)[1]
        return int((counts * (counts - 1)).sum())

    return 2 * pairs(found, truth) / (pairs(found) + pairs(truth))


def scored(edges: Path, groups: Path, threshold: float, seed: int) -> tuple[float, float]:
    """Return the pairwise F1 of --scores, and of the components above the threshold."""
    rows, (ids, truth) = np.loadtxt(edges).T, np.loadtxt(groups, np.int64).T
    ids, truth = np.sort(ids), truth[np.argsort(ids)]
    src, dst = rows[:2].astype(np.int64)
    chances = calibrated((src, dst, rows[2]), dict(zip(ids, truth, strict=True)), seed)
    found = detect_in_memory(src, dst, chances, ids, scores="probability", threshold=threshold)
    ends = tuple(np.searchsorted(ids, end[chances >= threshold]) for end in (src, dst))
    matches = coo_array((np.ones(len(ends[0])), ends), (len(ids), len(ids)))
    components = connected_components(matches, directed=False)[1]
    return pairwise_f1(found.communities, truth), pairwise_f1(components, truth)


def scores(bench: Bench) -> None:
    print("| graph | --scores | components | --scores at 0.3 | components |\n|---|---|---|---|---|")
    rows = {}
    for name in LINKAGE:
        files = bench.file(f"{name}.tsv"), bench.file(f"{name}.truth.tsv")
        runs = [[scored(*files, threshold, seed) for threshold in (0.5, 0.3)] for seed in SEEDS]
        rows[name] = np.mean(runs, axis=0).ravel()
    for name, row in (rows | {"mean": np.mean([*rows.values()], axis=0)}).items():
        print(f"| {name} | {' | '.join(f'{each:.3f}' for each in row)} |")


def constraints(bench: Bench) -> None:
    """Most large communities break each constraint."""
    graph, rng = bench.like("ego-twitter", 10 * MILLION), np.random.default_rng(0)
    src, dst = columns(graph / "edges", "src", "dst")
    ids, rejected = np.union1d(src, dst), rng.choice(len(src), 100_000, replace=False)
    apart, vertices = bench.folder / "apart.parquet", bench.folder / "vertices.parquet"
    pq.write_table(pa.table({"src": src[rejected], "dst": dst[rejected]}), apart)
    pq.write_table(pa.table({"id": ids, "source": rng.integers(0, 100, len(ids))}), vertices)
    both = "--apart", apart, "--vertices", vertices, "--one-per", "source"
    bench.detect(graph, *both)  # It may compile.
    print("| seed | seconds without | with both | ratio | communities |\n|---|---|---|---|---|")
    for seed in range(3):
        free, bound = (bench.detect(graph, f"--seed={seed}", *flags) for flags in ((), both))
        without, seconds = free.usage.seconds, bound.usage.seconds
        counts = f"{free.report['communities']:,} to {bound.report['communities']:,}"
        print(f"| {seed} | {without:.1f} | {seconds:.1f} | {seconds / without:.2f} | {counts} |")
