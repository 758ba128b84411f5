"""Find each day's communities, by updating the last good result. For Airflow 3.

Once a day has ended, it reads EDGES/<date> and writes RESULTS/<date>. Airflow's variables:

    bpa_spark_edges, bpa_spark_results           the two folders, as Spark names them
    bpa_spark_edges_url, bpa_spark_results_url   the same for fsspec, where that needs other names
    bpa_spark_job                                path of detect_communities.py
    bpa_spark_flags                              further flags, a JSON list (default: --multilevel)

Spark's master comes from the connection `spark_default`.
"""

import json
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from posixpath import basename
from typing import Any

import fsspec
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG, CronDataIntervalTimetable, Variable, task
from airflow.sdk.exceptions import AirflowFailException
from airflow.sdk.types import DagRunProtocol, RuntimeTaskInstanceProtocol

LARGEST_SHARE = 0.5
DEFAULT_FLAGS = ["--multilevel"]
QUIET = timedelta(minutes=10)  # Edges without a _SUCCESS count as whole once they are this old.
DAY = timedelta(days=1)
DAYS_IN_ORDER = 31


def folder(name: str) -> tuple[fsspec.AbstractFileSystem, str]:
    """Not Airflow's ObjectStoragePath, which takes an Azure container for a connection."""
    url = Variable.get(f"bpa_spark_{name}_url", None) or Variable.get(f"bpa_spark_{name}")
    files, path = fsspec.url_to_fs(url)
    return files, path.rstrip("/")


def day_of(run: DagRunProtocol) -> date:
    """A run that was triggered by hand may have no logical date, or today's."""
    last_finished: date = (run.run_after - DAY).date()
    return min(run.logical_date.date(), last_finished) if run.logical_date else last_finished


def edges_arrive(dag_run: DagRunProtocol = None) -> bool:
    files, edges = folder("edges")
    path = f"{edges}/{day_of(dag_run)}"
    if not files.isdir(path):
        return bool(files.exists(path))
    if files.exists(f"{path}/_temporary"):
        return False
    if files.exists(f"{path}/_SUCCESS"):
        return True
    # An object store also lists the marker of a folder, which has no time.
    found = files.find(path, detail=True).items()
    parts = [name for name, about in found if about["type"] == "file" and name[-1] != "/"]
    changes = [files.modified(part).timestamp() for part in parts]
    return bool(changes) and max(changes) < (datetime.now(UTC) - QUIET).timestamp()


def earlier_days_end(
    dag_run: DagRunProtocol = None, ti: RuntimeTaskInstanceProtocol = None
) -> bool:
    """A backfill starts days side by side, whatever the DAG's `max_active_runs`."""
    midnight = datetime.combine(day_of(dag_run), time(), UTC)
    earlier = [midnight - DAY * (1 + back) for back in range(DAYS_IN_ORDER)]
    return not ti.get_dr_count(dag_run.dag_id, logical_dates=earlier, states=["running"])


def report_of(day: str) -> dict[str, Any] | None:
    files, results = folder("results")
    path = f"{results}/{day}/report.json"
    return dict(json.loads(files.cat_file(path))) if files.exists(path) else None


def faults(day: str) -> list[str]:
    """Return why a day's result must not be used."""
    if not (report := report_of(day)):
        return ["it is not finished"]
    found = [] if report["converged"] else ["it did not converge"]
    if report["largest_share"] > LARGEST_SHARE:
        found.append(f"one community holds {report['largest_share']:.0%} of the vertices")
    return found


def last_good_day(before: str) -> str | None:
    """Only earlier days count, so that running a date again gives the same result."""
    files, results = folder("results")
    paths = files.ls(results, detail=False) if files.exists(results) else []
    days = [basename(path.rstrip("/")) for path in paths]
    earlier = sorted((day for day in days if _is_date(day) and day < before), reverse=True)
    return next((day for day in earlier if not faults(day)), None)


def _is_date(name: str) -> bool:
    try:
        return date.fromisoformat(name).isoformat() == name
    except ValueError:
        return False


def plan(dag_run: DagRunProtocol = None) -> list[str]:
    """Return the job's arguments. Retries get the same ones, and so resume."""
    day = str(day_of(dag_run))
    edges, results = (
        Variable.get(f"bpa_spark_{name}").rstrip("/") for name in ("edges", "results")
    )
    arguments = [f"{edges}/{day}", "--output", f"{results}/{day}", "--overwrite"]
    arguments += ["--work-dir", f"{results}/_work/{day}"]
    flags = [*map(str, Variable.get("bpa_spark_flags", DEFAULT_FLAGS, deserialize_json=True))]
    if (earlier := last_good_day(day)) and can_update(earlier, flags):
        arguments += ["--previous", f"{results}/{earlier}", "--cold-if-options-differ"]
    elif earlier:
        arguments += ["--initial", f"{results}/{earlier}"]
    return [*arguments, *flags]


def can_update(earlier: str, flags: list[str]) -> bool:
    """An update takes no other labels and gives no confidence. --config may ask for those."""
    report, given = report_of(earlier) or {}, {each.partition("=")[0] for each in flags}
    was_plain = "pinned_lacking" not in report["input"] and not report["options"]["consensus"]
    is_plain = not given & {"--initial", "--pinned", "--consensus"}
    return is_plain and (was_plain or "--config" not in given)


def check(dag_run: DagRunProtocol = None) -> None:
    if found := faults(str(day_of(dag_run))):
        raise AirflowFailException(
            f"The result is unusable: {' and '.join(found)}. See report.html."
        )


with DAG(
    "bpa_spark_communities",
    # Plain "@daily" would name each run for the day that has only begun.
    schedule=CronDataIntervalTimetable("@daily", "UTC"),
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,  # Each day starts from the one before.
    doc_md=__doc__,
):
    wait = partial(task.sensor, mode="reschedule", poke_interval=30)
    arguments = task(plan)()
    wait(timeout=DAY.total_seconds())(edges_arrive)() >> wait()(earlier_days_end)() >> arguments
    detect = SparkSubmitOperator(
        task_id="detect",
        name="bpa-spark",
        application="{{ var.value.bpa_spark_job }}",
        application_args=arguments,
        retries=3,
    )
    detect >> task(check)()
