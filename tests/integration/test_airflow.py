"""The DAG under real Airflow, which lives in an environment of its own."""

import json
import os
import re
import secrets
import sqlite3
import sys
from contextlib import ExitStack, closing

import networkx as nx
import pytest
from pyarrow.fs import copy_files

from tests.graphs import ROOT, in_memory, names, write_edges
from tests.integration.processes import JOB, SPARK, free_port, run, wait_for
from tests.integration.servers import BUCKET, HOST, S3_KEY, S3_SECRET, s3a_properties, start

pytestmark = pytest.mark.airflow
AIRFLOW = ROOT / ".venv-airflow" / "bin" / "airflow"
MONDAY = list(nx.cycle_graph(2000).edges)
TUESDAY = [*MONDAY, (5000, 5)]
# The real spark-submit, killed once after its first checkpoint.
SUBMIT = """#!{python}
import os, pathlib, signal, subprocess, sys, time
folder = pathlib.Path(__file__).parents[1]
job = subprocess.Popen([{real!r}, *sys.argv[1:]], start_new_session=True)
while job.poll() is None and not (folder / "killed").exists():
    if any(folder.glob("results/_work/*/*/step-labels-*.json")):
        os.killpg(job.pid, signal.SIGKILL)
        (folder / "killed").touch()
    time.sleep(0.05)
sys.exit(1 if job.wait() else 0)
"""


@pytest.fixture
def settings(tmp_path):
    assert AIRFLOW.exists(), "Run scripts/test --part airflow, which installs Airflow."
    for folder in ("bin", "edges"):
        (tmp_path / folder).mkdir()
    submit = tmp_path / "bin" / "spark-submit"
    submit.write_text(SUBMIT.format(python=sys.executable, real=str(SPARK / "spark-submit")))
    submit.chmod(0o755)
    connection = {"conn_type": "spark", "host": "local[2]"}
    (tmp_path / "spark-defaults.conf").write_text("spark.ui.enabled false\n")
    settings = {
        "PATH": os.pathsep.join([str(submit.parent), str(AIRFLOW.parent), os.environ["PATH"]]),
        "SPARK_CONF_DIR": str(tmp_path),
        "AIRFLOW_HOME": str(tmp_path / "airflow"),
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "jobs"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "1",
        "AIRFLOW_CONN_SPARK_DEFAULT": json.dumps(connection),
        "AIRFLOW_VAR_BPA_SPARK_EDGES": str(tmp_path / "edges"),
        "AIRFLOW_VAR_BPA_SPARK_RESULTS": str(tmp_path / "results"),
        "AIRFLOW_VAR_BPA_SPARK_QUIET_MINUTES": "0",
        "AIRFLOW_VAR_BPA_SPARK_JOB": str(JOB),
        "AIRFLOW_VAR_BPA_SPARK_FLAGS": json.dumps(
            ["--algorithm=bpa", "--resolution", 1, "--max-iterations", 25]
        ),
    }
    run(AIRFLOW, "db", "migrate", cwd=tmp_path, **settings)
    return settings


def test_days_with_a_retry_a_gap_a_rerun_and_other_flags(tmp_path, settings):
    results = tmp_path / "results"

    def day(date, edges, status=0):
        write_edges(tmp_path / "edges" / date, edges)
        log = run(
            AIRFLOW,
            "dags",
            "test",
            "bpa_spark_communities",
            date,
            status=status,
            cwd=tmp_path,
            **settings,
        )
        return json.loads((results / date / "report.json").read_text()), log

    monday = in_memory(MONDAY, algorithm="bpa", resolution=1, max_iterations=25)
    assert day("2026-03-02", MONDAY)[0]["resumed_at"] == 10
    assert names(results / "2026-03-02") == names(monday)
    tuesday = in_memory(TUESDAY, previous=monday, algorithm="bpa", resolution=1, max_iterations=25)
    # Wednesday comes first and misses a day, as in a backfill that runs backwards.
    for date in ("2026-03-04", "2026-03-03"):
        report = day(date, TUESDAY)[0]
        assert report["options"]["previous"].endswith("2026-03-02")
        assert report["changes"] == tuesday.report.changes
        assert names(results / date) == names(tuesday)
    assert day("2026-03-04", TUESDAY)[0]["changes"]["events"]["same"] == tuesday.report.communities
    settings["AIRFLOW_VAR_BPA_SPARK_FLAGS"] = '["--multilevel"]'
    report = day("2026-03-05", TUESDAY)[0]
    assert "--multilevel was not given and is given" in report["warnings"][0]
    settings["AIRFLOW_VAR_BPA_SPARK_FLAGS"] = '["--multilevel", "--consensus=2"]'
    report, log = day("2026-03-06", TUESDAY[:1000], status=1)
    assert report["input"]["initial_lacking"] == 0
    assert "The result is unusable: 1,000 of the earlier day's vertices are gone" in log


