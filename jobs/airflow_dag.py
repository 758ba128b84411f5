"""Find each day's communities, starting from the last good result. For Airflow 3.

Reads EDGES/<date> and writes RESULTS/<date>, where these are Airflow variables:

    bpa_spark_edges, bpa_spark_results   the two folders
    bpa_spark_job                        path of detect_communities.py
    bpa_spark_flags                      further flags as a JSON list (default: --multilevel)

Spark's master comes from the connection `spark_default`.
"""

import json
from datetime import UTC, date, datetime
from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG, ObjectStoragePath, Variable, task
from airflow.sdk.exceptions import AirflowFailException

LARGEST_SHARE = 0.5
DEFAULT_FLAGS = ["--multilevel"]


def results_folder() -> Any:
    # Spark and Airflow have different names for the same store.
    return ObjectStoragePath(Variable.get("bpa_spark_results").replace("s3a://", "s3://"))


def faults(result: Any) -> list[str]:
    """Return why a result must not be used."""
    if not (result / "report.json").exists():
        return ["it is not finished"]
    report = json.loads((result / "report.json").read_bytes())
    found = [] if report["converged"] else ["it did not converge"]
    if report["largest_share"] > LARGEST_SHARE:
        found.append(f"one community holds {report['largest_share']:.0%} of the vertices")
    return found


def last_good_day(before: str) -> str | None:
    """Only earlier days count, so that running a date again gives the same result."""
    results = results_folder()
    days = [path.name for path in results.iterdir()] if results.exists() else []
    earlier = sorted((day for day in days if _is_date(day) and day < before), reverse=True)
    return next((day for day in earlier if not faults(results / day)), None)


def _is_date(name: str) -> bool:
    try:
        return date.fromisoformat(name).isoformat() == name
    except ValueError:
        return False


def day_of(run: Any) -> str:
    """A run that was triggered by hand may have no logical date."""
    return str((run.logical_date or run.run_after).date())


def plan(dag_run: Any = None) -> list[str]:
    """Return the job's arguments. Retries get the same ones, and so resume."""
    day = day_of(dag_run)
    edges, results = (
        Variable.get(f"bpa_spark_{name}").rstrip("/") for name in ("edges", "results")
    )
    arguments = [f"{edges}/{day}", "--output", f"{results}/{day}", "--overwrite"]
    arguments += ["--work-dir", f"{results}/_work/{day}"]
    if earlier := last_good_day(day):
        arguments += ["--initial", f"{results}/{earlier}"]
    flags = Variable.get("bpa_spark_flags", DEFAULT_FLAGS, deserialize_json=True)
    return [*arguments, *map(str, flags)]


def check(dag_run: Any = None) -> None:
    if found := faults(results_folder() / day_of(dag_run)):
        raise AirflowFailException(
            f"The result is unusable: {' and '.join(found)}. See report.html."
        )


with DAG(
    "bpa_spark_communities",
    schedule="@daily",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,  # Each day starts from the one before.
    doc_md=__doc__,
):
    detect = SparkSubmitOperator(
        task_id="detect",
        name="bpa-spark",
        application="{{ var.value.bpa_spark_job }}",
        application_args=task(plan)(),
        retries=3,
    )
    detect >> task(check)()
