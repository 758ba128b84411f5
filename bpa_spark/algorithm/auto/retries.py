"""The reasons to try a split again, each with how."""

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.evidence import Verdict
from bpa_spark.algorithm.auto.tries import Retry, Split, Trial, at_likeliest
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.multilevel.cycle import Opening, cycle
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Own, Vector, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


def _further(engine: Engine, journal: Journal, trial: Trial, best: Split) -> Vector:
    return cycle(engine, journal, at_likeliest(engine, trial.tier, best.verdict), best.parts)


def _afresh(engine: Engine, journal: Journal, trial: Trial, _: Split) -> Vector:
    """Search as --multilevel does."""
    labels = first_labels(engine)
    openings = Opening(is_balanced=True), Opening(has_moved=True, fineness=tuning.FINER)
    for number, opening in enumerate(openings):
        tier = trial.reseeded(number).tier._replace(may_restart=True)
        labels = cycle(engine, journal, tier, labels, opening)
    return labels


def _is_moving(engine: Engine, now: Verdict, before: Verdict | None) -> Vector:
    """The likeliest resolution is not yet the one that was tried. The first was 1."""

    def step(_: Partition, now: Own, before: Own | None) -> Array:
        tried = 1 if before is None else before
        return np.asarray((now > tuning.STILL_MOVING * tried) | (tried > tuning.STILL_MOVING * now))

    return engine.compute(step, own(now.resolution), own(before and before.resolution))


def _is_noisy(engine: Engine, now: Verdict, before: Verdict | None) -> Vector:
    """So much is cut that the sub-communities were mixed, and the last try gained."""

    def step(_: Partition, cut: Own, size: Own, now: Own, before: Own | None) -> Array:
        is_large = (size >= tuning.LEAST_NOISY) & (cut > tuning.NOISY)
        return np.asarray(is_large if before is None else is_large & (now > before))

    evidence = own(now.evidence), own(before and before.evidence)
    return engine.compute(step, own(now.cut), own(now.size), *evidence)


def _is_faint(engine: Engine, now: Verdict, _: Verdict | None) -> Vector:
    """The quick search can miss or blur a few large groups that hardly stand out."""

    def step(_: Partition, evidence: Own, size: Own) -> Array:
        return np.asarray((size >= tuning.LEAST_FAINT) & (evidence < tuning.FAINT * size))

    return engine.compute(step, own(now.evidence), own(now.size))


FURTHER_IF_MOVING = Retry(_is_moving, _further, tuning.FURTHER_TRIES)
FURTHER_IF_NOISY = Retry(_is_noisy, _further, tuning.NOISY_TRIES)
AFRESH_IF_FAINT = Retry(_is_faint, _afresh, 1)
