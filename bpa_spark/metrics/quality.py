"""Modularity, conductance and sizes of a partition, and a bounded overview of its communities."""

import math
from collections import Counter
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Near, Own, Vector, near, own
from bpa_spark.graph.compiled import Array, compiled, prefetch
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard, narrowest
from bpa_spark.options import Scoring

LARGEST = 20
_BINS_PER_DOUBLING = 4
_BINS = 32 * _BINS_PER_DOUBLING
SizeBin = TypedDict(
    "SizeBin", {"from": int, "to": int, "communities": int, "least_conductance": float}
)


class Summary(NamedTuple):
    """What is known of each label."""

    size: Vector
    internal_weight: Vector
    cut: Vector
    conductance: Vector


class Community(TypedDict):
    community: int | str  # its label, until the run gives it a name
    size: int
    internal_weight: float
    cut: float
    conductance: float


class Tile(TypedDict):
    """A community in the picture of the levels."""

    size: int
    parent: int | None  # its index on the level above
    is_split: bool


class Overview(TypedDict):
    sizes: list[SizeBin]
    largest: list[Community]
    links: list[list[float]]  # the weight between each two of the largest
    levels: NotRequired[list[list[Tile]]]


class Quality(TypedDict):
    communities: int
    largest_share: float
    modularity: float
    mean_conductance: float
    overview: Overview


class Weights(NamedTuple):
    """Each vertex's, in the narrowest type that is exact. A kept loop counts twice inside."""

    inside: Vector
    cut: Vector
    volume: float  # the sum of both, over all vertices


class Measurement(NamedTuple):
    summary: Summary
    quality: Quality
    weights: Weights


class _PartialQuality(NamedTuple):
    """What the labels of one partition add to the figures."""

    modularity: float
    conductance: float
    histogram: Array
    profile: Array
    largest: list[Community]


def measure(engine: Engine, labels: Vector, loops: Vector | None = None) -> Measurement:
    """The size of the figures does not grow with the graph."""
    ranked = largest_labels(engine, engine.sum_by_label(labels)[0])
    largest = np.array([label for _, label in ranked], np.int32)
    weights, of_shards = engine.visit(_weigh, largest, labels=near(labels), loops=own(loops))
    volumes, links = zip(*of_shards, strict=True)
    size, inside, cut = map(own, engine.sum_by_label(labels, *weights))
    volume = math.fsum(volumes)
    summary, shares = engine.map(_summarize, volume, largest, size, inside, cut)
    communities = int(sum(share.histogram.sum() for share in shares))
    rows = {row["community"]: row for share in shares for row in share.largest}
    quality = Quality(
        communities=communities,
        largest_share=ranked[0][0] / engine.layout.vertices if ranked else 0.0,
        modularity=math.fsum(share.modularity for share in shares),
        mean_conductance=math.fsum(share.conductance for share in shares) / max(communities, 1),
        overview=Overview(
            sizes=_size_bins(shares),
            largest=[rows[label] for label in largest.tolist()],
            links=np.sum(links, axis=0).tolist(),
        ),
    )
    return Measurement(Summary(*summary), quality, Weights(weights[0], weights[1], volume))


def conductances(sizes: Array, insides: Array, cuts: Array, volume: float, vertices: int) -> Array:
    """`insides` count each edge at both ends. `volume` and `vertices` are the whole graph's."""
    # The other side's volume is at least the cut, whatever rounding says.
    smaller_side = np.minimum(insides + cuts, np.maximum(volume - (insides + cuts), cuts))
    shares: Array = np.divide(cuts, smaller_side, out=np.zeros(len(cuts)), where=cuts > 0)
    shares[sizes == vertices] = 1.0  # The paper's convention.
    return shares


def largest_labels(engine: Engine, sizes: Vector) -> list[tuple[float, int]]:
    """Return the size and the label of the few largest, in order."""
    ranked = sorted(entry for some in engine.survey(_largest, own(sizes)) for entry in some)
    return [(-size, label) for size, label in ranked[:LARGEST]]


def _largest(part: Partition, size: Own) -> list[tuple[float, int]]:
    held = np.flatnonzero(size)
    held = held[np.lexsort((part.numbers[held], -size[held]))[:LARGEST]]
    return list(zip((-size[held]).tolist(), part.numbers[held].tolist(), strict=True))


def _weigh(
    shard: Shard, largest: Array, labels: Near, loops: Own | None
) -> Output[tuple[float, Array]]:
    inside, cut, links = _weigh_half_edges(shard, labels, largest)
    if loops is not None:
        inside += 2 * loops
    return [narrowest(inside), narrowest(cut)], (float(inside.sum() + cut.sum()), links)


@compiled
def _weigh_half_edges(shard: Shard, labels: Array, largest: Array) -> tuple[Array, Array, Array]:
    """Return each vertex's weight inside and outside its label, and that between the largest."""
    size, last_edge = len(shard.offsets) - 1, len(shard.neighbors) - 1
    inside, cut = np.zeros(size), np.zeros(size)
    links = np.zeros((len(largest), len(largest)))
    for vertex in range(size):
        label, rank = labels[shard.first + vertex], -1
        for index in range(len(largest)):
            if largest[index] == label:
                rank = index
        for edge in range(shard.offsets[vertex], shard.offsets[vertex + 1]):
            prefetch(labels, np.uint32(shard.neighbors[min(edge + 32, last_edge)]))
            other = labels[np.uint32(shard.neighbors[edge])]
            weight = shard.weights[edge] if len(shard.weights) else 1.0
            inside[vertex] += weight * (other == label)
            cut[vertex] += weight * (other != label)
            if rank >= 0 and other != label:
                for index in range(len(largest)):
                    links[rank, index] += weight * (largest[index] == other)
    return inside, cut, links


