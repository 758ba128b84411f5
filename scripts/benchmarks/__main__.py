"""Run benchmarks by name. Nothing else should run on the machine meanwhile."""

import argparse
from pathlib import Path

from scripts.benchmarks import in_memory, multilevel, on_spark, quality
from scripts.benchmarks.bench import Bench

SECTIONS = {
    "kernel": in_memory.kernel,
    "memory": in_memory.against_peers,
    "race": in_memory.against_leiden,
    "spark": on_spark.against_peers,
    "scale": on_spark.scale,
    "billion": on_spark.billion,
    "skew": on_spark.skew,
    "flat": on_spark.flat,
    "settle": quality.settle,
    "real": quality.real_graphs,
    "lfr": quality.mixed_graphs,
    "leiden": multilevel.against_leiden,
    "subdivide": multilevel.subdivided,
    "limit": multilevel.limited,
    "consensus": multilevel.consensus,
    "drift": multilevel.drift,
    "submit": on_spark.submitted,
}

parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
parser.add_argument("sections", nargs="*", metavar="|".join(SECTIONS))
parser.add_argument(
    "--folder", type=Path, default=Path("out/benchmark"), help="for graphs and spill"
)
parser.add_argument("--data", type=Path, help="folder of real graphs: see docs/quality.md")
arguments = parser.parse_args()
if unknown := set(arguments.sections) - set(SECTIONS):
    parser.error(f"there is no section {unknown.pop()}")
bench = Bench(arguments.folder.resolve(), arguments.data)
for name in arguments.sections or ["kernel", "memory", "spark", "scale"]:
    SECTIONS[name](bench)
