"""What an edge costs by join in graphs too large to run: one shard's share of a round."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy.sparse import coo_array, csr_array

from bpa_spark.algorithm.propagation.iteration import sweep_shard
from bpa_spark.algorithm.sweep.schedule import Stream, schedule_for
from bpa_spark.algorithm.sweep.votes import Coefficients
from bpa_spark.distributed.exchanges.held_vectors import mail_among, mail_parcels
from bpa_spark.distributed.exchanges.views import Cutting, named_totals, routes, view_of
from bpa_spark.distributed.transport.parcels import Parcel, from_rows, to_rows
from bpa_spark.distributed.transport.shards import shard_parcel
from bpa_spark.distributed.transport.worker import keep_freed_memory
from bpa_spark.engine.contract import Messages
from bpa_spark.engine.totals import answers, partial_sums, read_answers
from bpa_spark.engine.vectors import Inbox, Own, Step
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import MAX_VERTICES, Layout
from bpa_spark.graph.pairs import halves, paired
from bpa_spark.graph.shard import Shard, narrow_view
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import Bench

SHARD_VERTICES, BLOCKS, MIXING = 190_000, 4, 0.1  # as in 100M edges like ego-twitter
SHARDS = (32, 128, 512, 2048, 4096, 16_384)
_SCATTERING = 2_654_435_761  # a prime


class _Meter:
    def __init__(self) -> None:
        self.seconds, self.bytes = defaultdict[str, float](float), 0.0

    @contextmanager
    def timing(self, name: str, share: float = 1) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[name] += share * (time.perf_counter() - started)

    def shipped(self, parcels: Iterable[Parcel], share: float = 1) -> list[Parcel]:
        rows = list(to_rows(parcels))
        self.bytes += share * sum(len(row[-1]) for row in rows)
        return list(from_rows(rows))


def join_costs(bench: Bench) -> None:
    keep_freed_memory()
    ids, ends = np.unique(bench.real("ego-twitter")[:2], return_inverse=True)
    one_way = coo_array((np.ones(ends.size // 2), tuple(ends.reshape(2, -1))), (len(ids),) * 2)
    graph, rows = csr_array(one_way + one_way.T), []
    for count in SHARDS:
        layout = Layout(min(count * SHARD_VERTICES, MAX_VERTICES), count // BLOCKS, BLOCKS)
        shard = _first_shard(graph, layout)
        meters, edges = [_turn(shard, layout) for _ in range(3)], len(shard.neighbors) / 2
        times = np.median([list(each.seconds.values()) for each in meters], axis=0) * 1e9 / edges
        figures = [f"{each:.0f}" for each in (*times, sum(times[1:]), meters[0].bytes / edges)]
        rows.append([f"{count:,}", f"{layout.vertices / 1e6:,.0f}M", *figures])
    header = ["shards", "vertices", *meters[0].seconds, "an iteration", "bytes shuffled"]
    print_table("Nanoseconds an edge", header, rows)


def _first_shard(graph: csr_array, layout: Layout) -> Shard:
    """Return a shard as it would be in that many vertices' worth of copies."""
    random, size = np.random.default_rng(0), graph.shape[0]
    rows = graph[random.integers(size, size=layout.shard_size)]
    vertex = np.repeat(np.arange(layout.shard_size), np.diff(rows.indptr))
    home, anywhere = (random.integers(layout.vertices // size, size=len(vertex)) for _ in range(2))
    copy = np.where(random.random(len(vertex)) < MIXING, anywhere, home[vertex])
    neighbors = (copy * size + rows.indices) * _SCATTERING % layout.size
    vertex, neighbors = halves(np.unique(paired(vertex, neighbors)))
    offsets = np.searchsorted(vertex, np.arange(layout.shard_size + 1))
    return Shard(0, 0, offsets, np.ascontiguousarray(neighbors, np.int32), np.empty(0, np.uint8))


def _turn(shard: Shard, layout: Layout) -> _Meter:
    """The labels are random, which is the worst case. One merged partition stands for all."""
    meter, random, part = _Meter(), np.random.default_rng(0), layout.merged.partition(0)
    labels = random.integers(layout.vertices, size=part.size, dtype=np.int32)
    masses = np.resize(np.diff(shard.offsets), part.size).astype(np.float64)
    with meter.timing("routing, once"):
        shard = narrow_view(shard, layout)
        table = routes(layout.merged, None, 0, meter.shipped([shard_parcel(0, shard)], 0))
        cached = list(to_rows(each for each in table if each.topic >= 0))
    near = {"labels": labels, **named_totals(_totals(meter, layout, labels, masses))}
    with meter.timing("the view"):
        cutting = Cutting(layout, lambda _: near, has_answers=False, has_sums=False)
        cut = meter.shipped(each for one in from_rows(cached) for each in cutting(one.key, [one]))
        view = view_of(shard, layout, cut)
    constants = {
        "schedule": schedule_for(layout, Stream(0, 0), 0),
        "coefficients": Coefficients(1 / (layout.shards * len(shard.neighbors)), is_exact=True),
        "masses": masses[: layout.shard_size],
        "memo": None,
    }
    with meter.timing("the sweep"):
        Step(sweep_shard, 0, constants)(shard, view)
    return meter


def _totals(meter: _Meter, layout: Layout, labels: Array, masses: Array) -> list[Array]:
    part, share = layout.merged.partition(0), layout.merged.partitions / layout.partitions

    def turned_back(messages: Messages) -> Inbox:
        sent = meter.shipped(mail_parcels(0, messages), share)
        return mail_among(each._replace(sender=each.key) for each in sent)

    with meter.timing("the totals", share):
        sums = turned_back(partial_sums(part, layout, labels, masses))
        return read_answers(part, layout, turned_back(answers(part, 1, sums)), Own(labels))
