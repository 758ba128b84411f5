"""Modularity and conductance of a partition, and a bounded overview of its communities."""

import math
from functools import partial
from typing import Any

import numpy as np

from bpa_spark.algorithm.collectives import sum_by_label
from bpa_spark.algorithm.engine import Engine, Vector, Vectors
from bpa_spark.graph.compiled import Array, compiled, prefetch
from bpa_spark.graph.layout import Part
from bpa_spark.graph.shard import Shard

SUMMARY = ("size", "internal_weight", "cut", "conductance")
LARGEST = 20
_BINS_PER_DOUBLING = 4
_BINS = 32 * _BINS_PER_DOUBLING


def measure(engine: Engine, labels: Vector) -> tuple[Vectors, dict[str, Any]]:
    """Return the `SUMMARY` of each label, and figures whose size does not grow with the graph."""
    sizes = sum_by_label(engine, labels)["size"]
    ranked = sorted(entry for note in engine.survey(_largest, size=sizes) for entry in note)
    largest = np.array([label for _, label in ranked[:LARGEST]], np.int32)
    weights, notes = engine.visit(partial(_weigh, largest), {"labels": labels}, {})
    volume = math.fsum(note[0] for note in notes)
    links = np.sum([note[1] for note in notes], axis=0)
    step = partial(_summarize, volume, largest)
    summary, notes = engine.map(step, **sum_by_label(engine, labels, **weights))
    communities = int(sum(note["histogram"].sum() for note in notes))
    rows = {label: row for note in notes for label, row in note["largest"].items()}
    return summary, {
        "communities": communities,
        "largest_share": -ranked[0][0] / engine.layout.vertices if ranked else 0.0,
        "modularity": math.fsum(note["modularity"] for note in notes),
        "mean_conductance": math.fsum(note["conductance"] for note in notes) / max(communities, 1),
        "overview": {
            "sizes": _size_bins(notes),
            "largest": [{"community": label, **rows[label]} for label in largest.tolist()],
            "links": links.tolist(),
        },
    }


def _largest(part: Part, size: Array) -> list[tuple[float, int]]:
    held = np.flatnonzero(size)
    held = held[np.lexsort((part.numbers[held], -size[held]))[:LARGEST]]
    return list(zip((-size[held]).tolist(), part.numbers[held].tolist(), strict=True))


def _weigh(largest: Array, shard: Shard, labels: Array) -> tuple[Vectors, tuple[float, Array]]:
    inside, cut, links = _weigh_ends(shard, labels, largest)
    return {"inside": inside, "cut": cut}, (float(inside.sum() + cut.sum()), links)


@compiled
def _weigh_ends(shard: Shard, labels: Array, largest: Array) -> tuple[Array, Array, Array]:
    """Return each vertex's weight inside and outside its label, and that between the largest."""
    size, last_end = len(shard.offsets) - 1, len(shard.neighbors) - 1
    inside, cut = np.zeros(size), np.zeros(size)
    links = np.zeros((len(largest), len(largest)))
    for vertex in range(size):
        label, rank = labels[shard.first + vertex], -1
        for index in range(len(largest)):
            if largest[index] == label:
                rank = index
        for end in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            prefetch(labels, np.uint32(shard.neighbors[min(end + 32, last_end)]))
            other = labels[np.uint32(shard.neighbors[end])]
            weight = shard.weights[end] if len(shard.weights) else 1.0
            inside[vertex] += weight * (other == label)
            cut[vertex] += weight * (other != label)
            if rank >= 0 and other != label:
                for index in range(len(largest)):
                    links[rank, index] += weight * (largest[index] == other)
    return inside, cut, links


def _summarize(
    total: float, largest: Array, part: Part, size: Array, inside: Array, cut: Array
) -> tuple[Vectors, dict[str, Any]]:
    volume = inside + cut
    # The other side's volume is at least the cut, whatever rounding says.
    smaller_side = np.minimum(volume, np.maximum(total - volume, cut))
    conductance = np.divide(cut, smaller_side, out=np.zeros(part.size), where=cut > 0)
    conductance[size == part.layout.vertices] = 1.0  # The paper's convention.
    summary = dict(zip(SUMMARY, (size.astype(np.int64), inside / 2, cut, conductance), strict=True))
    held = np.flatnonzero(size)
    bins = (np.log2(size[held]) * _BINS_PER_DOUBLING).astype(np.int64)
    profile = np.full(_BINS, np.inf)
    np.minimum.at(profile, bins, conductance[held])
    shares = inside[held] / total - (volume[held] / total) ** 2 if total else np.zeros(0)
    return summary, {
        "modularity": float(shares.sum()),
        "conductance": float(conductance[held].sum()),
        "histogram": np.bincount(bins, minlength=_BINS),
        "profile": profile,
        "largest": {
            int(part.numbers[at]): {name: column[at].item() for name, column in summary.items()}
            for at in held[np.isin(part.numbers[held], largest, kind="sort")]
        },
    }


def _size_bins(notes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    histogram = np.sum([note["histogram"] for note in notes], axis=0)
    profile = np.min([note["profile"] for note in notes], axis=0)
    return [
        {
            "from": math.ceil(2 ** (index / _BINS_PER_DOUBLING)),
            "to": math.ceil(2 ** ((index + 1) / _BINS_PER_DOUBLING)) - 1,
            "communities": int(histogram[index]),
            "least_conductance": float(profile[index]),
        }
        for index in np.flatnonzero(histogram).tolist()
    ]