# The DAG's own functions, with Airflow's variables in a dict.
FUNCTIONS = """
import datetime, json, os, pathlib, runpy, sys, types
dag = runpy.run_path(sys.argv[1])["plan"].__globals__
day = datetime.datetime(2026, 3, 2, tzinfo=datetime.UTC)
run = types.SimpleNamespace(logical_date=day, run_after=day + datetime.timedelta(1))
variables = {"bpa_spark_edges": sys.argv[2], "bpa_spark_results": sys.argv[2]}
dag["Variable"] = types.SimpleNamespace(
    get=lambda key, default=None, **_: variables.get(key, default),
    set=variables.__setitem__,
    delete=variables.pop,
)
files, root = dag["folder"]("edges")
def show(task):
    try:
        print("outcome:", task(run))
    except Exception as error:
        print("outcome:", type(error).__name__)
"""
IN_ADVANCE = """
variables["bpa_spark_quiet_minutes"] = 0
for key in ("", "more/", "part-0"):
    bucket, _, path = root.partition("/")
    files.call_s3("put_object", Bucket=bucket, Key=f"{path}/2026-03-02/{key}", Body=b"")
    files.invalidate_cache()
    show(dag["edges_arrive"])
"""
GROWING = """
variables["bpa_spark_quiet_minutes"] = 1e-7
(path := pathlib.Path(root, "2026-03-02", {name!r})).parent.mkdir(exist_ok=True)
for text in ("1 2", "1 2 3", "1 2 3"):
    path.write_text(text)
    os.utime(path, (0, 0))
    show(dag["edges_arrive"])
"""
REPORTED = """
def report(day, **changes):
    figures = {"converged": True, "vertices": 9, "edges": 9, "largest_share": 0.51, "input": {}}
    files.makedirs(f"{root}/{day}", exist_ok=True)
    text = json.dumps(figures | {"options": {"consensus": None}} | changes)
    files.pipe(f"{root}/{day}/report.json", text.encode())
"""
CHECKED = """
for changes in ({}, {"edges": 0, "vertices": 0, "largest_share": 0}, {"largest_share": 0.99}):
    report("2026-03-02", **changes)
    show(dag["check"])
"""
UNANSWERED = """
report("2026-03-01")
show(lambda run: "--previous" in dag["plan"](run))
def fail(*_, **__):
    raise ConnectionError
for requests in (["info", "cat_file"], ["ls"]):
    for name in requests:
        setattr(type(files), name, fail)
    show(dag["plan"])
"""


def outcomes(script, folder, url=None, **settings):
    program = [
        AIRFLOW.with_name("python"),
        "-c",
        FUNCTIONS + script,
        ROOT / "jobs" / "airflow_dag.py",
    ]
    log = run(*program, url or folder, AIRFLOW_HOME=str(folder / "airflow"), **settings)
    return re.findall(r"outcome: (.*)", log)


@pytest.mark.parametrize("name", ["", "part-0"], ids=["a file", "a folder"])
def test_edges_must_stand_still_between_pokes_however_old_they_look(tmp_path, name):
    assert outcomes(GROWING.format(name=name), tmp_path) == ["False", "False", "True"]


def test_the_check_passes_two_halves_and_fails_an_empty_day_and_a_flood(tmp_path):
    assert outcomes(REPORTED + CHECKED, tmp_path) == ["None", *2 * ["AirflowFailException"]]


def test_a_store_that_does_not_answer_is_not_taken_for_empty(tmp_path):
    assert outcomes(REPORTED + UNANSWERED, tmp_path) == ["True", *2 * ["ConnectionError"]]


def of_s3(s3):
    keys = json.dumps({"key": S3_KEY, "secret": S3_SECRET, "endpoint_url": s3.url})
    return {
        "FSSPEC_S3": keys,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }


def test_a_days_folder_that_was_made_in_advance_is_waited_for(tmp_path, s3):
    found = outcomes(IN_ADVANCE, tmp_path, f"s3://{BUCKET}/advance", **of_s3(s3))
    assert found == ["False", "False", "True"]


def test_three_days_of_auto_with_details(tmp_path, settings):
    settings["AIRFLOW_VAR_BPA_SPARK_FLAGS"] = '["--auto", "--details"]'
    (tmp_path / "killed").touch()
    cliques, expected = list(nx.ring_of_cliques(12, 6).edges), None
    newcomers = [(one + 100, other + 100) for one, other in nx.complete_graph(6).edges]
    days = [cliques, [*cliques, *newcomers, (0, 100)], [*cliques[16:], *newcomers]]
    for number, edges in enumerate(days, 2):
        write_edges(tmp_path / "edges" / (date := f"2026-03-0{number}"), edges)
        run(AIRFLOW, "dags", "test", "bpa_spark_communities", date, cwd=tmp_path, **settings)
        expected, result = (
            in_memory(edges, auto=True, previous=expected),
            tmp_path / "results" / date,
        )
        report = json.loads((result / "report.json").read_text())
        assert (names(result), report["changes"]) == (names(expected), expected.report.changes)
        assert (result / "members").is_dir() and (result / "changes").is_dir() == (number > 2)


