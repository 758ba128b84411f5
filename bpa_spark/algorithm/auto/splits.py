"""The best split of each community.

That takes one cycle, whose smaller tiers are tried several times: first at resolution 1, and then
at the likeliest for the best split so far. Only a large community whose split is faint or noisy
gets further whole cycles.
"""

from functools import partial

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.communities import Parents, chosen_apart
from bpa_spark.algorithm.auto.evidence import members_of
from bpa_spark.algorithm.auto.mending import mended
from bpa_spark.algorithm.auto.retries import AFRESH_IF_FAINT, FURTHER_IF_MOVING, FURTHER_IF_NOISY
from bpa_spark.algorithm.auto.tries import Split, Trial, at_likeliest, judged, tried_again
from bpa_spark.algorithm.groups.consensus import Communities
from bpa_spark.algorithm.groups.contraction import coarsened, number_groups
from bpa_spark.algorithm.groups.labels import first_labels, sizes_of
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.multilevel.cycle import cycle
from bpa_spark.algorithm.multilevel.runs import consensus_of
from bpa_spark.algorithm.multilevel.tier import Tier, move, refine
from bpa_spark.algorithm.objectives.direction import with_direction
from bpa_spark.algorithm.objectives.modularity import modularity_of_each
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Own, Vector, own, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def split_by_evidence(
    engine: Engine, journal: Journal, parents: Parents, is_chosen: Vector
) -> Vector:
    """Return the new roots. The parents' labels must be roots too."""
    with chosen_apart(engine, parents, is_chosen) as apart:
        if not apart:
            return parents.labels
        inner, chosen = apart
        return inner.roots_up(journal.run(inner.engine, best_split, chosen).labels, parents.labels)


def opened(engine: Engine, before: Vector, now: Vector) -> Vector:
    """Return whether a vertex's community is new, and large enough to have evidence of parts."""

    def step(part: Partition, before: Own, now: Own) -> Array:
        return np.asarray(part.is_vertex & (now < before) & (now >= tuning.LEAST_TESTED))

    return engine.compute(step, own(sizes_of(engine, before)), own(sizes_of(engine, now)))


def best_split(engine: Engine, journal: Journal, parents: Parents) -> Communities:
    """Return the roots of the parts. A community whose split lacks evidence stays whole.

    The parents must be connected, with no edge between two.
    """
    trial = engine.run(_trial, parents)
    search = partial(journal.run, engine, _searched, trial)
    found = engine.run(judged, trial, journal.step(f"split-{parents.options.seed}", engine, search))
    careful = trial._replace(tier=trial.tier._replace(is_hasty=False))
    for number, retry in enumerate([AFRESH_IF_FAINT, FURTHER_IF_NOISY]):
        seeded = careful.reseeded(tuning.TESTING, number)
        found = journal.run_steps(engine, tried_again, seeded, found, retry)
    labels = _supported(engine, found, parents.labels)
    if not parents.options.consensus:
        return Communities(engine.run(_finished, trial, labels))

    def one_run(on: Engine, number: int) -> Vector:
        seeded = on.run(_tier, parents.reseeded(tuning.CYCLES, number))
        return journal.run(on, cycle, at_likeliest(on, seeded, found.verdict), first_labels(on))

    name, last = f"run-{parents.options.seed}", at_likeliest(engine, trial.tier, found.verdict)
    agreed, runs, _ = consensus_of(engine, journal, name, one_run, last)
    labels = _supported(engine, engine.run(judged, trial, agreed), labels)
    return Communities(engine.run(_finished, trial, labels), runs)


def _tier(engine: Engine, parents: Parents) -> Tier:
    objective = with_direction(engine, modularity_of_each(engine, parents.labels, 1), parents.leans)
    return Tier(parents.edges, objective, parents.options, {"stage": "auto"}, is_hasty=True)


def _trial(engine: Engine, parents: Parents) -> Trial:
    tier = _tier(engine, parents)
    assert tier.objective.penalty
    return Trial(tier, parents.labels, members_of(engine, tier.objective.penalty.masses.vectors))


def _searched(engine: Engine, journal: Journal, trial: Trial) -> Vector:
    tier, name = trial.tier, f"{trial.tier.options.seed}-0"
    first_moves = partial(move, engine, journal, tier, "plain", first_labels(engine))
    moved = journal.step(f"move-{name}", engine, first_moves)
    refined = partial(refine, engine, journal, tier, moved, tuning.FINER)
    pieces = journal.step(f"refine-{name}", engine, refined)
    with coarsened(engine, tier.edges, number_groups(engine, pieces)) as coarser:
        below = trial.contracted(coarser), coarser.labels_down(moved)
        best = journal.run(coarser.engine, _on_smaller_tiers, *below)
        labels = coarser.labels_up(best.parts)
        verdict = swap(best.verdict, Vector, coarser.values_up)
    return move(engine, journal, at_likeliest(engine, tier, verdict), "project", labels)


def _on_smaller_tiers(engine: Engine, journal: Journal, trial: Trial, start: Vector) -> Split:
    first_try = partial(cycle, engine, journal, trial.tier, start)
    first = judged(engine, trial, journal.step(f"try-{trial.tier.options.seed}", engine, first_try))
    return tried_again(engine, journal, trial, first, FURTHER_IF_MOVING)


def _finished(engine: Engine, trial: Trial, labels: Vector) -> Vector:
    tier = trial.tier
    return mended(engine, tier.edges, split(engine, labels), trial.members, tier.options)


def _supported(engine: Engine, found: Split, others: Vector) -> Vector:
    def choose(_: Partition, evidence: Own, parts: Own, others: Own) -> Array:
        return np.where(evidence > 0, parts, others)

    return engine.compute(choose, own(found.verdict.evidence), own(found.parts), own(others))