def _summarize(
    part: Partition, total: float, largest: Array, size: Own, inside: Own, cut: Own
) -> Output[_PartialQuality]:
    volume = inside + cut
    conductance = conductances(size, inside, cut, total, part.layout.vertices)
    held = np.flatnonzero(size)
    bins = (np.log2(size[held]) * _BINS_PER_DOUBLING).astype(np.int64)
    profile = np.full(_BINS, np.inf)
    np.minimum.at(profile, bins, conductance[held])
    shares = inside[held] / total - (volume[held] / total) ** 2 if total else np.zeros(0)
    rows = [
        Community(
            community=int(part.numbers[at]),
            size=int(size[at]),
            internal_weight=float(inside[at] / 2),
            cut=float(cut[at]),
            conductance=float(conductance[at]),
        )
        for at in held[np.isin(part.numbers[held], largest)]
    ]
    histogram = np.bincount(bins, minlength=_BINS)
    share = _PartialQuality(
        float(shares.sum()), float(conductance[held].sum()), histogram, profile, rows
    )
    return [size.astype(np.int64), inside / 2, cut, conductance], share


def _size_bins(shares: list[_PartialQuality]) -> list[SizeBin]:
    histogram = np.sum([share.histogram for share in shares], axis=0)
    profile = np.min([share.profile for share in shares], axis=0)
    return [
        {
            "from": math.ceil(2 ** (index / _BINS_PER_DOUBLING)),
            "to": math.ceil(2 ** ((index + 1) / _BINS_PER_DOUBLING)) - 1,
            "communities": int(histogram[index]),
            "least_conductance": float(profile[index]),
        }
        for index in np.flatnonzero(histogram).tolist()
    ]


def name_of(scoring: Scoring, is_bipartite: bool) -> str:
    if scoring.directed:
        return "barber" if is_bipartite else "directed"
    return scoring.objective or "modularity"


def is_plain_modularity(scoring: Scoring, resolution: float) -> bool:
    """Return whether `measure` has the value already."""
    return name_of(scoring, False) == "modularity" and resolution == 1


def quality_of(
    engine: Engine,
    labels: Vector,
    loops: Vector | None,
    out_weights: Vector | None,
    scoring: Scoring,
    resolution: float,
    summary: Summary | None = None,
) -> float:
    """Return (weight inside - resolution x expected) / m, summed over the communities.

    With m the total weight, what is expected of a community is
    - volume^2 / 4m for modularity;
    - out-weight x in-weight / m if directed (Leicht & Newman), which is Barber's modularity
      where every edge goes from left to right;
    - its number of pairs, size x (size - 1) / 2, for the constant Potts model.

    Given the labels' `summary`, this reads no edge.
    """
    size, inside, cut, _ = summary or measure(engine, labels, loops)[0]
    leaving = []
    if scoring.directed:
        assert out_weights, "load the graph with `directed`"
        leaving = engine.sum_by_label(labels, out_weights, *([loops] if loops else []))[1:]
    sums = engine.survey(_sums, own(size), own(inside), own(cut), *map(own, leaving))
    within, between, pairs, products = map(math.fsum, zip(*sums, strict=True))
    total = within + between
    if not total:
        return 0.0
    expected = pairs if scoring.objective == "cpm" else products / total
    return (within - resolution * expected) / total


def _sums(_: Partition, size: Own, inside: Own, cut: Own, *leaving: Own) -> list[float]:
    volume = 2 * inside + cut
    outward = np.sum(leaving, axis=0) if leaving else volume / 2
    terms = inside, cut / 2, size * (size - 1.0) / 2, outward * (volume - outward)
    return [float(each.sum()) for each in terms]


class Quartiles(TypedDict):
    """Of the size of a vertex's community, over the vertices. Crumbs would swamp a plain median."""

    lower: int
    median: int
    upper: int
    largest: int


def count_sizes(engine: Engine, sizes: Vector) -> Counter[int]:
    """Take each label's size, and return how many have each."""

    def count(_: Partition, sizes: Own) -> dict[int, int]:
        distinct, times = np.unique(sizes[sizes > 0].astype(np.int64), return_counts=True)
        return dict(zip(distinct.tolist(), times.tolist(), strict=True))

    return sum(map(Counter, engine.survey(count, own(sizes))), Counter[int]())


def pairs_inside(counted: Counter[int]) -> int:
    return sum(math.comb(size, 2) * times for size, times in counted.items())


def quartiles_of(counted: Counter[int]) -> Quartiles:
    sizes = sorted(counted) or [0]
    vertices = np.cumsum([size * counted[size] for size in sizes])
    at = np.searchsorted(vertices, vertices[-1] * np.array([0.25, 0.5, 0.75]))
    return Quartiles(lower=sizes[at[0]], median=sizes[at[1]], upper=sizes[at[2]], largest=sizes[-1])
