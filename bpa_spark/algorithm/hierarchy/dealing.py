"""Deal a dense community into parts by lot, where modularity sees no parts in it.

A higher resolution would shatter a near-clique into single vertices, and a two-sided block falls
into pairs by itself.
"""

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.labels import degrees
from bpa_spark.algorithm.objectives.modularity import modularities
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.hashing import derive_key, draws
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


def dealt(
    engine: Engine, parents: Vector, pieces: Vector, is_last: bool, options: Options
) -> Vector:
    """Return labels that are the roots `pieces`, except in the parents that are dealt.

    There is no edge between two parents. On the last try, each that stayed whole is dealt.
    """

    def parts_for(sizes: Array) -> Array:
        return np.asarray(np.maximum(np.ceil(sizes / (options.max_size or np.inf)), 1), np.uint64)

    def is_root(part: Partition, pieces: Own) -> Array:
        return np.asarray(pieces == part.numbers)

    def judge(_: Partition, sizes: Own, ends: Own, counts: Own) -> Output[bool]:
        pairs = sizes * (sizes - 1)
        is_whole = (counts == 1) & (ends > (0 if is_last else tuning.DENSE) * pairs)
        is_dense = ends > tuning.DENSE_IF_SHATTERED * pairs
        is_dense &= ends >= tuning.LEAST_DEGREE * sizes
        is_shattered = is_dense & (counts > tuning.MOST_PARTS * parts_for(sizes))
        return [is_whole, is_shattered], bool(is_shattered.any())

    def choose(_: Partition, sizes: Own, whole: Own, shattered: Own, gains: Own | None) -> Array:
        in_vain = False if gains is None else shattered & (gains < tuning.LEAST_MODULARITY)
        return np.where(whole | in_vain, sizes, 0)

    def deal(part: Partition, pieces: Own, sizes: Own) -> Array:
        lots = draws(derive_key(options.seed), part.numbers) % parts_for(sizes)
        return np.where(part.is_vertex & (sizes > 0), lots.astype(np.int32), pieces)

    roots = engine.compute(is_root, own(pieces))
    sizes, ends, counts = (own(v) for v in engine.sum_by_label(parents, degrees(engine), roots))
    (whole, shattered), has_shattered = engine.map(judge, sizes, ends, counts)
    gains = modularities(engine, parents, pieces) if any(has_shattered) else None
    chosen = engine.compute(choose, sizes, own(whole), own(shattered), own(gains))
    return engine.compute(deal, own(pieces), own(engine.gather(chosen, parents)))
