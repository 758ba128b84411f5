import pytest
from hypothesis import HealthCheck, settings

from bpa_spark.commands.main import main
from bpa_spark.commands.session import Cluster, spark_session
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


@pytest.fixture(scope="session")
def spark_properties():
    return {}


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
