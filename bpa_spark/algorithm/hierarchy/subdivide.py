"""The paper's rule inside each community, where a label cannot flood far."""

from collections.abc import Iterator

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.split import connected_components
from bpa_spark.algorithm.hierarchy.levels import FinerLevel, Setting
from bpa_spark.algorithm.propagation.paper import follow, plan_for
from bpa_spark.algorithm.propagation.start import Priors, traits_for
from bpa_spark.engine.loaded import Traits
from bpa_spark.engine.vectors import Vector
from bpa_spark.engine.within import within


def subdivide(setting: Setting, roots: Vector) -> Iterator[FinerLevel]:
    engine, journal, _, traits, options = setting
    given = Priors(Traits(engine.run(traits_for, traits, options).preferences))
    seeded = tuning.reseeded(options.of_the_paper(), tuning.SUBDIVIDING)
    with within(engine, roots) as inner:
        labels = follow(inner, journal, plan_for(inner, given, seeded, {"stage": "subdivide"}))
    yield FinerLevel(engine.run(connected_components, labels), is_for_all=True)
