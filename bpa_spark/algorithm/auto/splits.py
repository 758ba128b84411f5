"""Split communities by modularity, where the evidence supports it.

No edge may join two of the parents, and each must be connected.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents
from bpa_spark.algorithm.auto.evidence import Members, judge, members_of
from bpa_spark.algorithm.groups.contraction import coarsened, number_groups
from bpa_spark.algorithm.groups.labels import first_labels, roots_of, where
from bpa_spark.algorithm.groups.split import connected_components, graph_components
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.multilevel.cycle import Opening, cycle
from bpa_spark.algorithm.multilevel.runs import multilevel
from bpa_spark.algorithm.multilevel.tier import Tier
from bpa_spark.algorithm.objectives.choice import objective_for
from bpa_spark.algorithm.objectives.direction import with_direction
from bpa_spark.algorithm.objectives.modularity import modularity_of_each
from bpa_spark.algorithm.propagation.start import Priors
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


class BroadGroups(NamedTuple):
    """The roots of each."""

    groups: Vector
    components: Vector


def broad_groups(
    engine: Engine, journal: Journal, edges: int, traits: Traits, options: Options
) -> BroadGroups:
    """Return what --multilevel finds. A component that lacks evidence stays whole.

    A resolution that the user gave is obeyed, with no test.
    """

    def search() -> Vector:
        found = multilevel(engine, journal, edges, given, single, objective_of)
        return engine.run(connected_components, found.labels)

    given = Priors(traits._replace(preferences=None))
    single = replace(options, consensus=None, preference=None)
    objective_of = partial(objective_for, options=options)
    parts = journal.step(f"broad-{options.seed}", engine, search)
    with coarsened(engine, edges, number_groups(engine, parts)) as graph:
        whole = graph.engine.run(graph_components)
        if not options.resolution:
            tier = Tier(edges, engine.run(objective_of, given.traits), options, {"stage": "auto"})
            tier, members = tier.contracted(graph), members_of(engine, traits.leans, graph)
            # Unsaved: these cycles share a seed, and so would restore each other's steps.
            joined = Journal(journal.add).run(graph.engine, _joined, tier, whole, members)
            parts = roots_of(engine, graph.labels_up(joined))
        return BroadGroups(parts, roots_of(engine, graph.labels_up(whole)))


def _joined(
    engine: Engine, journal: Journal, tier: Tier, whole: Vector, members: Members
) -> Vector:
    """Each vertex stands for a part. Return the likeliest way to join them, which may be none."""
    splits = [first_labels(engine)]
    for resolution in tuning.COARSER:
        coarser = tier._replace(objective=tier.objective.stricter(resolution))
        splits.append(_searched(engine, journal, coarser))
    return likeliest(engine, whole, splits, members)


def likeliest(engine: Engine, parents: Vector, splits: list[Vector], members: Members) -> Vector:
    """Return each parent in the split with most evidence, and whole if none has any."""

    def choose(_: Partition, *evidence: Own) -> Array:
        return np.asarray(np.argmax([np.zeros(len(evidence[0])), *evidence], axis=0), np.uint8)

    found = (own(judge(engine, parents, parts, members).evidence) for parts in splits)
    choices = own(engine.gather(engine.compute(choose, *found), parents))
    given = (own(each) for each in (parents, *splits))
    return engine.compute(lambda _, choices, *roots: np.choose(choices, roots), choices, *given)


def rescued(engine: Engine, journal: Journal, communities: Parents) -> Vector:
    """Return the roots, with each community split whose groups were too faint for propagation."""

    def are_real(_: Partition, evidence: Own, cost: Own, cut: Own) -> Array:
        return np.asarray((evidence + cost > tuning.RESCUE_GAIN * cost) & (cut > tuning.RESCUE_CUT))

    roots, (_, loops, leans), edges, options = communities
    objective = with_direction(engine, modularity_of_each(engine, roots, 1, loops), leans)
    parts = _searched(engine, journal, Tier(edges, objective, options, {"stage": "auto"}))
    evidence, cost, _, cut = judge(engine, roots, parts, members_of(engine, leans))
    is_real = engine.compute(are_real, own(evidence), own(cost), own(cut))
    return where(engine, engine.gather(is_real, roots), [parts], [roots])[0]


def _searched(engine: Engine, journal: Journal, tier: Tier) -> Vector:
    opening = Opening(is_balanced=not tier.depth)
    return connected_components(engine, cycle(engine, journal, tier, first_labels(engine), opening))
