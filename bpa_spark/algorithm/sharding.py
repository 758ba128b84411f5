"""How many shards a graph gets. That follows its size, and never the cluster's."""

import math

from bpa_spark.algorithm import tuning
from bpa_spark.errors import InputError
from bpa_spark.graph.layout import Layout, require_vertices_fit

_ALWAYS_ALLOWED = 4096  # shards, to try a large graph's layout on a sample
_LEAST_SHARD_EDGES = 100


def choose_layout(vertices: int, edges: int, partitions: int | None, blocks: int | None) -> Layout:
    """Fill in what the user left open."""
    require_vertices_fit(vertices)
    size = max(edges, vertices // 2)
    asked, most = (partitions or 1) * (blocks or tuning.DEFAULT_BLOCKS), size // _LEAST_SHARD_EDGES
    if asked > max(most, _ALWAYS_ALLOWED):
        raise InputError(
            f"{asked:,} shards are far too many for a graph of {edges:,} edges. "
            "Leave out --partitions and --blocks."
        )
    if partitions is None and (size <= tuning.ONE_SHARD_EDGES or blocks == 1):
        partitions = 1
    elif partitions is None:
        # A power of two, so that a graph which grows a little keeps its layout.
        needed = size / (tuning.SHARD_EDGES * (blocks or tuning.DEFAULT_BLOCKS))
        partitions = 2 ** max(0, math.ceil(math.log2(needed)))
    return Layout(vertices, partitions, blocks or (1 if partitions == 1 else tuning.DEFAULT_BLOCKS))


def coarser_layout(finer: Layout, vertices: int, edges: int) -> Layout:
    """Return the layout of a contracted graph: that for its size, if it has fewer partitions."""
    partitions = min(choose_layout(vertices, edges, None, None).partitions, finer.partitions)
    return Layout(vertices, partitions, finer.blocks if partitions > 1 else 1)
