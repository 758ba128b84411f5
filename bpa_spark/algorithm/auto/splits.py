"""The best split of each community: a cycle at resolution 1, and more at the likeliest one."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents, chosen_apart
from bpa_spark.algorithm.auto.evidence import Verdict, judge
from bpa_spark.algorithm.groups.consensus import Communities
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.multilevel.cycle import cycle
from bpa_spark.algorithm.multilevel.runs import consensus_of
from bpa_spark.algorithm.multilevel.tier import Tier
from bpa_spark.algorithm.objectives.direction import with_direction
from bpa_spark.algorithm.objectives.modularity import modularity_of_each
from bpa_spark.engine.contract import Engine, Output
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


class _Split(NamedTuple):
    parts: Vector
    verdict: Verdict


def best_split(engine: Engine, journal: Journal, parents: Parents) -> Communities:
    """Return labels for connected parts. A community whose split lacks evidence stays whole.

    There must be no edge between two parents.
    """
    labels = _tried(engine, journal, parents, None, tuning.TRIES)
    if not parents.options.consensus:
        return Communities(labels)
    resolutions = judge(engine, parents.labels, labels, parents.leans).resolution

    def one_run(on: Engine, number: int) -> Vector:
        seeded = parents.reseeded(tuning.CYCLES, number)
        return journal.run(on, _cycle, seeded, resolutions, first_labels(on))

    tier, name = _tier(engine, parents, resolutions), f"run-{parents.options.seed}"
    agreed, runs, _ = consensus_of(engine, journal, name, one_run, tier)
    return Communities(
        _supported(engine, _judged(engine, parents, split(engine, agreed)), labels), runs
    )


def _tried(
    engine: Engine, journal: Journal, parents: Parents, best: _Split | None, tries: int
) -> Vector:
    """Go on from the best split so far, with the communities whose resolution is still moving."""
    seeded, resolutions = parents.reseeded(tuning.RESTARTS, tries), best and best.verdict.resolution
    start = best.parts if best else first_labels(engine)
    one_try = partial(journal.run, engine, _cycle, seeded, resolutions, start)
    found = _judged(engine, parents, journal.step(f"try-{seeded.options.seed}", engine, one_try))
    before = [own(each) for each in (best.parts, *best.verdict)] if best else []
    now = (own(each) for each in (found.parts, *found.verdict))
    (parts, *verdict, is_moving), counts = engine.map(_better, *now, *before)
    best, moving = _Split(parts, Verdict(*verdict)), sum(counts)
    if tries == 1 or not moving:
        return _supported(engine, best, parents.labels)
    if moving > tuning.WORTH_NO_COPY * engine.layout.vertices:
        return _tried(engine, journal, parents, best, tries - 1)
    with chosen_apart(engine, parents, is_moving) as apart:
        assert apart
        inner, fewer = apart
        below = _Split(inner.labels_down(parts), Verdict(*map(inner.sums, verdict)))
        labels = journal.run(inner.engine, _tried, fewer, below, tries - 1)
        return inner.roots_up(labels, _supported(engine, best, parents.labels))


def _tier(engine: Engine, parents: Parents, resolutions: Vector | None) -> Tier:
    objective = modularity_of_each(engine, parents.labels, 1.0, resolutions)
    objective = with_direction(engine, objective, parents.leans)
    return Tier(parents.edges, objective, parents.options, {"stage": "auto"})


def _cycle(
    engine: Engine, journal: Journal, parents: Parents, resolutions: Vector | None, start: Vector
) -> Vector:
    return split(engine, cycle(engine, journal, _tier(engine, parents, resolutions), start))


def _judged(engine: Engine, parents: Parents, parts: Vector) -> _Split:
    return _Split(parts, engine.run(judge, parents.labels, parts, parents.leans))


def _better(part: Partition, *splits: Own) -> Output[int]:
    """Take the fields of a new split, and those of the best before it, if any."""
    new, (_, evidence, resolution) = splits[:3], splits[3:] or (None, -np.inf, 1.0)
    is_better, change = new[1] > evidence, new[2] / np.maximum(resolution, tuning.LEAST_VOLUME)
    is_moving = part.is_vertex & is_better & (np.maximum(change, 1 / change) > tuning.STILL_MOVING)
    kept = [
        np.where(is_better, one, other) for one, other in zip(new, splits[3:] or new, strict=True)
    ]
    return [*kept, is_moving], int(np.count_nonzero(is_moving))


def _supported(engine: Engine, found: _Split, others: Vector) -> Vector:
    def choose(_: Partition, evidence: Own, parts: Own, others: Own) -> Array:
        return np.where(evidence > 0, parts, others)

    return engine.compute(choose, own(found.verdict.evidence), own(found.parts), own(others))
