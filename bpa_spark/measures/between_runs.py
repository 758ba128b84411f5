"""How much the results of many runs differ."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bpa_spark.graph.compiled import Array, compiled
from bpa_spark.graph.hashing import derive_key, draws
from bpa_spark.measures.agreement import concentration, variation

# Comparing two partitions reads each vertex once. Past this many reads, pairs are sampled.
READS = 3_000_000_000


def compare_runs(partitions: Sequence[Array], seed: int = 0) -> dict[str, Any]:
    """Return the distinct partitions and the mean VOI over pairs of runs, equal ones included.

    Each partition (int32) names its communities by their smallest vertex number.
    """
    times = Counter(partition.tobytes() for partition in partitions)
    distinct = np.array([np.frombuffer(key, np.int32) for key in times])
    shares, vertices = np.array(list(times.values()), np.float64), distinct.shape[1]
    pairs, most = len(times) * (len(times) - 1) // 2, READS // max(vertices, 1)
    if pairs <= most:
        ones, others = np.triu_indices(len(times), 1)
    else:
        lots = draws(derive_key(seed, -1), np.arange(2 * most)) >> np.uint64(33)
        ones = np.sort(lots[:most].astype(np.int64) % len(times))
        others = (ones + 1 + lots[most:].astype(np.int64) % (len(times) - 1)) % len(times)
    apart = np.array([concentration(np.bincount(partition)) for partition in distinct])
    both = _joint_concentrations(distinct, ones, others)
    weighted = variation(apart[ones], apart[others], both, max(vertices, 1))
    weighted *= shares[ones] * shares[others] * pairs / max(len(ones), 1)
    run_pairs = max(len(partitions) * (len(partitions) - 1) // 2, 1)
    return {
        "distinct_partitions": len(times),
        "pairwise_voi": float(weighted.sum() / run_pairs),
        "pairs_sampled": pairs > most,
    }


@compiled
def _joint_concentrations(partitions: Array, ones: Array, others: Array) -> Array:
    vertices = partitions.shape[1]
    joint, shared = np.zeros(len(ones)), np.zeros(vertices, np.int32)
    order = np.arange(vertices)
    for pair in range(len(ones)):
        one, other = partitions[ones[pair]], partitions[others[pair]]
        if pair == 0 or ones[pair] != ones[pair - 1]:
            order = np.argsort(one)
        start = 0
        for stop in range(1, vertices + 1):
            shared[other[order[stop - 1]]] += 1
            if stop == vertices or one[order[stop]] != one[order[start]]:
                for vertex in order[start:stop]:
                    if shared[other[vertex]] > 1:
                        joint[pair] += shared[other[vertex]] * np.log(shared[other[vertex]])
                    shared[other[vertex]] = 0
                start = stop
    return joint
