"""Split communities by modularity, where the evidence supports it.

No edge may join two of the parents, and each must be connected.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents
from bpa_spark.algorithm.auto.evidence import judge, members_of
from bpa_spark.algorithm.groups.contraction import coarsened, number_groups
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.multilevel.cycle import Opening, cycle
from bpa_spark.algorithm.multilevel.runs import multilevel
from bpa_spark.algorithm.multilevel.tier import Tier
from bpa_spark.algorithm.objectives.choice import objective_for
from bpa_spark.algorithm.objectives.direction import with_direction
from bpa_spark.algorithm.objectives.modularity import modularity_of_each
from bpa_spark.algorithm.propagation.start import Given
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def broad_groups(engine: Engine, journal: Journal, components: Parents) -> Vector:
    """Return the roots of what --multilevel finds. A component that lacks evidence stays whole.

    A resolution that the user gave is obeyed, with no test.
    """
    _, traits, edges, options = components
    given = Given(traits._replace(preferences=None))
    single = replace(options, consensus=None, preference=None)
    objective_of = partial(objective_for, options=options)
    found = multilevel(engine, journal, edges, given, single, objective_of)
    parts = engine.run(split, found.labels)
    if options.resolution:
        return parts
    tier = Tier(edges, engine.run(objective_of, given.traits), options, {"stage": "auto"})
    splits = [parts]
    with coarsened(engine, edges, number_groups(engine, parts)) as graph:
        below = tier.contracted(graph)
        for resolution in tuning.COARSER:
            coarser = below._replace(objective=below.objective.stricter(resolution))
            # Unsaved: these cycles share a seed, and so would restore each other's steps.
            joined = Journal(journal.add).run(graph.engine, _searched, coarser)
            splits.append(graph.roots_up(joined, parts))
    return engine.run(likeliest, components, splits)


def likeliest(engine: Engine, components: Parents, splits: list[Vector]) -> Vector:
    """Return each component in the split with most evidence, and whole if none has any."""

    def better(_: Partition, best: Own, most: Own | None, parts: Own, found: Own) -> Output[None]:
        bar = 0 if most is None else most
        return [np.where(found > bar, parts, best), np.maximum(found, bar)], None

    members = members_of(engine, components.roots, components.traits.leans)
    best, most = components.roots, None
    for parts in splits:
        evidence = judge(engine, components.roots, parts, members).evidence
        best, most = engine.map(better, own(best), own(most), own(parts), own(evidence)).vectors
    return best


def rescued(engine: Engine, journal: Journal, communities: Parents) -> Vector:
    """Return the roots, with each community split whose groups were too faint for propagation."""

    def choose(_: Partition, evidence: Own, cost: Own, cut: Own, parts: Own, roots: Own) -> Array:
        is_real = evidence + cost > tuning.RESCUE_GAIN * cost
        return np.where(is_real & (cut > tuning.RESCUE_CUT), parts, roots)

    roots, (_, loops, leans), edges, options = communities
    objective = with_direction(engine, modularity_of_each(engine, roots, 1, loops), leans)
    tier = Tier(edges, objective, options, {"stage": "auto"})
    parts = _searched(engine, journal, tier)
    members = members_of(engine, roots, leans)
    evidence, cost, _, cut = judge(engine, roots, parts, members)
    return engine.compute(choose, *(own(each) for each in (evidence, cost, cut, parts, roots)))


def _searched(engine: Engine, journal: Journal, tier: Tier) -> Vector:
    opening = Opening(is_balanced=not tier.depth)
    return split(engine, cycle(engine, journal, tier, first_labels(engine), opening))
