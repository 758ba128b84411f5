"""Write one community of a result, with the edges among its members, as GraphML for Gephi."""

import math
import sys
from dataclasses import asdict, dataclass

from bpa_spark.cli.arguments import GraphSource, part_of
from bpa_spark.cli.inputs import Inputs
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.errors import InputError
from bpa_spark.io.options import Reading, RunColumns
from bpa_spark.options import Options
from bpa_spark.settings import Settings, option


@dataclass(frozen=True, kw_only=True)
class Choice(Settings):
    """The community, and where it goes."""

    result: str | None = option(None, str, "the --output of detect (required)", metavar="DIR")
    community: str | None = option(None, str, "its name (required)", metavar="NAME", is_cell=True)
    level: int | None = option(
        None, int, "its level (default: the deepest with that name)", within=(0, math.inf)
    )
    output: str | None = option(None, str, "file to write (required)", metavar="FILE")
    overwrite: bool = option(False, bool, "replace that file")


ColumnFlags = part_of(RunColumns, "src dst weight bipartite missing vertices_id describe name_by")
SETTINGS = (GraphSource, Choice, ColumnFlags, part_of(Options, "scores"), Reading, Cluster)


def run(
    source: GraphSource,
    choice: Choice,
    named: Settings,
    scores: Settings,
    reading: Reading,
    cluster: Cluster,
) -> None:
    if choice.result is None or choice.community is None or choice.output is None:
        raise InputError("Give --result DIR, --community NAME and --output FILE.graphml.")
    if not choice.output.endswith(".graphml"):
        raise InputError("Gephi knows the format by the name. End --output in .graphml.")
    from bpa_spark.api.export import graphml_of, members_of
    from bpa_spark.io.stores.location import Location

    options = Options(**asdict(scores))
    inputs = Inputs(asdict(source), RunColumns(**asdict(named)), reading, options)
    with spark_session(cluster, inputs) as spark:
        file = Location.of(spark, choice.output)
        if file.exists() and (file.is_folder() or not choice.overwrite):
            raise InputError(f"{file} exists. Add --overwrite, or choose another --output.")
        members = members_of(spark, choice.result, choice.community, choice.level)
        file.write(graphml_of(inputs.read(spark), members, options))
        print(f"\nWrote {file}", file=sys.stderr)
