"""From a graph to its levels: the method that the options choose, and then the policies."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from bpa_spark.algorithm.coarsening import without_isolated
from bpa_spark.algorithm.components import connected_components
from bpa_spark.algorithm.journal import Journal
from bpa_spark.algorithm.labels import first_labels
from bpa_spark.algorithm.methods.default import around_pins, two_levels
from bpa_spark.algorithm.methods.levels import Hierarchy, find_levels, regrown
from bpa_spark.algorithm.methods.multilevel import multilevel
from bpa_spark.algorithm.methods.paper import papers_rule
from bpa_spark.algorithm.methods.runs import Communities, Priors, Setting
from bpa_spark.algorithm.methods.scores import by_scores, matches_of
from bpa_spark.algorithm.methods.typical_size import of_typical_size
from bpa_spark.algorithm.objectives import coarsely, in_least_weights
from bpa_spark.algorithm.update.churn import PreviousLevels
from bpa_spark.algorithm.update.levels import updated, updated_by_scores
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.graph import Traits
from bpa_spark.engine.vectors import Vector, own, swap
from bpa_spark.options import Options

SearchResult = tuple[Communities, Hierarchy | None]  # the hierarchy, if the options ask for one


Search = Callable[[Engine, Journal, int, Priors, Options], Communities]


def find_without_isolated(
    engine: Engine, journal: Journal, edges: int, priors: Priors, options: Options
) -> SearchResult:
    """`find`, on the graph without its isolated vertices. Each of those becomes a community."""
    with without_isolated(engine, edges, options, priors.traits.loops, priors.has_pinned) as core:
        inner = priors._replace(
            traits=swap(priors.traits, Vector, core.sums),
            earlier=priors.earlier and core.some_labels_down(priors.earlier),
            has_pinned=priors.has_pinned and core.flags(priors.has_pinned),
        )
        found, hierarchy = find(core.engine, journal, edges, inner, options)
        lift = partial(core.roots_up, others=first_labels(engine))
        lifted = hierarchy and regrown(engine, swap(hierarchy.levels, Vector, lift), options)
        return swap(found, Vector, lift), lifted


def find(
    engine: Engine, journal: Journal, edges: int, priors: Priors, options: Options
) -> SearchResult:
    return SEARCHES[options.method](Setting(engine, journal, edges, priors.traits, options), priors)


def update(
    engine: Engine,
    journal: Journal,
    edges: int,
    traits: Traits,
    options: Options,
    earlier: PreviousLevels,
) -> SearchResult:
    """`find`, from a previous result."""
    setting = Setting(engine, journal, edges, traits, options)
    if options.scores:
        with matches_of(engine, options) as matches:
            top = updated_by_scores(setting, matches, earlier)
            return updated(setting._replace(engine=matches), earlier, top)
    with _without_unit(setting) as setting:
        return updated(setting, earlier)


@contextmanager
def _without_unit(setting: Setting) -> Iterator[Setting]:
    engine, _, _, traits, options = setting
    if not options.has_cycles:  # The paper's rule rests on the weights as they are, unrounded.
        yield setting
        return
    with in_least_weights(engine, traits.loops) as (scaled, unit):
        if loops := traits.loops:
            loops = engine.compute(lambda _, loops: coarsely(loops / unit), own(loops))
        if options.objective == "cpm":  # Its resolution is a weight.
            options = replace(
                options, resolution=float(coarsely(np.array(options.resolution / unit)))
            )
        yield setting._replace(engine=scaled, traits=traits._replace(loops=loops), options=options)


def _default(setting: Setting, priors: Priors) -> SearchResult:
    with _without_unit(setting) as setting:
        if priors.has_pinned:
            return around_pins(setting, priors._replace(traits=setting.traits)), None
        found, hierarchy = two_levels(setting, priors.earlier if priors.is_warm else None)
        return found, find_levels(setting, hierarchy, applied=["subdivide"])


def _by_scores(setting: Setting, priors: Priors) -> SearchResult:
    with matches_of(setting.engine, setting.options) as matches:
        found = by_scores(setting, matches, priors)
        return found, _levels_below(setting._replace(engine=matches), found)


def _with_levels(search: Search, setting: Setting, priors: Priors) -> SearchResult:
    """For a method that finds one level. The options may add further ones."""
    with _without_unit(setting) as setting:
        engine, journal, edges, traits, options = setting
        # An earlier result has only its deepest communities. They are no start for the coarsest.
        start = Priors(traits) if options.wants_levels else priors._replace(traits=traits)
        found = search(engine, journal, edges, start, options)
        return found, _levels_below(setting, found)


def _levels_below(setting: Setting, found: Communities) -> Hierarchy | None:
    if not setting.options.wants_levels and not setting.options.min_size:
        return None
    return find_levels(setting, Hierarchy([setting.engine.run(connected_components, found.labels)]))


# By their keys in `options.METHODS`.
SEARCHES: dict[str, Callable[[Setting, Priors], SearchResult]] = {
    "auto": _default,
    "scores": _by_scores,
    "typical_size": partial(_with_levels, of_typical_size),
    "multilevel": partial(_with_levels, multilevel),
    "algorithm": partial(_with_levels, papers_rule),
}
