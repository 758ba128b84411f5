"""Installing beside the packages that a platform ships, on a plain machine."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest

from tests.graphs import KARATE, in_memory, names, write_edges
from tests.integration.processes import run
from tests.released.cases import GRAPHS

pytestmark = pytest.mark.packages
SHIPPED = ("pyspark", "numpy", "pandas", "pyarrow")
SETS = {
    "Databricks 15.4": ("3.11", "3.5.*", "1.23.5", "1.5.3", "14.0.1"),
    "Fabric 1.3": ("3.11", "3.5.*", "1.26.4", "2.1.4", "14.0.2"),
    "Synapse 3.5": ("3.11", "3.5.*", "1.26.4", "2.2.3", "19.*"),
    "Databricks 16.4": ("3.12", "3.5.*", "1.26.4", "1.5.3", "15.0.2"),
    "Databricks 17.3": ("3.12", "4.0.*", "2.1.3", "2.2.3", "19.0.1"),
    "Fabric 2.0": ("3.13", "4.1.*", "2.4.1", "2.3.3", "24.*"),
}
OLDEST = next(iter(SETS))
METHODS = [{"partitions": 4, "blocks": 4}, {"multilevel": True}, {"auto": True}]
IN_MEMORY = f"""
import json, bpa_spark
ends = list(zip(*json.load(open("edges.json"))))
for options in {METHODS}:
    result = bpa_spark.detect_in_memory(*ends, details=True, **options)
    print(json.dumps([result.ids.tolist(), result.communities.tolist()]))
"""


def python_of(version, folder):
    if version == "{}.{}".format(*sys.version_info):
        return sys.executable
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))))
    channel = ["--override-channels", "--channel", "conda-forge"]
    run(conda, "create", "--yes", "--prefix", folder, *channel, f"python={version}")
    return folder / "bin" / "python"


def building_old_pandas(folder):
    """pandas 1.5 has no wheel for Python 3.12, and its build needs `pkg_resources`."""
    (limits := folder / "constraints.txt").write_text("setuptools<80")
    return {"PIP_CONSTRAINT": str(limits), "PIP_BUILD_CONSTRAINT": str(limits), "CFLAGS": "-O0"}


def versions_in(python):
    frozen = dict(re.findall(r"(?m)^(\S+)==(\S+)", run(python, "-m", "pip", "freeze")))
    return [frozen[name] for name in SHIPPED]


@pytest.mark.parametrize("name", SETS)
def test_the_wheel_changes_no_package_and_gives_the_same_labels(wheel, tmp_path, name):
    version, *pins = SETS[name]
    run(python_of(version, tmp_path / "python"), "-m", "venv", tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
    run(*install, *map("{}=={}".format, SHIPPED, pins), **building_old_pandas(tmp_path))
    before = versions_in(python)
    run(*install, wheel)
    assert versions_in(python) == before

    edges = GRAPHS["weighted"]
    (tmp_path / "edges.json").write_text(json.dumps(edges))
    printed = run(python, "-c", IN_MEMORY, cwd=tmp_path).splitlines()
    found = [dict(zip(*json.loads(line), strict=True)) for line in printed if line[:2] == "[["]
    assert found == [names(in_memory(edges, **options)) for options in METHODS]

    (home,) = tmp_path.glob("env/lib/*/site-packages/pyspark")
    own = {"SPARK_HOME": str(home), "PYSPARK_PYTHON": str(python), "cwd": tmp_path}
    job = [python.with_name("bpa-spark"), "detect", write_edges(tmp_path / "edges.tsv", edges)]
    run(*job, "--output=sharded", "--partitions=1", "--blocks=3", "--algorithm=lpa", **own)
    sharded = in_memory(edges, partitions=1, blocks=3, algorithm="lpa")
    assert names(tmp_path / "sharded") == names(sharded)
    run(*job, "--output=auto", "--auto", "--details", **own)
    assert names(tmp_path / "auto") == found[2]
    if name == OLDEST:
        use_as_the_sites_spark(home, tmp_path)
    shutil.rmtree(tmp_path / "env")


def use_as_the_sites_spark(home, folder):
    """The tests' own PySpark is another release."""
    edges = write_edges(folder / "karate.tsv", KARATE)
    command = Path(sys.executable).with_name("bpa-spark")
    run(command, "detect", edges, "--output", folder / "site", SPARK_HOME=str(home))
    assert (
        json.loads((folder / "site" / "report.json").read_text())["versions"]["pyspark"][:3]
        == "3.5"
    )
    assert names(folder / "site") == names(in_memory(KARATE))
