"""How much memory and time a graph needs, and whether driver and executors have that much."""

import logging
import math
import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import SparkSession

from bpa_spark.graph.layout import Layout
from bpa_spark.graph.previous import MOST_LEVELS, name_column
from bpa_spark.io.stores.sessions import has_context, has_executors
from bpa_spark.machine import cores, memory_bytes
from bpa_spark.options import Options

log = logging.getLogger(__name__)

MIB = 1 << 20
_ALWAYS_BROADCAST = 64 * MIB  # The join would save next to nothing.
# Fitted to the peaks in docs/performance.md.
_TASK_LIBRARIES, _DRIVER_LIBRARIES = 400 * MIB, 270 * MIB
_TASK_BYTES_AN_EDGE = 70
_LOADED_AT_ONCE = 8_000_000  # edges, however small the partitions
_DRIVER_BYTES_A_VERTEX = 63
_DRIVER_BYTES_A_VERTEX_WITH_MORE = 155  # any option that makes it hold further vectors
_DRIVER_BYTES_A_PREVIOUS_NAME = 60  # A vertex has one on each level of --previous.
_HELD_AT_ONCE = 0.75  # of all that is broadcast


class Needs(NamedTuple):
    """Bytes of Python's memory."""

    task: int
    driver: int


class Machine(NamedTuple):
    cores: int
    memory: int


def broadcast_bytes(options: Options, columns: Container[str]) -> int:
    """Return the most that a worker would hold for each vertex, by the broadcast exchange."""
    has_cycles = options.has_cycles or options.max_size is not None
    sizes = [
        (True, 8),  # labels, with their changes or the roots of the split
        (options.resolution > 0 or has_cycles, 16),  # strengths and totals
        (has_cycles, 4),  # communities while refining, or else spare labels
        (options.auto or options.max_size is not None, 8),  # each community's own penalty
        (options.directed, 16),  # surpluses and their totals
        (options.preference is not None or "pinned" in columns, 8),
        ("initial" in columns or "pinned" in columns, 1),  # who may not move
        (
            name_column(0) in columns and not has_cycles,
            16,
        ),  # margins and the weight inside supernodes
        (True, 4 * (options.consensus or 0)),
    ]
    return sum(size for is_needed, size in sizes if is_needed)


