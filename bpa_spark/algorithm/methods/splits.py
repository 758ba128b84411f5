"""Split communities by modularity, where the evidence supports it.

Each is taken as a graph of its own. So no edge may join two of them, and each must be connected.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.coarsening import Coarsening, coarsened, inner_graph, number_groups
from bpa_spark.algorithm.components import connected_components, graph_components
from bpa_spark.algorithm.cycle import CoarseningLevel, Opening, cycle
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.labels import chosen, first_labels, roots_of, where
from bpa_spark.algorithm.methods.evidence import Members, judge, members_of
from bpa_spark.algorithm.methods.multilevel import multilevel
from bpa_spark.algorithm.methods.runs import Priors
from bpa_spark.algorithm.objectives import modularity_of_each, objective_for, with_direction
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Own, Vector, own, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.options import Options


class Parents(NamedTuple):
    """The communities that are to be split, and what is known of their graph."""

    roots: Vector
    traits: Traits
    edges: int
    options: Options  # with a seed of this split's own

    def reseeded(self, *path: int) -> "Parents":
        return self._replace(options=tuning.reseeded(self.options, *path))


@contextmanager
def chosen_apart(
    engine: Engine, parents: Parents, is_chosen: Vector
) -> Iterator[tuple[Coarsening, Parents] | None]:
    """Lend the graph of the chosen communities, with only their inner edges, if there are any."""
    labels, count = chosen(engine, is_chosen)
    if not count:
        yield None
        return
    with inner_graph(engine, parents.edges, labels, parents.roots) as inner:
        roots = inner.engine.run(roots_of, inner.labels_down(parents.roots))
        traits = swap(parents.traits, Vector, inner.sums)
        yield inner, Parents(roots, traits, inner.edges, parents.options)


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
        found = multilevel(engine, journal, edges, priors, single, objective_of)
        return engine.run(connected_components, found.labels)

    priors = Priors(traits._replace(preferences=None))
    single = replace(options, consensus=None, preference=None)
    objective_of = partial(objective_for, options=options)
    parts = journal.step(f"broad-{options.seed}", engine, search)
    with coarsened(engine, edges, number_groups(engine, parts)) as graph:
        whole = graph.engine.run(graph_components)
        if not options.resolution:
            level = CoarseningLevel(
                edges, engine.run(objective_of, priors.traits), options, {"stage": "auto"}
            )
            level, members = level.contracted(graph), members_of(engine, traits.leans, graph)
            # Unsaved: these cycles share a seed, and so would restore each other's steps.
            joined = Journal(journal.add).run(graph.engine, _joined, level, whole, members)
            parts = roots_of(engine, graph.labels_up(joined))
        return BroadGroups(parts, roots_of(engine, graph.labels_up(whole)))


def _joined(
    engine: Engine, journal: Journal, level: CoarseningLevel, whole: Vector, members: Members
) -> Vector:
    """Each vertex stands for a part. Return the likeliest way to join them, which may be none."""
    splits = [first_labels(engine)]
    for resolution in tuning.COARSER:
        coarser = level._replace(objective=level.objective.stricter(resolution))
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
    parts = _searched(
        engine, journal, CoarseningLevel(edges, objective, options, {"stage": "auto"})
    )
    evidence, cost, _, cut = judge(engine, roots, parts, members_of(engine, leans))
    is_real = engine.compute(are_real, own(evidence), own(cost), own(cut))
    return where(engine, engine.gather(is_real, roots), [parts], [roots])[0]


def _searched(engine: Engine, journal: Journal, level: CoarseningLevel) -> Vector:
    opening = Opening(is_balanced=not level.depth)
    return connected_components(
        engine, cycle(engine, journal, level, first_labels(engine), opening)
    )
