"""Try some splits again, and keep whichever has more evidence."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.auto.evidence import Members, Verdict, judge
from bpa_spark.algorithm.groups.contraction import Coarsening, coarsened, number_groups
from bpa_spark.algorithm.groups.labels import chosen, roots_of, where
from bpa_spark.algorithm.journal.journal import Journal
from bpa_spark.algorithm.multilevel.tier import Tier
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.vectors import Own, Vector, own, swap
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition


class Split(NamedTuple):
    parts: Vector
    verdict: Verdict


class Trial(NamedTuple):
    """Communities between which there is no edge, on any tier."""

    tier: Tier  # at resolution 1
    parents: Vector
    members: Members

    def contracted(self, coarser: Coarsening) -> "Trial":
        members = swap(self.members, Vector, coarser.sums)
        return Trial(self.tier.contracted(coarser), coarser.labels_down(self.parents), members)

    def reseeded(self, *path: int) -> "Trial":
        options = tuning.reseeded(self.tier.options, *path)
        return self._replace(tier=self.tier._replace(options=options))


class Retry(NamedTuple):
    wish: Callable[[Engine, Verdict, Verdict | None], Vector]  # by the best split and the last
    attempt: Callable[[Engine, Journal, Trial, Split], Vector]
    tries: int


def judged(engine: Engine, trial: Trial, labels: Vector) -> Split:
    parts = roots_of(engine, labels)
    return Split(parts, judge(engine, trial.parents, parts, trial.members))


def at_likeliest(engine: Engine, tier: Tier, verdict: Verdict) -> Tier:
    def times(_: Partition, scales: Own, resolutions: Own) -> Array:
        return np.asarray(scales * resolutions)

    penalty = tier.objective.penalty
    assert penalty and penalty.scales
    scales = engine.compute(times, own(penalty.scales), own(verdict.resolution))
    return tier._replace(objective=tier.objective._replace(penalty=penalty._replace(scales=scales)))


def tried_again(
    engine: Engine,
    journal: Journal,
    trial: Trial,
    best: Split,
    retry: Retry,
    before: Verdict | None = None,
) -> Split:
    if not retry.tries:
        return best
    is_wanted = retry.wish(engine, best.verdict, before)
    members, count = chosen(engine, is_wanted)
    if not count:
        return best
    if count > tuning.WORTH_NO_COPY * engine.layout.vertices:
        return _one_more(engine, journal, trial, best, retry)
    with coarsened(engine, trial.tier.edges, number_groups(engine, members)) as fewer:
        below = Split(fewer.labels_down(best.parts), swap(best.verdict, Vector, fewer.sums))
        found = journal.run(fewer.engine, _one_more, trial.contracted(fewer), below, retry)
        verdict = where(engine, is_wanted, [*map(fewer.values_up, found.verdict)], best.verdict)
        return Split(fewer.roots_up(found.parts, best.parts), Verdict(*verdict))


def _one_more(engine: Engine, journal: Journal, trial: Trial, best: Split, retry: Retry) -> Split:
    def exceeds(_: Partition, new: Own, old: Own) -> Array:
        return np.asarray(new > old)

    seeded = trial.reseeded(tuning.RESTARTS, retry.tries)
    one_try = partial(journal.run, engine, retry.attempt, seeded, best)
    new = engine.run(
        judged, trial, journal.step(f"try-{seeded.tier.options.seed}", engine, one_try)
    )
    is_better = engine.compute(exceeds, own(new.verdict.evidence), own(best.verdict.evidence))
    parts, *verdict = where(
        engine, is_better, *([each.parts, *each.verdict] for each in (new, best))
    )
    better = Split(parts, Verdict(*verdict))
    return tried_again(
        engine, journal, trial, better, retry._replace(tries=retry.tries - 1), best.verdict
    )
