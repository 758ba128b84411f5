"""The command in a process of its own: before Spark starts, on odd sites, and when interrupted."""

import gzip
import os
import re
import signal
import subprocess
import sys
from unittest import mock

import pandas
import pyarrow
import pytest
from pyspark.sql import SparkSession

from bpa_spark import SetupError, detect_communities
from bpa_spark.cli.main import main
from bpa_spark.io.stores.sessions import has_context
from tests.graphs import KARATE, RING, in_memory, names, write_edges
from tests.integration.processes import read_until, run, running

COMMAND = [sys.executable, "-m", "bpa_spark", "detect"]
MANY = "".join(f"{each},{each + 1},1\n" for each in range(20_000))


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    """Return the status and the log of a job in a process where Spark must not start."""
    monkeypatch.setattr(SparkSession, "getActiveSession", lambda: None)
    monkeypatch.setattr(SparkSession.Builder, "getOrCreate", lambda _: pytest.fail("Spark started"))

    def detect(*flags):
        with mock.patch.dict(os.environ):
            os.environ.pop("SPARK_HOME", None)
            status = main(["detect", str(tmp_path / "edges"), f"--output={tmp_path}/out", *flags])
        return status, capsys.readouterr().err

    return detect


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, [], "There is no file"),
        (b"", [], "is empty"),
        (b"when,who,whom\n1,2,3\n", [], "--src and --dst"),
        (b"src,dst\n1,2\n", ["--weight", "w"], "no column 'w'"),
        (f"src,dst,weight\n1,2,x\n{MANY}".encode(), [], "In the first lines: Column 'weight'"),
        (b"user,movie\n1,2\n2,1\n", [], "--no-bipartite"),
        (gzip.compress(b"1 2\n"), [], "Rename it"),
        (b"*Vertices 2\n*Edges\n1 3\n", [], "not valid pajek"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_in_a_local_file_needs_no_spark(refusal, tmp_path, content, flags, message):
    if content is not None:
        (tmp_path / "edges").write_bytes(content)
    status, log = refusal(*flags)
    assert (status, message in log) == (2, True)


@pytest.mark.parametrize("flag", ["--overwrite", "--multilevel", "--details", "--cold"])
def test_a_flag_turns_off_a_switch_of_the_settings_file(tmp_path, flag):
    (config := tmp_path / "job.toml").write_text(f"{flag[2:]} = true")

    def settings(*flags):
        with mock.patch("bpa_spark.cli.detect.run", return_value=0) as job:
            assert main(["detect", "edges", "--output=out", *flags]) == 0
        return job.call_args

    assert (
        settings(f"--config={config}", f"--no-{flag[2:]}")
        == settings()
        != settings(f"--config={config}")
    )


def test_packages_that_are_too_old_for_pyspark_get_their_command(spark, refusal, monkeypatch):
    edges = spark.range(1).selectExpr("id src", "id dst")
    monkeypatch.setattr(pandas, "__version__", "1.0.0")
    monkeypatch.setattr(pyarrow, "__version__", "1.0.0")
    with pytest.raises(
        SetupError, match=r"pip install 'pandas>=[\d.]+' 'pyarrow>=[\d.]+'$"
    ) as error:
        detect_communities(edges)
    assert refusal() == (1, f"bpa-spark: {error.value}\n")


def test_a_connect_session_is_known_by_its_ancestry():
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    for base, is_classic in ((ConnectSession, False), (SparkSession, True)):
        managed = type(
            "Managed", (base,), {"__module__": "cloud.session", "__del__": lambda _: None}
        )
        assert has_context(object.__new__(managed)) == is_classic


@pytest.mark.slow
def test_a_site_whose_local_files_have_no_checksums(tmp_path):
    raw = "--conf=spark.hadoop.fs.file.impl=org.apache.hadoop.fs.RawLocalFileSystem"
    edges = write_edges(tmp_path / "edges.tsv", KARATE)
    log = run(*COMMAND, edges, "--output", tmp_path / "out", "--work-dir", tmp_path / "work", raw)
    assert names(tmp_path / "out") == names(in_memory(KARATE))
    assert "Warning" not in log


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["Starting Spark", "Loading the graph", "Propagating labels"])
def test_an_interrupt_takes_one_line(tmp_path, moment):
    edges = write_edges(tmp_path / "edges.tsv", RING)
    with running(*COMMAND, edges, "--output", tmp_path / "out", "--partitions=2") as process:
        read_until(process, moment)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        os.killpg(process.pid, signal.SIGINT)
        lines = process.communicate(timeout=120)[0].splitlines()  # Java must end too.
        assert process.returncode == 1
    assert [line for line in lines if not re.match(r"\d\d:\d\d", line)] == [
        "bpa-spark: interrupted."
    ]
