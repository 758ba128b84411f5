"""The DAG under real Airflow, which lives in an environment of its own."""

import json
import os
import sys

import networkx as nx
import pytest

from tests.graphs import ROOT, in_memory, names, write_edges
from tests.integration.processes import JOB, SPARK, run

pytestmark = pytest.mark.integration
AIRFLOW = ROOT / ".venv-airflow" / "bin" / "airflow"
MONDAY = list(nx.cycle_graph(2000).edges)
TUESDAY = [*MONDAY, (-1, 5)]
# The real spark-submit, killed once after its first checkpoint.
SUBMIT = """#!{python}
import os, pathlib, signal, subprocess, sys, time
folder = pathlib.Path(__file__).parents[1]
job = subprocess.Popen([{real!r}, *sys.argv[1:]], start_new_session=True)
while job.poll() is None and not (folder / "killed").exists():
    if any(folder.glob("results/_work/*/*/labels-*.json")):
        os.killpg(job.pid, signal.SIGKILL)
        (folder / "killed").touch()
    time.sleep(0.05)
sys.exit(1 if job.wait() else 0)
"""


def test_days_with_a_retry_a_rerun_and_a_flood(tmp_path):
    assert AIRFLOW.exists(), "Run scripts/test --all, which installs Airflow."
    for folder in ("bin", "edges"):
        (tmp_path / folder).mkdir()
    submit, results = tmp_path / "bin" / "spark-submit", tmp_path / "results"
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
        "AIRFLOW_VAR_BPA_SPARK_RESULTS": str(results),
        "AIRFLOW_VAR_BPA_SPARK_JOB": str(JOB),
        "AIRFLOW_VAR_BPA_SPARK_FLAGS": '["--resolution", 1, "--max-iterations", 25]',
    }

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

    run(AIRFLOW, "db", "migrate", cwd=tmp_path, **settings)
    monday = in_memory(MONDAY, resolution=1, max_iterations=25)
    assert day("2026-03-02", MONDAY)[0]["resumed_at"] == 10
    assert names(results / "2026-03-02") == names(monday)
    tuesday = in_memory(TUESDAY, initial=monday, resolution=1, max_iterations=25)
    for _ in range(2):
        assert day("2026-03-03", TUESDAY)[0]["moved"] < 20
        assert names(results / "2026-03-03") == names(tuesday)
    log = day("2026-03-04", [(9001, 9002)], status=1)[1]
    assert "The result is unusable: one community holds 100%" in log
