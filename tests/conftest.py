import os

import pytest
from hypothesis import HealthCheck, settings

from bpa_spark.cli.main import main
from bpa_spark.cli.session import Cluster, spark_session
from scripts import jars
from tests.integration.processes import QUICK_JAVA

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=120,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


# From light to heavy. docs/contributing.md says what each holds.
PARTS = [
    "quick",
    "core",
    "slow",
    "long",
    "connectors",
    "standalone",
    "yarn",
    "s3",
    "airflow",
    "packages",
]


def pytest_addoption(parser):
    parser.addoption(
        "--part", action="append", choices=PARTS, help="run this part, and not the quick one"
    )


def pytest_configure(config):
    for part in PARTS[1:]:
        config.addinivalue_line("markers", f"{part}: run by scripts/test --part {part}")


def part_of(test):
    """Each test is in one part: the heaviest that it is marked with."""
    marked = [mark.name for mark in test.iter_markers() if mark.name in PARTS]
    return max(marked, key=PARTS.index, default="quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    chosen = config.getoption("part") or ["quick"]
    config.hook.pytest_deselected(items=[test for test in items if part_of(test) not in chosen])
    items[:] = [test for test in items if part_of(test) in chosen]
    for test in items:
        if "spark" in test.fixturenames:
            test.add_marker("spark")


@pytest.fixture(scope="session")
def spark_properties(request):
    """JARs must be there when Spark starts, whichever test of the run is the first to need it."""
    parts, properties = set(map(part_of, request.session.items)), {}
    if "connectors" in parts:
        ours, theirs = jars.graphframes(), jars.delta()
        for key in ours | theirs:
            properties[key] = ",".join(filter(None, [ours.get(key), theirs.get(key)]))
    if "s3" in parts:
        properties["spark.driver.extraClassPath"] = os.pathsep.join(map(str, jars.s3a()))
    return properties


@pytest.fixture(scope="session")
def spark(tmp_path_factory, spark_properties):
    conf = {
        "spark.driver.memory": "2g",
        "spark.driver.extraJavaOptions": QUICK_JAVA,
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with spark_session(Cluster(master="local[2]", conf=conf | spark_properties)) as session:
        yield session


@pytest.fixture
def command(spark, capsys):
    """Run `bpa-spark` on the shared session, and return its status, output and log."""

    def run(*arguments):
        capsys.readouterr()
        return main(list(map(str, arguments))), *capsys.readouterr()

    return run
