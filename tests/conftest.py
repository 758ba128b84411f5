import os

import pyspark
import pytest
from hypothesis import HealthCheck, settings

from bpa_spark.commands.main import main
from bpa_spark.commands.session import Cluster, spark_session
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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for test in items:
        if "spark" in test.fixturenames:
            test.add_marker("spark")


@pytest.fixture(scope="session")
def spark_properties(request):
    """JARs must be there when Spark starts, whichever test of the run is the first to need it."""
    marks = {mark.name for test in request.session.items for mark in test.iter_markers()}
    if not marks & {"integration", "platforms"}:
        return {}
    ours, theirs = jars.graphframes(), jars.delta()
    both = {key: ",".join(filter(None, [ours.get(key), theirs.get(key)])) for key in ours | theirs}
    if pyspark.__version__.startswith("3."):
        return both
    return both | {"spark.driver.extraClassPath": os.pathsep.join(map(str, jars.s3a()))}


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
