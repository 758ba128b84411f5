"""Roughly how long a job takes, and how many cores it can use.

The constants are fitted to the work and the critical paths in docs/performance.md.
"""

import math
from typing import NamedTuple

from bpa_spark.graph.layout import Layout
from bpa_spark.options import Options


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
