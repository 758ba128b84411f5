"""What an iteration and a round cost, by each exchange, on graphs that are loaded once."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.objectives.modularity import modularity
from bpa_spark.algorithm.propagation.iteration import Rule, iterate
from bpa_spark.algorithm.sweep.schedule import LINEAR, Stream, schedule_for
from bpa_spark.commands.session import Cluster, spark_session
from bpa_spark.distributed.assembly import load
from bpa_spark.distributed.exchanges.join import JoinEngine
from bpa_spark.distributed.transport.scratch import Scratch
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Graph, Traits
from bpa_spark.options import Options
from bpa_spark.reading.columns import Wanted
from bpa_spark.reading.table import table_of
from bpa_spark.research.reproduction import print_table
from scripts.benchmarks.bench import MILLION, Bench


def iterations(bench: Bench) -> None:
    """The mean of the second to the fourth iteration."""
    with _loaded(bench, bench.like("ego-twitter", 100 * MILLION), [None]) as graphs:
        graph = next(graphs)
        broadcast = [_iteration_seconds(graph.engine, each, 4) for each in (0, 1)]
        assert isinstance(graph.id_engine, JoinEngine)
        graph.id_engine.build_routes()
        join = [_iteration_seconds(graph.id_engine, each, 4) for each in (0, 1)]
    rows = [
        [name, f"{plain:.1f}", f"{penalized:.1f}", f"{penalized / plain:.2f}"]
        for name, (plain, penalized) in {"broadcast": broadcast, "join": join}.items()
    ]
    rows.append(["join over broadcast", *(f"{x:.2f}" for x in np.divide(join, broadcast)), ""])
    print_table("Seconds an iteration", ["", "`bpa`", "`--resolution 1`", "ratio"], rows)


def rounds(bench: Bench) -> None:
    """com-dblp is so small that nearly all of a round is its fixed cost."""
    counts, rows = [8, 64, 512], []
    with _loaded(bench, bench.like("com-dblp", MILLION), [*counts], "join") as graphs:
        for count, graph in zip(counts, graphs, strict=True):
            seconds = _iteration_seconds(graph.engine, 1, 2) / graph.engine.layout.blocks
            rows.append([count, f"{seconds:.2f}", f"{1000 * seconds / count:.0f}"])
    print_table("A round by join", ["partitions", "seconds", "milliseconds a partition"], rows)


@contextmanager
def _loaded(
    bench: Bench, path: Path, partitions: list[int | None], exchange: str = "broadcast"
) -> Iterator[Iterator[Graph]]:
    cluster = Cluster(conf={"spark.local.dir": str(bench.folder)})
    with spark_session(cluster) as spark, Scratch(spark) as scratch:
        tables = {"edges": table_of(spark.read.parquet(str(path / "edges")), Wanted("edges"))}
        options = (
            Options(algorithm="bpa", partitions=each, exchange=exchange) for each in partitions
        )
        yield (load(scratch, tables, each).graph for each in options)


def _iteration_seconds(engine: Engine, resolution: float, count: int) -> float:
    rule = Rule(modularity(engine, Traits(), resolution).by_votes()) if resolution else Rule()
    labels, ends = first_labels(engine), []
    for number in range(count):
        schedule = schedule_for(engine.layout, Stream(0, 0, balancer=LINEAR), number)
        labels = iterate(engine, labels, schedule, rule)[0]
        ends.append(time.perf_counter())
    return float(np.diff(ends).mean())
