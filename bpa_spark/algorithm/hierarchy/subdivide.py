"""The paper's rule inside each community, where a label cannot flood far."""

from collections.abc import Iterator
from functools import partial

from bpa_spark.algorithm import tuning
from bpa_spark.algorithm.groups.labels import first_labels
from bpa_spark.algorithm.groups.split import split
from bpa_spark.algorithm.hierarchy.levels import Finer, Setting
from bpa_spark.algorithm.journal.progress import Planned, Progress, State
from bpa_spark.algorithm.propagation.paper import advance
from bpa_spark.algorithm.propagation.start import traits_for
from bpa_spark.engine.vectors import Vector


def subdivide(setting: Setting, roots: Vector) -> Iterator[Finer]:
    engine, journal, _, traits, options = setting

    def begin() -> tuple[State, Progress]:
        preferences = traits_for(engine, traits, options).preferences
        inside = State(first_labels(engine), preferences, within=roots)
        return inside, Progress([Planned("balanced"), Planned("plain")])

    papers = options.of_the_paper()
    seeded = partial(advance, options=tuning.reseeded(papers, tuning.SUBDIVIDING))
    ended, progress = journal.loop("subdivide", engine, begin, seeded, {"stage": "subdivide"})
    journal.loops.append(progress)
    yield Finer(engine.run(split, ended.labels), is_for_all=True)
