"""Run many seeds, and print as JSON how far the results differ."""

import json
import math
from dataclasses import asdict, dataclass

from bpa_spark.cli.arguments import GraphSource
from bpa_spark.cli.inputs import Inputs
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.errors import InputError
from bpa_spark.io.options import GraphColumns, Reading
from bpa_spark.options import Options
from bpa_spark.settings import Settings, option


@dataclass(frozen=True, kw_only=True)
class Repeats(Settings):
    """The runs."""

    runs: int = option(100, int, "how many seeds, counting up from --seed", within=(2, math.inf))


SETTINGS = (GraphSource, Repeats, GraphColumns, Options, Reading, Cluster)


def run(
    source: GraphSource,
    repeats: Repeats,
    columns: GraphColumns,
    options: Options,
    reading: Reading,
    cluster: Cluster,
) -> None:
    if options.work_dir:
        raise InputError("stability keeps no checkpoints. Leave out --work-dir.")
    options.require_fit_for(())
    from bpa_spark.api.stability import stability

    inputs = Inputs(asdict(source), columns, reading, options)
    with spark_session(cluster, inputs) as spark:
        tables = inputs.read(spark)
        print(json.dumps(stability(tables, options, repeats.runs), indent=2))
