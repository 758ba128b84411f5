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
from bpa_spark.algorithm.auto.communities import Parents
from bpa_spark.algorithm.auto.evidence import judge, members_of
from bpa_spark.algorithm.auto.inside import are_held, communities_in, propagated_in
from bpa_spark.algorithm.auto.propagating import briefly
from bpa_spark.algorithm.auto.splits import BroadGroups, broad_groups
from bpa_spark.algorithm.auto.structure import without_chance
from bpa_spark.algorithm.groups.consensus import Communities, agreed_edges
from bpa_spark.algorithm.groups.labels import chosen, first_labels, sums_of, where
from bpa_spark.algorithm.groups.split import connected_components, graph_components
from bpa_spark.algorithm.hierarchy.levels import FinerLevel, Hierarchy, Setting, deepened
from bpa_spark.algorithm.objectives.modularity import strengths_of
from bpa_spark.algorithm.objectives.units import coarsely
from bpa_spark.algorithm.propagation.paper import papers_rule
from bpa_spark.algorithm.propagation.start import Priors, traits_for
from bpa_spark.engine.collectives import commonest_by_label
from bpa_spark.engine.contract import NONE, Engine, Output
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.engine.within import within
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


def two_levels(setting: Setting, start: Vector | None) -> tuple[Communities, Hierarchy]:
    """`start` has communities to go on from, and none for a vertex that is in none."""

    def one_run(number: int) -> Vector:
        seeded = tuning.reseeded(options, tuning.CYCLES, number)
        return _levels(setting._replace(options=seeded), start)[1]

    engine, journal, _, traits, options = setting = _shortened(setting)
    numbers = range(options.consensus or 0)
    runs = tuple(journal.step(f"run-{run}", engine, partial(one_run, run)) for run in numbers)
    if runs:
        given = Priors(Traits(engine.run(with_preferences, traits, options).preferences))
        with agreed_edges(engine, runs, tuning.PAPER_AGREEMENT) as agreed:
            start = briefly(agreed, journal, given, options.of_the_paper())
    (broad, whole), deepest = _levels(setting, start)
    deepest, structure = engine.run(without_chance, whole, broad, deepest)
    hierarchy = engine.run(deepened, Hierarchy([broad]), FinerLevel(deepest, options.subdivide))
    return Communities(broad, runs, structure), hierarchy


def around_pins(setting: Setting, given: Priors) -> Communities:
    """Pins say what the groups are, so they spread by the paper's rule through their components."""

    def lacks_pins(_: Partition, pins: Own, strengths: Own) -> Array:
        return np.asarray((pins == 0) & (strengths > 0))

    engine, journal, _, _, options = setting
    assert given.has_pinned
    pins = own(sums_of(engine, engine.run(graph_components), given.has_pinned))
    is_free = engine.compute(lacks_pins, pins, own(engine.run(strengths_of)))
    found = papers_rule(engine, journal, setting.edges, given, options)
    if not chosen(engine, is_free)[1]:
        return found
    others = two_levels(setting, given.earlier if given.is_warm else None)[1].levels[-1]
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
