"""Run benchmarks by name. Nothing else should run on the machine meanwhile."""

import argparse
from pathlib import Path

from scripts.benchmarks import (
    details,
    executors,
    hard_cases,
    in_memory,
    known_groups,
    many_files,
    method_costs,
    multilevel,
    names,
    objectives,
    on_spark,
    quality,
    records,
    releases,
    scale_out,
    splinks,
    sweeps,
    updates,
)
from scripts.benchmarks.bench import Bench

SECTIONS = {
    "kernel": in_memory.kernel,
    "memory": in_memory.against_peers,
    "race": in_memory.against_leiden,
    "release": releases.against_release,
    "methods": method_costs.in_memory,
    "methods-growth": method_costs.growth,
    "spark": on_spark.against_spark_peers,
    "igraph": on_spark.against_igraph,
    "path": scale_out.path_of_the_default,
    "path-paper": scale_out.path_of_the_paper,
    "path-multilevel": scale_out.path_of_multilevel,
    "billion": scale_out.billion,
    "threads": scale_out.threads,
    "cores": scale_out.cores,
    "first-run": scale_out.first_run,
    "files": many_files.planning,
    "resume": on_spark.resume,
    "executors": executors.speed_up,
    "skew": hard_cases.skew,
    "flat": hard_cases.flat,
    "shards": quality.in_shards,
    "settle": quality.settle,
    "real": quality.real_graphs,
    "lfr": quality.mixed_graphs,
    "leiden": multilevel.against_leiden,
    "subdivide": multilevel.subdivided,
    "limit": multilevel.limited,
    "consensus": multilevel.consensus,
    "drift": multilevel.drift,
    "still": updates.stillness,
    "days": updates.steadiness,
    "names": names.lasting,
    "update": updates.in_memory,
    "update-spark": updates.on_spark,
    "sweep": sweeps.sweeps,
    "groups": known_groups.known_groups,
    "floods": known_groups.floods,
    "hard": known_groups.hard_cases,
    "growth": known_groups.growth,
    "chance": known_groups.no_groups,
    "rings": records.rings,
    "link": records.linking,
    "scores": records.scores,
    "splink": splinks.against_splink,
    "constraints": records.constraints,
    "overlap": details.overlap,
    "details": details.cost,
    "cpm": objectives.against_igraph,
    "directed": objectives.against_leidenalg,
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
for name in arguments.sections or ["kernel", "memory"]:
    SECTIONS[name](bench)
