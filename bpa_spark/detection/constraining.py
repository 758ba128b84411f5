"""A run's steps with --apart or --one-per: refuse a contradiction, and mend what a method found."""

import logging

from bpa_spark.algorithm.constraints import Constraints, clashing_pair, repaired
from bpa_spark.algorithm.groups.labels import first_labels, first_pins, roots_of, where
from bpa_spark.algorithm.hierarchy.policies import regrown
from bpa_spark.algorithm.methods import SearchResult
from bpa_spark.algorithm.propagation.start import Priors
from bpa_spark.engine.contract import Engine
from bpa_spark.engine.loaded import Graph
from bpa_spark.engine.looking_up import look_up
from bpa_spark.engine.vectors import Vector
from bpa_spark.errors import InputError
from bpa_spark.graph.vertices import APART, ONE_PER
from bpa_spark.options import Options

log = logging.getLogger(__name__)


def require_no_contradiction(graph: Graph, given: Priors, options: Options) -> None:
    if not given.has_pinned or not (both := _constraints_of(graph)):
        return
    atoms = graph.engine.run(_atoms, given)
    each = {
        "--apart parts them": both.apart and both._replace(one_per=None),
        f"they have one value of --one-per {options.one_per}": both.one_per
        and both._replace(apart=None),
    }
    for reason, constraint in each.items():
        if constraint and (pair := graph.engine.run(clashing_pair, constraint, atoms)):
            (ids,) = look_up(graph.id_engine, [graph.columns.ids], [pair])
            raise InputError(
                f"--pinned puts {ids[pair[0]]!r} and {ids[pair[1]]!r} in one community, but "
                f"{reason}. Change or remove the pin of one, or the constraint."
            )


def constrained(graph: Graph, given: Priors, found: SearchResult, options: Options) -> SearchResult:
    if not (constraints := _constraints_of(graph)):
        return found
    mended, count = graph.engine.run(_mended, constraints, given, found, options)
    log.info("Communities that broke --apart or --one-per, and were divided: %s", f"{count:,}")
    return mended


def _constraints_of(graph: Graph) -> Constraints | None:
    one_per, apart = (graph.attributes.get(role) for role in (ONE_PER, APART))
    if not (one_per or apart):
        return None
    holder = None if graph.id_engine is graph.engine else graph.id_engine
    return Constraints(one_per and one_per.values, apart and apart.values, holder)


def _mended(
    engine: Engine, constraints: Constraints, given: Priors, found: SearchResult, options: Options
) -> tuple[SearchResult, int]:
    communities, hierarchy = found
    levels = hierarchy.levels if hierarchy else [roots_of(engine, communities.labels)]
    least = options.threshold or 0.0
    levels, count = repaired(engine, constraints, levels, _atoms(engine, given), least)
    hierarchy = hierarchy and regrown(engine, levels, options)
    return (communities._replace(labels=levels[0]), hierarchy), count


def _atoms(engine: Engine, given: Priors) -> Vector:
    """Return the roots of what no repair may divide: the vertices with one pin."""
    singles = first_labels(engine)
    if not (given.has_pinned and given.earlier):
        return singles
    firsts = first_pins(engine, given.earlier, given.has_pinned)
    return where(engine, given.has_pinned, [firsts], [singles])[0]
