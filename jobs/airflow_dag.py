"""Find each day's communities, by updating the last good result. For Airflow 3.

Once a day has ended, it reads EDGES/<date> and writes RESULTS/<date>. Airflow's variables:

    bpa_spark_edges, bpa_spark_results           the two folders, as Spark names them
    bpa_spark_edges_url, bpa_spark_results_url   the same for fsspec, where that needs other names
    bpa_spark_job                                path of detect_communities.py
    bpa_spark_flags                              further flags, a JSON list (default: none)
    bpa_spark_quiet_minutes                      how long edges without _SUCCESS must stand still

Spark's master comes from the connection `spark_default`.
"""

import json
import re
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from hashlib import sha256
from posixpath import basename
from typing import Any

import fsspec
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG, CronDataIntervalTimetable, Variable, task
from airflow.sdk.exceptions import AirflowFailException
from airflow.sdk.types import DagRunProtocol, RuntimeTaskInstanceProtocol

LARGEST_SHARE = 0.9  # One of two true groups may well hold over half.
MOST_LOST = 1 / 3
QUIET_MINUTES = 10
UNFINISHED = re.compile(r"/(_temporary|\.spark-staging[^/]*)(/|$)|\._COPYING_$")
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


def listing(files: fsspec.AbstractFileSystem, path: str) -> list[dict[str, Any]]:
    """fsspec's `exists`, `isdir` and `find` would take any failed request for an absent path."""
    try:
        return list(files.ls(path, detail=True))
    except FileNotFoundError:
        return []


def sizes_below(files: fsspec.AbstractFileSystem, path: str) -> dict[str, int]:
    """An object store also lists the marker of a folder, which is no file."""
    sizes: dict[str, int] = {}
    for entry in listing(files, path):
        name = entry["name"]
        if entry["type"] == "directory" and name.rstrip("/") != path:
            below = sizes_below(files, name.rstrip("/"))
            sizes |= below or ({name: 0} if UNFINISHED.search(name) else {})
        elif entry["type"] != "directory" and not name.endswith("/"):
            sizes[name] = entry["size"]
    return sizes


def edges_arrive(dag_run: DagRunProtocol = None) -> bool:
    files, edges = folder("edges")
    path = f"{edges}/{day_of(dag_run)}"
    sizes = sizes_below(files, path)
    if not sizes or any(UNFINISHED.search(name.removeprefix(path)) for name in sizes):
        return False
    return f"{path}/_SUCCESS" in sizes or stand_still(sizes, f"bpa_spark_seen_{day_of(dag_run)}")


def stand_still(sizes: dict[str, int], key: str) -> bool:
    """A copy may keep its old time, so each poke leaves what it saw in a variable for the next."""
    digest, now = sha256(json.dumps(sizes, sort_keys=True).encode()).hexdigest(), datetime.now(UTC)
    seen, _, since = Variable.get(key, "").partition(" ")
    if seen != digest:
        Variable.set(key, f"{digest} {(since := now.isoformat())}")
    quiet = timedelta(minutes=float(Variable.get("bpa_spark_quiet_minutes", QUIET_MINUTES)))
    if is_ready := now - datetime.fromisoformat(since) >= quiet:
        Variable.delete(key)
    return is_ready


def earlier_days_end(
    dag_run: DagRunProtocol = None, ti: RuntimeTaskInstanceProtocol = None
) -> bool:
    """A backfill starts days side by side, whatever the DAG's `max_active_runs`."""
    midnight = datetime.combine(day_of(dag_run), time(), UTC)
    earlier = [midnight - DAY * (1 + back) for back in range(DAYS_IN_ORDER)]
    return not ti.get_dr_count(dag_run.dag_id, logical_dates=earlier, states=["running"])


def report_of(day: str) -> dict[str, Any] | None:
    files, results = folder("results")
    try:
        return dict(json.loads(files.cat_file(f"{results}/{day}/report.json")))
    except (FileNotFoundError, NotADirectoryError):
        return None


def faults(day: str) -> list[str]:
    """Return why a day's result must not be used."""
    if not (report := report_of(day)):
        return ["it is not finished"]
    found = [] if report["converged"] else ["it did not converge"]
    if not report["edges"]:
        found.append("it has no edges")
    # The job itself stops for such a loss only where it updates.
    gone, new = (report["input"].get(f"initial_{name}", 0) for name in ("vanished", "lacking"))
    if gone > MOST_LOST * (report["vertices"] - new + gone):
        found.append(f"{gone:,} of the earlier day's vertices are gone")
    if report["largest_share"] > LARGEST_SHARE:
        found.append(f"one community holds {report['largest_share']:.0%} of the vertices")
    return found


def last_good_day(before: str) -> str | None:
    """Only earlier days count, so that running a date again gives the same result."""
    files, results = folder("results")
    days = [basename(entry["name"].rstrip("/")) for entry in listing(files, results)]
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
    flags = [*map(str, Variable.get("bpa_spark_flags", [], deserialize_json=True))]
    if (earlier := last_good_day(day)) and can_update(earlier, flags):
        arguments += ["--previous", f"{results}/{earlier}", "--cold-if-options-differ"]
        return [*arguments, *flags]
    if earlier and "--cold" not in flags:
        arguments += ["--initial", f"{results}/{earlier}"]
    return [*arguments, *(each for each in flags if not each.startswith("--cold"))]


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
    default_args={"retries": 3},  # Any task may meet a store that does not answer.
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
    )
    detect >> task(check)()
