"""Try several resolutions and seeds, and mark the ranges in which the communities stay."""

import math
import shlex
import sys
from dataclasses import asdict, dataclass

from bpa_spark.cli.arguments import GraphSource, as_flags, part_of
from bpa_spark.cli.inputs import Inputs
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.errors import InputError
from bpa_spark.io.options import Folder, GraphColumns, Reading
from bpa_spark.options import Options
from bpa_spark.settings import Settings, option

MOST_RESOLUTIONS = 50
_EXAMPLE = "--resolutions 0.25,0.5,1,2,4"


@dataclass(frozen=True, kw_only=True)
class Grid(Settings):
    """The runs."""

    resolutions: str | None = option(
        None, str, "those to try, such as 0.25,0.5,1,2,4 (required)", metavar="R,R,..."
    )
    runs: int = option(3, int, "seeds for each, counting up from --seed", within=(2, 100))

    def __post_init__(self) -> None:
        given: object = self.resolutions
        if isinstance(given, list):  # As a settings file has it.
            object.__setattr__(self, "resolutions", ",".join(map(str, given)))
        super().__post_init__()
        if not 2 <= len(self.values) <= MOST_RESOLUTIONS:
            raise InputError(
                f"A sweep compares 2 to {MOST_RESOLUTIONS} different resolutions, got "
                f"{len(self.values)}. Give them as in {_EXAMPLE}."
            )

    @property
    def values(self) -> list[float]:
        return sorted(
            set(map(_resolution, self.resolutions.split(",") if self.resolutions else ()))
        )


def _resolution(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"A resolution is a number above 0, got {text!r}. Write {_EXAMPLE}.")


Method = part_of(
    Options,
    "self_loops objective directed cycles min_size algorithm seed partitions blocks exchange "
    "preference alpha beta consensus",
)
SETTINGS = (GraphSource, Grid, GraphColumns, Folder, Method, Reading, Cluster)
_ADDS_LEVELS = "compares one level of communities. Add {} to the command that it prints"
REFUSED = {
    **dict.fromkeys(
        ("auto", "typical_size"),
        "tries the resolutions that you give, and {} chooses its own. Use detect for that",
    ),
    "resolution": f"takes several resolutions. Write {_EXAMPLE}",
    "multilevel": "always makes multilevel runs. Leave out {}",
    "subdivide": _ADDS_LEVELS,
    "max_size": _ADDS_LEVELS,
    **dict.fromkeys(("scores", "apart", "one_per"), "varies modularity. Use detect for {}"),
    "work_dir": "keeps no checkpoints. Leave out {}",
    **dict.fromkeys(("previous", "initial", "pinned"), "starts each run afresh. Leave out {}"),
}


def run(
    source: GraphSource,
    grid: Grid,
    columns: GraphColumns,
    output: Folder,
    method: Settings,
    reading: Reading,
    cluster: Cluster,
) -> None:
    options = Options(**asdict(method), multilevel=True, resolution=grid.values[0])
    from bpa_spark.api.sweep import PAGE, SweepWriter, sweep
    from bpa_spark.report.sweep import as_text

    def command_for(chosen: Options) -> str:
        name = f"resolution-{chosen.resolution!r}".removesuffix(".0")
        folder = Folder(output=f"{output.folder.rstrip('/')}/{name}")
        # Spark's properties change no label, and may hold keys.
        groups = source, folder, chosen, columns, reading, Cluster(master=cluster.master)
        return shlex.join(["bpa-spark", "detect", *as_flags(groups, algorithm="bpa")])

    inputs = Inputs(asdict(source), columns, reading, options)
    with spark_session(cluster, inputs) as spark:
        writer = SweepWriter(spark, output)
        tables = inputs.read(spark)
        found = sweep(tables, options, grid.values, grid.runs, columns.has_sides, command_for)
        writer.write(found)
        print(as_text(found), flush=True)
        if cluster.conf:
            print("\nAdd your --conf to a command: it is not shown.", file=sys.stderr)
        print(f"\nSee {writer.folder.location}/{PAGE}", file=sys.stderr)
