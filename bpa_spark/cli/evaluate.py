"""Print the measures of any partition as JSON."""

import json
from dataclasses import asdict, dataclass

from bpa_spark.cli.arguments import Source
from bpa_spark.cli.inputs import Inputs
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.errors import InputError
from bpa_spark.io.options import PartitionColumns, Reading
from bpa_spark.options import Criteria
from bpa_spark.settings import option


@dataclass(frozen=True, kw_only=True)
class Sources(Source):
    """The graph and its partitions."""

    communities: str | None = option(
        None, str, "the partition (required). With --truth, they may overlap", metavar="PATH"
    )
    truth: str | None = option(None, str, "known groups, which may overlap", metavar="PATH")


SETTINGS = (Sources, PartitionColumns, Criteria, Reading, Cluster)


def run(
    sources: Sources,
    columns: PartitionColumns,
    criteria: Criteria,
    reading: Reading,
    cluster: Cluster,
) -> None:
    if sources.communities is None:
        raise InputError("There is no partition to evaluate. Add --communities PATH.")
    from bpa_spark.api.judging_on_spark import judge

    inputs = Inputs(asdict(sources), columns, reading)
    with spark_session(cluster, inputs) as spark:
        tables = inputs.read(spark)
        partitions = tables["communities"], tables.get("truth")
        figures = judge(tables["edges"], *partitions, criteria, columns.has_sides)
        print(json.dumps(figures, indent=2))
