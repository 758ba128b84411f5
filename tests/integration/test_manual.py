"""The commands of docs/clusters.md, as printed. No worker can see the Python that runs this."""

import os
import re
import shlex
import sys
from itertools import count, product
from pathlib import Path

import networkx as nx
import pyarrow.parquet as pq
import pytest
from pyarrow.fs import copy_files

from tests.graphs import ROOT, SMALL_SHARDS, in_memory, names, write_edges
from tests.integration.processes import SPARK, run
from tests.integration.servers import BUCKET, s3a_properties

pytestmark = pytest.mark.yarn
EDGES = list(nx.ring_of_cliques(12, 4).edges)
BLOCKS = re.findall(r"```sh\n(.*?)\n```", (ROOT / "docs" / "clusters.md").read_text(), re.S)
# What marks each command.
PLATFORMS = {
    "local": "--master local",
    "standalone": "--master spark://",
    "YARN client": "--deploy-mode client",
    "YARN cluster": "--master yarn --deploy-mode cluster",
    "properties": "--properties-file",
}
NUMBERS = count()
ARCHIVE = "dist/environment.tar.gz"


class Gateway:
    """A clone on a machine from which jobs are submitted."""

    def __init__(self, folder, request):
        self.folder, self._use = folder, request.getfixturevalue
        self.defaults = {"spark.ui.enabled": "false", "spark.yarn.maxAppAttempts": 1}
        self.defaults["spark.yarn.jars"] = f"local:{SPARK.parent}/jars/*"
        self._variables = {"PATH": f"{SPARK}{os.pathsep}{os.environ['PATH']}"}
        self._variables["SPARK_CONF_DIR"] = str(folder)
        for name in ("jobs", "conf"):
            (folder / name).symlink_to(ROOT / name)
        (folder / ".venv").symlink_to(sys.prefix)
        (folder / "dist").symlink_to(self._use("archive").parent)
        write_edges(folder / "edges.tsv", EDGES)

    def put(self, store):
        """Return a new folder of this store, with the edges in it."""
        name, edges = f"run-{next(NUMBERS)}", str(self.folder / "edges.tsv")
        if store == "S3":
            s3 = self._use("s3")
            self.defaults |= s3a_properties(s3.url)
            copy_files(edges, f"{BUCKET}/{name}/edges.tsv", destination_filesystem=s3.files)
            return f"s3a://{BUCKET}/{name}"
        if store == "HDFS":
            self._hadoop().shell("-mkdir", f"/{name}")
            self._hadoop().shell("-put", edges, f"/{name}")
            return f"hdfs:///{name}"
        return f"file://{self.folder}"

    def get(self, path):
        copy = self.folder / "copy"
        if path.startswith("s3a://"):
            (copy / "communities").mkdir(parents=True)
            source, files = path.removeprefix("s3a://"), self._use("s3").files
            copy_files(f"{source}/communities", str(copy / "communities"), source_filesystem=files)
        elif path.startswith("hdfs://"):
            self._hadoop().shell("-get", path, copy)
        return copy if copy.exists() else Path(path.removeprefix("file://"))

    def submit(self, platform, root, *flags, status=0, submit="", **places):
        (command,) = [block for block in BLOCKS if PLATFORMS[platform] in block]
        places = {"EDGES": f"{root}/edges.tsv", "DIR": f"{root}/out", "WORK": f"{root}/w"} | places
        if platform == "standalone":
            places["MASTER:7077"] = self._use("remote_cluster").url.removeprefix("spark://")
        elif platform != "local":
            self._hadoop()
        for name, value in places.items():
            command = re.sub(rf"\b{name}\b", shlex.quote(str(value)), command)
        command = command.replace("spark-submit", f"spark-submit {submit}")
        lines = (f"{name} {value}" for name, value in self.defaults.items())
        (self.folder / "spark-defaults.conf").write_text("\n".join(lines))
        script = f"{command} {shlex.join(flags)}"
        return run("bash", "-ec", script, status=status, cwd=self.folder, **self._variables)

    def drivers_log(self):
        return max(self._hadoop().logs.glob("*/*_000001/stdout")).read_text()

    def _hadoop(self):
        self._variables["HADOOP_CONF_DIR"] = str(self._use("hadoop").conf)
        return self._use("hadoop")


@pytest.fixture
def gateway(tmp_path, request):
    return Gateway(tmp_path, request)


