import sys

import pytest

from tests.graphs import RING, ROOT, write_edges
from tests.integration import servers
from tests.integration.processes import JOB, SPARK, run


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("archive") / "environment.tar.gz"
    run(ROOT / "scripts" / "package", "--driver", path)
    return path


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="session")
def private(tmp_path_factory):
    """A folder in which the workers of `remote_cluster` and `hadoop` see disks of their own."""
    return tmp_path_factory.mktemp("private")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with servers.standalone(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture(scope="module")
def remote_cluster(tmp_path_factory, private):
    with servers.standalone(tmp_path_factory.mktemp("remote"), servers.apart(private)) as started:
        yield started


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory, private):
    with servers.hadoop(tmp_path_factory.mktemp("hadoop"), servers.apart(private)) as started:
        yield started


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with servers.s3_store(tmp_path_factory.mktemp("s3")) as started:
        yield started


@pytest.fixture
def job(cluster, tmp_path):
    """Return a maker of commands that submit a job on `RING` to `cluster`."""
    edges = write_edges(tmp_path / "edges.tsv", RING)

    def command(*flags, submit=(), **options):
        flags += tuple(f"--{name.replace('_', '-')}={value}" for name, value in options.items())
        flags += ("--verbose",)  # Tests wait for an iteration's line.
        quiet = ["--conf=spark.ui.enabled=false", "--conf=spark.log.level=WARN"]
        spark = ["--master", cluster.url, *quiet, *submit]
        return [SPARK / "spark-submit", *spark, JOB, edges, "--output", tmp_path / "out", *flags]

    return command
