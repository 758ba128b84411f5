"""Split communities again and again: large ones by the engine, and the others in their bins.

An *open* community has just been made, and is yet to be tested.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents
from bpa_spark.algorithm.auto.flooding import split_by_flooding
from bpa_spark.algorithm.auto.splits import opened, split_by_evidence
from bpa_spark.algorithm.auto.trees import packed_tree, unpacked_tree
from bpa_spark.algorithm.groups.bins import as_graph, binned, loads_of
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard
from bpa_spark.options import Options


class _Known(NamedTuple):
    """What a bin is told of its vertices. Numbers and roots are those in the whole graph."""

    numbers: Vector
    roots: Vector
    is_open: Vector  # as 0 or 1
    leans: Vector | None


def finer_levels(
    engine: Engine, journal: Journal, parents: Parents, is_open: Vector
) -> Iterator[Vector]:
    """Yield ever finer roots. Some levels may be like the one before."""

    def choose(part: Partition, loads: Own, is_open: Own) -> Output[tuple[bool, bool]]:
        is_large = part.is_vertex & (loads == 0)
        return [is_large, is_large & is_open], (is_large.any(), (is_large & is_open).any())

    def reopen(_: Partition, is_open: Own, was_tested: Own, is_new: Own) -> Array:
        return np.where(was_tested, is_new, is_open)

    for number in count():
        loads = engine.run(loads_of, parents.edges, parents.labels)
        of_vertices = own(engine.gather(loads, parents.labels))
        (is_large, is_chosen), found = engine.map(choose, of_vertices, own(is_open))
        has_large, has_chosen = np.any(found, axis=0)
        if not has_chosen:
            break
        seeded = parents.reseeded(tuning.TESTING, number)
        test = partial(journal.run, engine, split_by_evidence, seeded, is_chosen)
        roots = journal.step(f"test-{number}", engine, test)
        is_new = engine.run(opened, parents.labels, roots)
        is_open = engine.compute(reopen, own(is_open), own(is_chosen), own(is_new))
        parents = parents._replace(labels=roots)
        yield roots
    if has_large:
        seeded = parents.reseeded(tuning.FLOODING)
        flood = partial(journal.run, engine, split_by_flooding, seeded, is_large)
        parents = parents._replace(labels=journal.step("flood-0", engine, flood))
        yield parents.labels
    grow = partial(_in_bins, engine, parents.reseeded(tuning.BINNING), is_open, loads, is_large)
    yield from engine.run(unpacked_tree, journal.step("bins-0", engine, grow))


def _in_bins(
    engine: Engine, parents: Parents, is_open: Vector, loads: Vector, is_large: Vector
) -> Vector:
    """Return the packed tree below all communities. Only those with a load branch."""

    def merge(part: Partition, roots: Own, is_large: Own, trees: Own | None) -> Array:
        bare = packed_tree([roots], part.numbers)
        return bare if trees is None else np.where(part.is_vertex & ~is_large, trees, bare)

    with binned(engine, parents.labels, loads) as bins:
        trees = None
        if bins:
            flags = engine.compute(lambda _, is_open: is_open.astype(np.int32), own(is_open))
            known = _Known(first_labels(engine), parents.labels, flags, parents.leans)
            below = swap(known, Vector, bins.values_down)
            trees = bins.values_up(bins.engine.run(_each_bin, parents.options, bins.ranks, below))
        return engine.compute(merge, own(parents.labels), own(is_large), own(trees))


def _each_bin(engine: Engine, options: Options, ranks: Vector, known: _Known) -> Vector:
    given = own(known.numbers), own(known.roots), own(known.is_open), own(known.leans)
    return engine.visit(_subtrees, options, own(ranks), *given).vectors[0]


def _subtrees(
    shard: Shard,
    options: Options,
    ranks: Own,
    numbers: Own,
    roots: Own,
    are_open: Own,
    leans: Own | None,
) -> Output[None]:
    trees, size = np.zeros(len(ranks), np.int64), int(np.count_nonzero(ranks >= 0))
    if not size:
        return [trees], None
    engine, journal = as_graph(shard, size), Journal()
    # A community's vertices are consecutive, and its root is the first.
    firsts = np.where(numbers[:size] == roots[:size], np.arange(size, dtype=np.int32), 0)
    levels, is_open = (
        [engine.vector(np.maximum.accumulate(firsts))],
        engine.vector(are_open[:size] > 0),
    )
    inner_leans = None if leans is None else engine.vector(leans[:size])
    given = Parents(levels[0], inner_leans, len(shard.neighbors) // 2, options)
    while engine.fetch(is_open).any():
        parents = given._replace(labels=levels[-1]).reseeded(shard.number, len(levels))
        levels.append(split_by_evidence(engine, journal, parents, is_open))
        is_open = opened(engine, *levels[-2:])
    parents = given._replace(labels=levels[-1]).reseeded(shard.number, tuning.FLOODING)
    levels.append(split_by_flooding(engine, journal, parents, engine.vector(np.ones(size, bool))))
    trees[:size] = packed_tree([numbers[engine.fetch(each)] for each in levels], numbers[:size])
    return [trees], None