class Scheduler:
    """Airflow's own servers, as in production."""

    def __init__(self, stack, folder, settings, commands):
        self._folder, port = folder, free_port()
        settings = settings | {
            "AIRFLOW__API__BASE_URL": f"http://{HOST}:{port}",
            "AIRFLOW__API_AUTH__JWT_SECRET": secrets.token_hex(32),
            "AIRFLOW__CORE__PARALLELISM": "3",
        }
        # SQLite takes one writer at a time, so the commands end before the servers start.
        for command in [["dags", "reserialize"], *commands]:
            run(AIRFLOW, *command, cwd=folder, **settings)
        servers = {
            "Application startup complete": ["api-server", "--host", HOST, "--port", port],
            "Starting the scheduler": ["scheduler", "--skip-serve-logs"],
        }
        for ready, command in servers.items():
            start(stack, folder / f"{command[0]}.log", ready, AIRFLOW, *command, **settings)

    def rows(self, query):
        with closing(sqlite3.connect(self._folder / "airflow" / "airflow.db", 60)) as database:
            return database.execute(query).fetchall()

    def days(self, kind):
        query = "select date(logical_date), state, run_type from dag_run"
        return {day: state for day, state, its_kind in self.rows(query) if its_kind == kind}


@pytest.mark.parametrize(("source", "target"), [("S3", "HDFS"), ("HDFS", "S3")])
def test_a_backfill_with_a_late_day_and_a_failure(tmp_path, settings, s3, hadoop, source, target):
    """Monday's edges come last, and Tuesday's only in part. So Wednesday must start from Monday."""
    roots = {"S3": f"s3a://{BUCKET}/{tmp_path.name}", "HDFS": f"{hadoop.url}/{tmp_path.name}"}
    for name, store in (("EDGES", source), ("RESULTS", target)):
        settings[f"AIRFLOW_VAR_BPA_SPARK_{name}"] = roots[store]
        if store == "HDFS":
            settings[f"AIRFLOW_VAR_BPA_SPARK_{name}_URL"] = f"{hadoop.web}/{tmp_path.name}"
    settings |= of_s3(s3)
    with (tmp_path / "spark-defaults.conf").open("a") as defaults:
        defaults.writelines(f"{name} {value}\n" for name, value in s3a_properties(s3.url).items())

    def deliver(day, edges):
        (folder := tmp_path / "edges" / day).mkdir()
        for file in (write_edges(folder / "part-0", edges), write_edges(folder / "_SUCCESS", [])):
            path = f"{roots[source]}/{day}/{file.name}"
            if source == "S3":
                copy_files(str(file), path.removeprefix("s3a://"), destination_filesystem=s3.files)
            else:
                hadoop.shell("-mkdir", "-p", f"{roots[source]}/{day}")
                hadoop.shell("-put", file, path)

    def result(day):
        path, copy = f"{roots[target]}/{day}/communities", tmp_path / day / "communities"
        copy.mkdir(parents=True)
        if target == "S3":
            copy_files(path.removeprefix("s3a://"), str(copy), source_filesystem=s3.files)
        else:
            hadoop.shell("-get", f"{path}/*", copy)
        return names(copy.parent)

    deliver("2026-03-03", MONDAY[:100])
    deliver("2026-03-04", TUESDAY)
    days = ["--from-date", "2026-03-02", "--to-date", "2026-03-04", "--max-active-runs", 3]
    unpause = ["dags", "unpause", "--yes", "bpa_spark_communities"]
    backfill = ["backfill", "create", "--dag-id", "bpa_spark_communities", *days]
    with ExitStack() as stack:
        airflow = Scheduler(stack, tmp_path, settings, [unpause, backfill])
        waiting = "select task_id from task_instance where state = 'up_for_reschedule'"
        wait_for(lambda: airflow.rows(waiting).count(("earlier_days_end",)) == 2, 240)
        deliver("2026-03-02", MONDAY)
        wait_for(lambda: set(airflow.days("backfill").values()) <= {"success", "failed"}, 600)
        ended = {"2026-03-02": "success", "2026-03-03": "failed", "2026-03-04": "success"}
        assert airflow.days("backfill") == ended
        ((lag,),) = airflow.rows(
            "select julianday(run_after) - julianday(logical_date) from dag_run "
            "where run_type = 'scheduled'"
        )
        assert lag == 1, "a scheduled run is for the day that has ended"
        assert list(airflow.days("scheduled").values()) == ["running"], "and waits for its edges"
    options = {"algorithm": "bpa", "resolution": 1, "max_iterations": 25}
    monday = in_memory(MONDAY, **options)
    assert result("2026-03-02") == names(monday)
    assert result("2026-03-04") == names(in_memory(TUESDAY, previous=monday, **options))
