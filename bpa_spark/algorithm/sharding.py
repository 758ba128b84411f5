"""How many shards a graph gets. That follows its size, and never the cluster's."""

import math

from bpa_spark.algorithm import tuning
from bpa_spark.errors import InputError
from bpa_spark.graph.layout import Layout, require_vertices_fit
from bpa_spark.options import Options

_ALWAYS_ALLOWED = 4096  # shards, to try a large graph's layout on a sample
_LEAST_SHARD_EDGES = 100
_BY_SIZE = Options()


def choose_layout(vertices: int, edges: int, options: Options) -> Layout:
    """Fill in what the user left open."""
    require_vertices_fit(vertices)
    size, partitions, blocks = _size(vertices, edges), options.partitions, options.blocks
    asked, most = (partitions or 1) * (blocks or tuning.DEFAULT_BLOCKS), size // _LEAST_SHARD_EDGES
    if asked > max(most, _ALWAYS_ALLOWED):
        raise InputError(
            f"{asked:,} shards are far too many for a graph of {edges:,} edges. "
            "Leave out --partitions and --blocks."
        )
    # The paper's rule keeps its labels for good in one shard, and so keeps that for longer.
    most_in_one = tuning.ONE_SHARD_EDGES if options.has_cycles else tuning.ONE_TASK_EDGES
    if partitions is None and (size <= most_in_one or blocks == 1):
        partitions = 1
    elif partitions is None:
        needed = size / (tuning.SHARD_EDGES * (blocks or tuning.DEFAULT_BLOCKS))
        useful = min(size / (2 * tuning.SMALL_PARTITION_EDGES), tuning.FEW_PARTITIONS)
        # A power of two, so that a graph which grows a little keeps its layout.
        partitions = 2 ** max(0, math.ceil(math.log2(max(needed, useful))))
    return Layout(vertices, partitions, blocks or (1 if partitions == 1 else tuning.DEFAULT_BLOCKS))


def coarser_layout(finer: Layout, vertices: int, edges: int) -> Layout:
    """Return the layout of a contracted graph: that for its size, if it has fewer partitions."""
    partitions = min(choose_layout(vertices, edges, _BY_SIZE).partitions, finer.partitions)
    return Layout(vertices, partitions, finer.rounds if partitions > 1 else 1)


def is_for_one_task(layout: Layout, edges: int) -> bool:
    """Return whether one task should hold all shards. That changes no label."""
    is_small = _size(layout.vertices, edges) <= tuning.ONE_TASK_EDGES
    return layout.shards == 1 or (
        is_small and layout == choose_layout(layout.vertices, edges, _BY_SIZE)
    )


def _size(vertices: int, edges: int) -> int:
    return max(edges, vertices // 2)
