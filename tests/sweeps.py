"""Sweeps in memory, and a graph with groups at two scales."""

from itertools import combinations

from bpa_spark.api.loading import load_in_memory
from bpa_spark.api.sweep import sweep_graph
from bpa_spark.io.reading.arrays import tables_from_arrays
from bpa_spark.options import Options

# Sixteen cliques of 8. Four of them form a group, in which an eighth of the other pairs are edges.
NESTED = [
    (one, other)
    for one, other in combinations(range(128), 2)
    if one // 8 == other // 8
    or (one // 32 == other // 32 and one % 8 == other % 8)
    or (one % 32 == 0 and other == one + 32)
]


def loaded(edges, options, vertices=None):
    src, dst = zip(*edges, strict=True)
    return load_in_memory(tables_from_arrays(src, dst, None, vertices, {}, options)[0], options)


def swept(edges, resolutions, runs=3, vertices=None, **options):
    settings = Options(multilevel=True, resolution=resolutions[0], **options)
    return sweep_graph(loaded(edges, settings, vertices), settings, resolutions, runs)
