"""Update the previous levels from the top down, and then add those that today's graph needs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents, chosen_apart
from bpa_spark.algorithm.auto.splits import split_by_evidence
from bpa_spark.algorithm.auto.subtrees import finer_levels
from bpa_spark.algorithm.groups.consensus import Communities
from bpa_spark.algorithm.groups.labels import first_labels, roots_of, sizes_of
from bpa_spark.algorithm.groups.split import components
from bpa_spark.algorithm.hierarchy.auto import concluded
from bpa_spark.algorithm.hierarchy.levels import Finer, Hierarchy, Setting, deepened
from bpa_spark.algorithm.hierarchy.policies import find_levels, regrown
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.objectives.choice import objective_for
from bpa_spark.algorithm.objectives.modularity import strengths_of
from bpa_spark.algorithm.objectives.objective import Objective
from bpa_spark.algorithm.propagation.start import traits_for
from bpa_spark.algorithm.update.atoms import Atoms, Earlier, atomized
from bpa_spark.algorithm.update.level import updated_level
from bpa_spark.algorithm.update.rules import Level
from bpa_spark.algorithm.update.wear import Wear, are_shaken, are_worn
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


def updated(setting: Setting, earlier: Earlier) -> tuple[Communities, Hierarchy]:
    engine, journal, edges, traits, options = setting
    levels = journal.run_steps(engine, _previous_levels, edges, earlier, traits, options)
    hierarchy = engine.run(regrown, levels, options)
    if options.auto:
        for roots in _below_deepest(setting, levels[-1], earlier.change.wear):
            hierarchy = engine.run(deepened, hierarchy, Finer(roots))
        found, hierarchy = concluded(engine, hierarchy)
    else:
        found = Communities(hierarchy.levels[0])
    return found, find_levels(setting, hierarchy, applied=["subdivide"])


def _previous_levels(
    engine: Engine, journal: Journal, edges: int, earlier: Earlier, traits: Traits, options: Options
) -> list[Vector]:
    """Return the roots of each. With --auto, the connected components come first."""
    traits = engine.run(_with_preferences, traits, options)
    objective = engine.run(objective_for, traits, options) if options.resolution else Objective()
    # The paper's rule promises that every vertex is at rest, and only some levels have preferences.
    are_single = not options.multilevel or bool(traits.preferences)
    penalty, is_plain = objective.penalty, not (traits.preferences or traits.loops)
    is_weighed = penalty and penalty.is_by_strength and is_plain
    strengths = penalty.masses.vector if penalty and is_weighed else engine.run(strengths_of)
    with atomized(engine, edges, earlier, traits, strengths, are_single) as (graph, atoms):
        coarsest = objective.contracted(graph)._replace(preferences=atoms.traits.preferences)
        found = journal.run_steps(graph.engine, _on_atoms, atoms, coarsest, options)
        singles = first_labels(engine)
        return [graph.roots_up(each, singles) for each in found]


def _with_preferences(engine: Engine, traits: Traits, options: Options) -> Traits:
    def raised(_: Partition, preferences: Own) -> Array:
        return np.where(preferences > 0, preferences, tuning.LEAST_PREFERENCE)

    given = traits_for(engine, traits, options).preferences
    return traits._replace(preferences=given and engine.compute(raised, own(given)))


def _on_atoms(
    engine: Engine, journal: Journal, atoms: Atoms, coarsest: Objective, options: Options
) -> list[Vector]:
    if options.auto:  # What joins a deepest community may still be a part of it.
        labels = atoms.earlier.labels
        atoms = atoms._replace(earlier=atoms.earlier._replace(labels=[*labels, labels[-1]]))
    whole = engine.compute(lambda part: np.zeros(part.size, np.int32))
    found = [engine.run(components) if options.auto else whole]
    for number in range(len(atoms.earlier.labels)):
        level = Level(number, atoms, found[-1], tuning.reseeded(options, tuning.UPDATING, number))
        task = partial(journal.run, engine, updated_level, level, coarsest)
        found.append(journal.step(f"update-{number}", engine, task))
    return found if options.auto else found[1:]


def _below_deepest(setting: Setting, roots: Vector, wear: Wear) -> Iterator[Vector]:
    """Test the worn communities for evidence of parts, and treat the shaken ones as new.

    A flood splits some communities by chance, so one after every small change would grind them up.
    """
    engine, journal, edges, traits, options = setting
    parents = Parents(roots, traits.leans, edges, tuning.reseeded(options, tuning.UPDATING))
    is_open = engine.run(_testable, roots, engine.run(are_worn, roots, wear))
    test = partial(journal.run, engine, split_by_evidence, parents, is_open)
    yield (roots := journal.step("retest-0", engine, test))
    parents = parents._replace(labels=roots).reseeded(tuning.FLOODING)
    with chosen_apart(engine, parents, engine.run(are_shaken, roots, wear)) as apart:
        if not apart:
            return
        graph, shaken = apart
        shaken = shaken._replace(labels=graph.engine.run(roots_of, shaken.labels))
        is_open = graph.engine.run(_testable, shaken.labels, None)
        for finer in finer_levels(graph.engine, journal, shaken, is_open):
            yield graph.roots_up(finer, roots)


def _testable(engine: Engine, roots: Vector, is_chosen: Vector | None) -> Vector:
    def step(part: Partition, sizes: Own, is_chosen: Own | None) -> Array:
        is_large = part.is_vertex & (sizes >= tuning.LEAST_TESTED)
        return np.asarray(is_large if is_chosen is None else is_large & is_chosen)

    return engine.compute(step, own(sizes_of(engine, roots)), own(is_chosen))