@pytest.fixture(scope="module")
def archive_on_hdfs(hadoop, archive):
    hadoop.shell("-put", archive, "/")
    return f"hdfs:///{archive.name}"


def test_yarn_in_cluster_mode_from_hdfs_to_s3_with_a_settings_file(gateway):
    (gateway.folder / "detect.toml").write_text("resolution = 0.1")
    root, output = gateway.put("HDFS"), f"{gateway.put('S3')}/out"
    gateway.submit(
        "YARN cluster", root, "--config", "detect.toml", submit="--files detect.toml", DIR=output
    )
    assert names(gateway.get(output)) == names(in_memory(EDGES, multilevel=True, resolution=0.1))
    assert "Submit with" not in gateway.drivers_log()


@pytest.mark.parametrize(
    ("platform", "store"), list(product(list(PLATFORMS)[:4], ["disk", "HDFS", "S3"]))
)
def test_the_labels_are_the_same_everywhere(request, gateway, platform, store):
    root = gateway.put(store)
    # YARN unpacks an archive that lies on HDFS only once.
    once = {ARCHIVE: request.getfixturevalue("archive_on_hdfs")} if "YARN" in platform else {}
    gateway.submit(platform, root, "--partitions=2", "--blocks=2", **once)
    expected = in_memory(EDGES, multilevel=True, **SMALL_SHARDS)
    assert names(gateway.get(f"{root}/out")) == names(expected)


def test_auto_with_details_on_yarn_with_s3(gateway, archive_on_hdfs, s3):
    root, flags = gateway.put("S3"), ["--auto", "--details", "--partitions=2", "--blocks=2"]
    gateway.submit("YARN cluster", root, *flags, **{ARCHIVE: archive_on_hdfs})
    expected = in_memory(EDGES, auto=True, details=True, **SMALL_SHARDS)
    assert names(gateway.get(f"{root}/out")) == names(expected)
    folder = f"{root.removeprefix('s3a://')}/out"
    for name in ("members", "links", "tree"):
        table = pq.read_table(f"{folder}/{name}", filesystem=s3.files)
        assert table.num_rows == getattr(expected, name).num_rows > 0
    assert s3.files.get_file_info(f"{folder}/report.html").size


def test_our_properties_keep_the_master_of_the_site(gateway, archive_on_hdfs):
    gateway.defaults["spark.master"] = "yarn"
    root = gateway.put("HDFS")
    log = gateway.submit(
        "properties", root, submit="--num-executors 1", **{ARCHIVE: archive_on_hdfs}
    )
    assert "Submitted application application_" in log
    assert names(gateway.get(f"{root}/out")) == names(in_memory(EDGES, multilevel=True))


@pytest.mark.parametrize(("place", "flag"), [("DIR", "--output"), ("WORK", "--work-dir")])
def test_a_folder_that_executors_do_not_share_is_refused(gateway, private, place, flag):
    log = gateway.submit("standalone", gateway.put("disk"), status=2, **{place: private / "own"})
    assert f"each sees its own disk. Give {flag} a folder that all machines share" in log
    assert "rows of edges" not in log
    assert not [*private.rglob("report.json"), *gateway.folder.glob("out/report.json")]


def test_an_input_that_only_the_driver_has_is_named(gateway, private):
    edges = write_edges(private / "edges.tsv", EDGES)
    log = gateway.submit("standalone", gateway.put("disk"), status=2, EDGES=edges)
    assert "only the driver's disk has it" in log


def test_a_table_outlives_the_job(gateway):
    root = gateway.put("disk")
    gateway.submit("local", root, "--output-table", "found")
    log = gateway.submit("local", root, "--initial", "table:found", "--overwrite")
    assert "0 vertices moved" in log


def test_cluster_mode_refuses_a_table_that_would_vanish(gateway, archive_on_hdfs):
    root, once = gateway.put("HDFS"), {ARCHIVE: archive_on_hdfs}
    gateway.submit("YARN cluster", root, "--output-table", "found", status=1, **once)
    assert "would vanish with the driver's container" in gateway.drivers_log()


def test_a_container_that_is_too_small_is_named(gateway):
    small = {"spark.executor.memoryOverhead=2g": "spark.executor.memoryOverhead=384m"}
    log = gateway.submit("YARN client", gateway.put("HDFS"), submit="--executor-memory 3g", **small)
    assert "Submit with --conf spark.executor.memoryOverhead=1g" in log
