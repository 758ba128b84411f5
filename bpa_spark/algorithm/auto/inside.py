"""Find the communities inside broad groups: propagate, rescue what was flooded, and repeat.

A group that fits into a bin is finished there by one task. Only larger ones need rounds.
"""

from functools import partial

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents, chosen_apart
from bpa_spark.algorithm.auto.propagating import briefly, in_each_group
from bpa_spark.algorithm.auto.release import with_releases
from bpa_spark.algorithm.auto.splits import rescued
from bpa_spark.algorithm.groups.bins import as_graph, binned, loads_of
from bpa_spark.algorithm.groups.labels import cuts_of, inner_degrees, sizes_of
from bpa_spark.algorithm.groups.split import connected_components
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.objectives.modularity import strengths_of
from bpa_spark.algorithm.propagation.start import Priors
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Own, Vector, own, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard
from bpa_spark.options import Options
from bpa_spark.phases import reached


def communities_in(engine: Engine, journal: Journal, groups: Parents) -> Vector:
    """Return the roots. The groups' traits must have the preferences."""
    loads = engine.run(loads_of, groups.edges, groups.roots)
    is_large = engine.gather(engine.compute(lambda _, loads: loads == 0, own(loads)), groups.roots)
    in_bins = partial(engine.run, _in_bins, groups.reseeded(tuning.BINNING), loads)
    roots = journal.step(f"bins-{groups.options.seed}", engine, in_bins)
    return propagated_in(engine, journal, groups._replace(roots=roots), is_large)


def propagated_in(
    engine: Engine,
    journal: Journal,
    groups: Parents,
    is_chosen: Vector,
    start: Vector | None = None,
    rescues: int = tuning.RESCUES,
) -> Vector:
    """Return the roots, with the chosen groups in their communities."""
    with chosen_apart(engine, groups, is_chosen) as apart:
        if not apart:
            return groups.roots
        graph, chosen = apart
        start = start and graph.some_labels_down(start)
        roots = journal.run_steps(graph.engine, _propagated, chosen, start, rescues)
        return graph.roots_up(roots, groups.roots)


def with_rescues(
    engine: Engine,
    journal: Journal,
    communities: Parents,
    is_chosen: Vector | None = None,
    rescues: int = tuning.RESCUES,
) -> Vector:
    """Return the roots. What is rescued from a chosen community is propagated in anew."""
    roots, communities = communities.roots, communities.reseeded(tuning.RESCUING)
    with chosen_apart(engine, communities, engine.run(_are_dense, roots, is_chosen)) as apart:
        if not apart:
            return roots
        graph, dense = apart
        rescue = partial(journal.run, graph.engine, rescued, dense)
        parts = journal.step(f"rescue-{dense.options.seed}", graph.engine, rescue)
        is_split = graph.engine.run(_have_shrunk, dense.roots, parts)
        groups = dense._replace(roots=parts)
        found = propagated_in(graph.engine, journal, groups, is_split, rescues=rescues - 1)
        return graph.roots_up(found, roots)


def _propagated(
    engine: Engine, journal: Journal, groups: Parents, start: Vector | None, rescues: int
) -> Vector:
    """There is no edge between two groups."""
    seeded = groups.reseeded(tuning.PROPAGATING)
    if start:
        traits, is_held = Traits(groups.traits.preferences), engine.run(are_held, start)
        given = Priors(traits, start, is_held, is_warm=True)
        roots = engine.run(
            connected_components, briefly(engine, journal, given, seeded.options.of_the_paper())
        )
    else:
        labels = in_each_group(engine, journal, seeded)
        roots = engine.run(
            with_releases, groups._replace(roots=engine.run(connected_components, labels))
        )
    if not rescues:
        return roots
    return with_rescues(engine, journal, groups._replace(roots=roots), rescues=rescues)


def are_held(engine: Engine, start: Vector) -> Vector:
    """Only a vertex that is clearly outvoted may leave, or rescued groups would flood again."""

    def step(_: Partition, start: Own, cuts: Own, strengths: Own) -> Array:
        return np.asarray((start >= 0) & (strengths - cuts >= tuning.HELD * strengths))

    return engine.compute(step, own(start), own(cuts_of(engine, start)), own(strengths_of(engine)))


def _are_dense(engine: Engine, roots: Vector, is_chosen: Vector | None) -> Vector:
    def step(_: Partition, is_chosen: Own | None, sizes: Own, ends: Own) -> Array:
        is_dense = ends > tuning.LEAST_RESCUED_DEGREE * sizes
        return np.asarray(is_dense if is_chosen is None else is_dense & is_chosen)

    sums = engine.sum_by_label(roots, inner_degrees(engine, roots))
    return engine.gather(engine.compute(step, own(is_chosen), *map(own, sums)), roots)


def _have_shrunk(engine: Engine, before: Vector, now: Vector) -> Vector:
    earlier, later = (own(sizes_of(engine, each)) for each in (before, now))
    return engine.compute(lambda _, earlier, later: later < earlier, earlier, later)


def _in_bins(engine: Engine, groups: Parents, loads: Vector) -> Vector:
    with binned(engine, groups.roots, loads) as bins:
        if not bins:
            return groups.roots
        reached(f"Finishing the communities in {bins.engine.layout.shards:,} bins")
        traits = (own(each) for each in swap(groups.traits, Vector, bins.values_down))
        (found,), _ = bins.engine.visit(_finish_bin, groups.options, own(bins.ranks), *traits)
        return bins.roots_up(found, groups.roots)


def _finish_bin(shard: Shard, options: Options, ranks: Own, *traits: Own | None) -> Output[None]:
    """Return the rank of each vertex's root."""
    found, size = ranks.copy(), int(np.count_nonzero(ranks >= 0))
    if not size:
        return [found], None
    engine = as_graph(shard, size)
    as_one = Parents(
        engine.vector(np.zeros(size, np.int32)),
        Traits(*(None if each is None else engine.vector(each[:size]) for each in traits)),
        len(shard.neighbors) // 2,
        tuning.reseeded(options, shard.number),
    )
    found[:size] = ranks[engine.fetch(_propagated(engine, Journal(), as_one, None, tuning.RESCUES))]
    return [found], None
