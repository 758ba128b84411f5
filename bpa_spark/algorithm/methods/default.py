"""The default method, from a graph to its two levels.

    broad groups  maximise modularity, and keep each connected component's split if it has evidence
    propagate     run the paper's rule inside each group, where a label cannot flood far
    release       set free a small group that a neighbour swallowed by accident
    rescue        split a community whose groups were real, but too faint for propagation

A vertex's preference, the paper's equation 2, is 1 / sqrt(strength), so no hub outvotes a clique.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.components import connected_components, graph_components
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.kernel.schedule import Stream, schedule_for
from bpa_spark.algorithm.kernel.shortcuts import propagate_in_groups
from bpa_spark.algorithm.labels import (
    chosen,
    cuts_of,
    degrees,
    first_labels,
    inner_degrees,
    sizes_of,
    sums_of,
    where,
)
from bpa_spark.algorithm.methods.bins import as_graph, binned, loads_of
from bpa_spark.algorithm.methods.evidence import judge, members_of, without_chance
from bpa_spark.algorithm.methods.levels import Hierarchy, deepened
from bpa_spark.algorithm.methods.paper import follow, papers_rule, plan_for
from bpa_spark.algorithm.methods.runs import (
    Communities,
    FinerLevel,
    Priors,
    Setting,
    agreed_edges,
    traits_for,
)
from bpa_spark.algorithm.methods.splits import (
    BroadGroups,
    Parents,
    broad_groups,
    chosen_apart,
    rescued,
)
from bpa_spark.algorithm.objectives import coarsely, strengths_of
from bpa_spark.engine.collectives import commonest_by_label
from bpa_spark.engine.contract import NONE, Engine, Output, within
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Own, Vector, own, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.shard import Shard
from bpa_spark.options import Options
from bpa_spark.phases import reached


def two_levels(setting: Setting, start: Vector | None) -> tuple[Communities, Hierarchy]:
    """`start` has communities to go on from, and none for a vertex that is in none."""

    def one_run(number: int) -> Vector:
        seeded = tuning.reseeded(options, tuning.CYCLES, number)
        return _levels(setting._replace(options=seeded), start)[1]

    engine, journal, _, traits, options = setting = _shortened(setting)
    numbers = range(options.consensus or 0)
    runs = tuple(journal.step(f"run-{run}", engine, partial(one_run, run)) for run in numbers)
    if runs:
        priors = Priors(Traits(engine.run(with_preferences, traits, options).preferences))
        with agreed_edges(engine, runs, tuning.PAPER_AGREEMENT) as agreed:
            start = briefly(agreed, journal, priors, options.of_the_paper())
    (broad, whole), deepest = _levels(setting, start)
    deepest, structure = engine.run(without_chance, whole, broad, deepest)
    hierarchy = engine.run(deepened, Hierarchy([broad]), FinerLevel(deepest, options.subdivide))
    return Communities(broad, runs, structure), hierarchy


def around_pins(setting: Setting, priors: Priors) -> Communities:
    """Pins say what the groups are, so they spread by the paper's rule through their components."""

    def lacks_pins(_: Partition, pins: Own, strengths: Own) -> Array:
        return np.asarray((pins == 0) & (strengths > 0))

    engine, journal, _, _, options = setting
    assert priors.has_pinned
    pins = own(sums_of(engine, engine.run(graph_components), priors.has_pinned))
    is_free = engine.compute(lacks_pins, pins, own(engine.run(strengths_of)))
    found = papers_rule(engine, journal, setting.edges, priors, options)
    if not chosen(engine, is_free)[1]:
        return found
    others = two_levels(setting, priors.earlier if priors.is_warm else None)[1].levels[-1]
    return found._replace(labels=where(engine, is_free, [others], [found.labels])[0])


def with_preferences(engine: Engine, traits: Traits, options: Options) -> Traits:
    """Those that the user gave replace the method's own."""

    def damped(_: Partition, strengths: Own) -> Array:
        # Rounded, so that they take half of the memory.
        return coarsely(1 / np.sqrt(np.where(strengths > 0, strengths, 1)))

    if options.preference:
        return traits_for(engine, traits, options)
    return traits._replace(preferences=engine.compute(damped, own(strengths_of(engine))))


def _shortened(setting: Setting) -> Setting:
    if setting.edges <= tuning.BIN_EDGES:
        return setting
    options = setting.options
    iterations = math.ceil(tuning.SHARE_IF_LARGE * options.max_iterations)
    shorter = replace(options, max_iterations=iterations, cycles=max(1, options.cycles - 1))
    return setting._replace(options=shorter)


def _levels(setting: Setting, start: Vector | None) -> tuple[BroadGroups, Vector]:
    engine, journal, edges, traits, options = setting
    broad = broad_groups(engine, journal, edges, traits, tuning.reseeded(options, tuning.BROAD))
    groups = Parents(broad.groups, engine.run(with_preferences, traits, options), edges, options)
    if not start:
        return broad, communities_in(engine, journal, groups)
    roots, sound = engine.run(_around_the_sound, broad.groups, start)
    everyone = engine.compute(lambda part: part.is_vertex)
    deepest = propagated_in(engine, journal, groups._replace(roots=roots), everyone, sound)
    return broad._replace(groups=roots), deepest