def python_needs(layout: Layout, edges: int, options: Options, columns: Container[str]) -> Needs:
    replicated = layout.size if options.exchange == "broadcast" else 0
    of_shards = _TASK_BYTES_AN_EDGE * max(edges // layout.partitions, min(edges, _LOADED_AT_ONCE))
    of_vectors = int(_HELD_AT_ONCE * replicated * broadcast_bytes(options, columns))
    levels = sum(name_column(at) in columns for at in range(MOST_LEVELS))
    is_plain = not (levels or options.subdivide or options.max_size or options.directed)
    is_plain &= broadcast_bytes(options, columns) <= broadcast_bytes(Options(), ())
    on_driver = _DRIVER_BYTES_A_VERTEX if is_plain else _DRIVER_BYTES_A_VERTEX_WITH_MORE
    on_driver += _DRIVER_BYTES_A_PREVIOUS_NAME * levels
    return Needs(
        _TASK_LIBRARIES + of_shards + of_vectors, _DRIVER_LIBRARIES + on_driver * replicated
    )


def choose_exchange(
    spark: SparkSession, layout: Layout, edges: int, options: Options, columns: Container[str]
) -> str:
    """Broadcast is the faster one, so take it wherever its copies of the vectors fit."""
    if not has_context(spark):
        return "join"
    if layout.size * broadcast_bytes(options, columns) <= _ALWAYS_BROADCAST:
        return "broadcast"
    context, there = spark.sparkContext, None
    conf = dict(context.getConf().getAll())
    if not has_executors(spark):
        conf["spark.executor.cores"] = str(context.defaultParallelism)
    elif not _has_containers(conf):
        there = context.parallelize([0], 1).map(_this_machine).first()
        conf.setdefault("spark.executor.cores", str(there.cores))
    needs = python_needs(layout, edges, replace(options, exchange="broadcast"), columns)
    return "broadcast" if fits(needs, conf, _this_machine(), there) else "join"


def fits(needs: Needs, conf: Mapping[str, str], driver: Machine, worker: Machine | None) -> bool:
    """Without a `worker`, tasks run in containers or beside the driver."""
    if any(given < needed for _, needed, given in _containers(conf, needs)):
        return False
    beside_driver = driver.memory - _bytes(conf.get("spark.driver.memory", "1g")) - needs.driver
    if _has_containers(conf):
        return beside_driver >= 0
    if not worker:
        return beside_driver >= _tasks(conf) * needs.task
    # A machine may have several executors, and each then has the share of its cores.
    share = min(1, int(conf["spark.executor.cores"]) / worker.cores) * worker.memory
    beside_heap = share - _bytes(conf.get("spark.executor.memory", "1g"))
    return beside_driver >= 0 and beside_heap >= _tasks(conf) * needs.task


def _this_machine(_: object = None) -> Machine:
    return Machine(cores(), memory_bytes())


def warn_of_small_overhead(conf: Mapping[str, str], needs: Needs) -> None:
    for role, needed, given in _containers(conf, needs):
        if given < needed:
            log.warning(
                "The %s's Python needs about %d MiB for this graph, but its container leaves it "
                "%d, so the cluster may kill it. Submit with --conf spark.%s.memoryOverhead=%dg",
                *(role, needed // MIB, given // MIB, role, math.ceil(needed / (MIB << 10))),
            )


def _containers(conf: Mapping[str, str], needs: Needs) -> Iterator[tuple[str, int, int]]:
    """Yield who runs under a limit, with the bytes that its Python needs and those it has."""
    if not _has_containers(conf):
        return
    for_python = _bytes(conf.get("spark.executor.pyspark.memory", "0"))
    yield "executor", _tasks(conf) * needs.task, _overhead(conf, "executor") + for_python
    if conf.get("spark.submit.deployMode") == "cluster":
        yield "driver", needs.driver, _overhead(conf, "driver")


def _has_containers(conf: Mapping[str, str]) -> bool:
    return conf.get("spark.master", "").startswith(("yarn", "k8s"))


def _tasks(conf: Mapping[str, str]) -> int:
    """Return how many an executor runs at once."""
    return int(int(conf.get("spark.executor.cores", 1)) // float(conf.get("spark.task.cpus", 1)))


def _overhead(conf: Mapping[str, str], role: str) -> int:
    """Return the container's room beside Java's heap, by Spark's own rule."""
    if given := conf.get(f"spark.{role}.memoryOverhead"):
        return _bytes(given)
    # Only in cluster mode does a Python job get the larger default.
    is_in_cluster = conf.get("spark.submit.deployMode") == "cluster"
    on_kubernetes = conf.get("spark.kubernetes.memoryOverheadFactor", 0.4 if is_in_cluster else 0.1)
    default = 0.1 if conf["spark.master"] == "yarn" else on_kubernetes
    factor = float(conf.get(f"spark.{role}.memoryOverheadFactor", default))
    least = _bytes(conf.get(f"spark.{role}.minMemoryOverhead", "384m"))
    return max(least, int(factor * _bytes(conf.get(f"spark.{role}.memory", "1g"))))


def _bytes(size: str) -> int:
    """A size without a unit is in MiB."""
    digits, unit = re.findall(r"(\d+)\s*([bkmgtp]?)", size.lower())[0]
    return int(digits) << 10 * "bkmgtp".index(unit or "m")


# Roughly how long a job takes, and how many cores it can use.
#
# The constants are fitted to the work and the critical paths in docs/performance.md.


class _Costs(NamedTuple):
    """Of a job with the default method."""

    work: float  # core-seconds an edge
    fixed: float  # seconds for Spark to plan and start its stages
    on_driver: float  # seconds a vertex
    disk: int  # bytes an edge


_COSTS = {"broadcast": _Costs(3.1e-6, 13, 2.8e-6, 45), "join": _Costs(6.4e-6, 54, 0, 97)}
_START_UP = 12  # seconds
_IN_FEW_TASKS = 0.02  # the share of the work that is on small graphs, or on vectors
_SEARCH = 0.68  # the share of that job that other options multiply
_ITERATIONS_A_SEARCH, _PLAIN_ITERATIONS = 125, 10
_SEARCHES_OF_MULTILEVEL, _SEARCHES_OF_LEVELS = 0.53, 1.4
_FEW_SHARDS, _MOST_GROWTH = 128, 1.5  # With more shards, an edge costs more by join.
_WORTH_IT = 0.25  # More cores are of no use once they can save only this share of the path.


class Estimate(NamedTuple):
    work: float  # seconds on one core
    critical_path: float  # seconds on any number
    useful_cores: int
    disk: int  # bytes on all executors together

    def seconds_on(self, cores: int) -> float:
        return self.critical_path + (self.work - self.critical_path) / cores


def estimate(layout: Layout, edges: int, options: Options) -> Estimate:
    costs = _COSTS["broadcast" if layout.shards == 1 else options.exchange]
    scale = 1 - _SEARCH + _SEARCH * _searches(options)
    work = scale * costs.work * edges
    if layout.shards == 1:
        return Estimate(_START_UP + work, _START_UP + work, 1, costs.disk * edges)
    if options.exchange == "join":
        work *= min(max(1, 1 + math.log2(layout.shards / _FEW_SHARDS) / 10), _MOST_GROWTH)
    path = work * (1 / layout.partitions + _IN_FEW_TASKS)
    path += scale * (costs.fixed + costs.on_driver * layout.vertices)
    path, work = _START_UP + path, _START_UP + max(work, path)
    cores = min(max(1, math.ceil((work - path) / (_WORTH_IT * path))), layout.partitions)
    return Estimate(work, path, cores, costs.disk * edges)


def _searches(options: Options) -> float:
    """The paper's rule is taken to use all its iterations, as it does on most real graphs."""
    of_the_paper = (options.max_iterations + _PLAIN_ITERATIONS) / _ITERATIONS_A_SEARCH
    one_run = 1 if options.auto else _SEARCHES_OF_MULTILEVEL if options.multilevel else of_the_paper
    levels = _SEARCHES_OF_LEVELS * bool(options.max_size) + of_the_paper * options.subdivide
    return one_run * (1 + (options.consensus or 0)) + levels
