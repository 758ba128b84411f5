"""Only one module uses Spark's private methods, and it can do without each of them."""

import ast
import re

import pytest
from pyspark.errors import PySparkException

from bpa_spark.io.stores import sessions
from bpa_spark.io.stores.faults import full_text
from tests.graphs import KARATE, ROOT, SMALL_SHARDS, in_memory, names, write_edges
from tests.integration.processes import SPARK, run

PACKAGE = ROOT / "bpa_spark"
INTERNALS = PACKAGE / "io" / "stores" / "sessions.py"
OF_SPARK = re.compile(r"_j[a-z]{1,3}|_j?[a-z]+[A-Z]\w*|_java\w*|_ensure_initialized|_gateway|_sc")


def private_names(source):
    """Return those that are attributes, or strings as `getattr` takes them."""
    nodes = list(ast.walk(ast.parse(source)))
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    names |= {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
    return set(filter(OF_SPARK.fullmatch, names))


@pytest.mark.parametrize(
    "name", ["_jvm", "_jsc", "_jdf", "_jsparkSession", "_ensure_initialized", "_stackTrace"]
)
def test_a_private_name_is_noticed(name):
    assert private_names(f"spark.{name}.x") == private_names(f"getattr(e, '{name}')") == {name}


def test_only_one_module_touches_them():
    found = {path: private_names(path.read_text()) for path in PACKAGE.rglob("*.py")}
    assert found.pop(INTERNALS)
    assert not {path: names for path, names in found.items() if names}


@pytest.fixture
def missed(monkeypatch):
    """Take every private method away. Return the names that were asked for."""
    asked = set()

    def gone(_, name):
        asked.add(name)
        raise AttributeError(name)

    monkeypatch.setattr(sessions, "private", gone)
    return asked


def test_the_module_reaches_them_only_through_one_function():
    nodes = ast.walk(ast.parse(INTERNALS.read_text()))
    assert not [n.attr for n in nodes if isinstance(n, ast.Attribute) and re.match("_[^_]", n.attr)]


@pytest.mark.parametrize("exchange", ["broadcast", pytest.param("join", marks=pytest.mark.slow)])
def test_a_job_needs_none(command, missed, tmp_path, exchange):
    edges, options = write_edges(tmp_path / "e.tsv", KARATE), SMALL_SHARDS | {"max_iterations": 1}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    flags += ["--exchange", exchange, "--output", tmp_path / "out", "--work-dir", tmp_path / "work"]
    status, _, log = command("detect", edges, *flags)
    assert status == 0, log
    assert names(tmp_path / "out") == names(in_memory(KARATE, **options))
    assert missed >= {"_jvm", "_jsc", "_jsparkSession"}


def test_hadoop_still_gets_the_sessions_settings(spark, missed):
    spark.conf.set("fs.test.secret.key", "not redacted")
    try:
        assert sessions.hadoop_conf(spark).get("fs.test.secret.key") == "not redacted"
    finally:
        spark.conf.unset("fs.test.secret.key")


def test_an_error_keeps_its_message(spark, missed):
    with pytest.raises(PySparkException) as caught:
        spark.sql("select nothing")
    assert "nothing" in full_text(caught.value)
    assert missed == {"_stackTrace"}


WITHOUT_THEM = """
import sys
from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.io.stores import sessions

sessions.private = lambda holder, name: getattr(None, name)
with spark_session(Cluster()) as spark:
    print("adaptive:", spark.conf.get("spark.sql.adaptive.enabled"))
"""


@pytest.mark.slow
def test_what_was_submitted_still_wins(tmp_path):
    (script := tmp_path / "job.py").write_text(WITHOUT_THEM)
    submitted = ["--master=local[1]", "--conf=spark.ui.enabled=false"]
    submitted += ["--conf=spark.sql.adaptive.enabled=true"]
    assert "adaptive: true" in run(SPARK / "spark-submit", *submitted, script)