def _around_the_sound(engine: Engine, broad: Vector, start: Vector) -> tuple[Vector, Vector]:
    """Return broad groups that cut only strays off a start's sound communities, and those.

    A community is a flood, and not sound, if the broad groups split it with evidence.
    """

    def placed(_: Partition, evidence: Own, is_held: Own, *labels: Own) -> Output[None]:
        start, roots, broad, commonest = labels
        is_kept = (start >= 0) & (evidence <= 0) & (is_held | (broad == commonest))
        return [np.where(is_kept, commonest, broad), np.where(is_kept, roots, NONE)], None

    roots = connected_components(engine, first_labels(engine, start))
    with within(engine, roots, is_brief=True) as inner:
        verdict = judge(inner, roots, connected_components(inner, broad), members_of(inner, None))
    evidence = engine.gather(verdict.evidence, roots)
    commonest = engine.gather(commonest_by_label(engine, roots, broad), roots)
    given = evidence, are_held(engine, roots), start, roots, broad, commonest
    broad, sound = engine.map(placed, *map(own, given)).vectors
    return connected_components(engine, broad), sound


# Find the communities inside broad groups: propagate, rescue what was flooded, and repeat.
#
# A group that fits into a bin is finished there by one task. Only larger ones need rounds.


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
        priors = Priors(traits, start, is_held, is_warm=True)
        roots = engine.run(
            connected_components, briefly(engine, journal, priors, seeded.options.of_the_paper())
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
    def step(_: Partition, is_chosen: Own | None, sizes: Own, half_edges: Own) -> Array:
        is_dense = half_edges > tuning.LEAST_RESCUED_DEGREE * sizes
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


def briefly(engine: Engine, journal: Journal, priors: Priors, options: Options) -> Vector:
    plan = plan_for(engine, priors, options, {"stage": "auto"})
    return follow(engine, journal, plan._replace(plain_cap=tuning.INNER_PLAIN_CAP))


def in_each_group(engine: Engine, journal: Journal, groups: Parents) -> Vector:
    """`briefly`, from single vertices. There is no edge between two groups."""

    def step(shard: Shard, preferences: Own) -> Output[None]:
        return [propagate_in_groups(shard, schedule, preferences, caps)], None

    preferences, options = groups.traits.preferences, groups.options.of_the_paper()
    is_local = engine.layout.shards == 1 and groups.edges > tuning.LARGE and not options.settle
    if not (is_local and preferences):
        return briefly(engine, journal, Priors(Traits(preferences)), options)
    stream = Stream(options.seed, 0).balanced(options.algorithm, options.alpha, options.beta)
    schedule = schedule_for(engine.layout, stream, 0)
    caps = options.max_iterations, tuning.INNER_PLAIN_CAP
    return engine.visit(step, own(preferences)).vectors[0]


# Set free the small groups that a neighbour swallowed by accident.
#
# In each balanced iteration there is a slight chance that one stray edge outvotes a small group,
# and none that the group comes back. A very short run inside each community finds such groups
# again.


def with_releases(engine: Engine, communities: Parents) -> Vector:
    """Return the new roots."""

    def released(_: Partition, is_apart: Own, parts: Own) -> Array:
        return np.where(is_apart, parts, NONE)

    roots, seeded = communities.roots, communities.reseeded(tuning.RELEASING)
    glimpse = seeded._replace(options=replace(seeded.options, max_iterations=tuning.GLIMPSE))
    with within(engine, roots) as inner:
        parts = connected_components(inner, in_each_group(inner, Journal(), glimpse))
        strengths = strengths_of(inner)
        with within(inner, parts, is_brief=True) as of_parts:
            sums = inner.sum_by_label(parts, degrees(of_parts), strengths_of(of_parts), strengths)
        at_parts = inner.compute(_are_apart, *map(own, (*sums, sums_of(inner, roots, strengths))))
        return connected_components(
            inner, inner.compute(released, own(inner.gather(at_parts, parts)), own(parts))
        )


def _are_apart(
    _: Partition, sizes: Own, half_edges: Own, inside: Own, volumes: Own, of_communities: Own
) -> Array:
    """`half_edges` and `inside` count each of a part's own edges twice. A tree is never tight."""
    ties, is_tight = (
        volumes - inside,
        half_edges >= sizes * np.maximum(2, tuning.TIGHT * (sizes - 1)),
    )
    is_loose = is_tight & (ties <= tuning.MOST_TIED * inside / 2)
    is_faint = ties * half_edges < tuning.FAINT_TIE * inside
    return np.asarray((is_loose | is_faint) & (2 * volumes <= of_communities))
