"""Update the previous levels from the top down, and then add those that today's graph needs."""

from dataclasses import replace
from functools import partial

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.components import connected_components, graph_components
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.labels import first_labels, sums_of, where
from bpa_spark.algorithm.methods.default import with_preferences, with_rescues
from bpa_spark.algorithm.methods.evidence import members_of, without_chance
from bpa_spark.algorithm.methods.levels import Hierarchy, find_levels, regrown
from bpa_spark.algorithm.methods.runs import Communities, Priors, Setting, Structure, traits_for
from bpa_spark.algorithm.methods.scores import by_scores
from bpa_spark.algorithm.methods.splits import Parents, likeliest
from bpa_spark.algorithm.objectives import Objective, objective_for, root_mass, strengths_of
from bpa_spark.algorithm.update.churn import PreviousLevels, Supernodes, are_stale, as_supernodes
from bpa_spark.algorithm.update.level import LevelTask, updated_level
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


def updated(
    setting: Setting, earlier: PreviousLevels, top: Vector | None = None
) -> tuple[Communities, Hierarchy]:
    """`top` has the roots of level 0, if a method has its own way to update that."""
    engine, options = setting.engine, setting.options
    if top and len(earlier.labels) == 1:
        levels, structure = [top], None
    else:
        levels, structure = _previous_levels(setting, earlier, top)
    hierarchy = engine.run(regrown, levels, options)
    found = Communities(levels[0], structure=structure, rate=earlier.rate)
    return found, find_levels(setting, hierarchy, applied=["subdivide"])


def _previous_levels(
    setting: Setting, earlier: PreviousLevels, top: Vector | None
) -> tuple[list[Vector], Structure | None]:
    """Return the roots of each."""
    engine, journal, edges, traits, options = setting
    traits = engine.run(_with_preferences, traits, options)
    objective = engine.run(_coarsest, traits, options, earlier.rate)
    # The paper's rule promises that every vertex is at rest, and only some levels have preferences.
    are_single = not options.multilevel or bool(traits.preferences or top)
    penalty, is_plain = objective.penalty, not (traits.preferences or traits.loops)
    is_weighed = penalty and penalty.is_by_strength and is_plain
    strengths = penalty.masses.vector if penalty and is_weighed else engine.run(strengths_of)
    with as_supernodes(engine, edges, earlier, traits, strengths, are_single) as (
        graph,
        supernodes,
    ):
        preferences = objective.preferences and supernodes.traits.preferences
        coarsest = objective.contracted(graph)._replace(preferences=preferences)
        given = supernodes, coarsest, top and graph.labels_down(top), options
        found, structure = journal.run_steps(graph.engine, _on_supernodes, *given)
        singles = first_labels(engine)
        return [graph.roots_up(each, singles) for each in found], structure


def _with_preferences(engine: Engine, traits: Traits, options: Options) -> Traits:
    def raised(_: Partition, preferences: Own) -> Array:
        return np.where(preferences > 0, preferences, tuning.LEAST_PREFERENCE)

    given = (with_preferences if options.auto else traits_for)(engine, traits, options).preferences
    return traits._replace(preferences=given and engine.compute(raised, own(given)))


def _coarsest(engine: Engine, traits: Traits, options: Options, rate: float | None) -> Objective:
    """Return the objective of level 0."""
    if rate:
        return root_mass(engine, traits, rate)
    if options.auto:
        return objective_for(engine, traits._replace(preferences=None), options)
    if options.resolution:
        return objective_for(engine, traits, options)
    return Objective(traits.preferences)


def _on_supernodes(
    engine: Engine,
    journal: Journal,
    supernodes: Supernodes,
    coarsest: Objective,
    top: Vector | None,
    options: Options,
) -> tuple[list[Vector], Structure | None]:
    labels = supernodes.earlier.labels
    if options.auto and len(labels) == 1:  # What joins a broad group may still be a part of it.
        supernodes = supernodes._replace(
            earlier=supernodes.earlier._replace(labels=(labels := 2 * labels))
        )

    def updated_in(parents: Vector, number: int) -> Vector:
        level = LevelTask(
            number, supernodes, parents, tuning.reseeded(options, tuning.UPDATING, number)
        )
        task = partial(journal.run, engine, updated_level, level, coarsest)
        return journal.step(f"update-{number}", engine, task)

    whole = engine.compute(lambda part: np.zeros(part.size, np.int32))
    found, structure = [top or updated_in(whole, 0)], None
    if options.auto:  # Its supernodes are single vertices, and its own tests follow each level.
        parts = Parents(engine.run(graph_components), supernodes.traits, supernodes.edges, options)
        (broad,) = found
        if not options.resolution:
            members = engine.run(members_of, parts.traits.leans)
            broad = engine.run(likeliest, parts.roots, found, members)
        deepest = updated_in(broad, 1)
        is_stale = engine.run(are_stale, deepest, supernodes.earlier.change.churn)
        deepest = with_rescues(engine, journal, parts._replace(roots=deepest), is_stale)
        deepest, structure = engine.run(without_chance, parts.roots, broad, deepest)
        found = [broad, deepest]
    for number in range(len(found), len(labels)):
        found.append(updated_in(found[-1], number))
    return found, structure


def updated_by_scores(setting: Setting, matches: Engine, earlier: PreviousLevels) -> Vector:
    """Return the roots of level 0. Where no score of a component has changed, nothing does."""
    engine, before = setting.engine, earlier.labels[0]
    once = setting._replace(options=replace(setting.options, consensus=None))
    found = by_scores(once, matches, Priors(earlier=before)).labels
    changes = sums_of(engine, matches.run(graph_components), earlier.change.is_changed)
    is_still = engine.compute(lambda _, changes: changes == 0, own(changes))
    return where(
        engine, is_still, [matches.run(connected_components, first_labels(engine, before))], [found]
    )[0]
