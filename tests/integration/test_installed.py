"""The product as users get it: a wheel, spark-submit and a full disk."""

import re
import shutil
import subprocess
import sys

import pytest

from bpa_spark import detect_in_memory
from tests.graphs import (
    KARATE,
    ROOT,
    SMALL_SHARDS,
    in_memory,
    names,
    public,
    real_graph,
    write_edges,
)
from tests.integration.processes import JOB, QUICK_JAVA, SPARK, run


def installed_and_run(package, edges, folder):
    """Return the result of the command, from an environment that holds only this package."""
    run(sys.executable, "-m", "venv", folder / "env")
    python = folder / "env" / "bin" / "python"
    run(python, "-m", "pip", "install", "--no-compile", package)
    command = [python.with_name("bpa-spark"), "detect", edges]
    run(*command, "--output", "out", cwd=folder, PYSPARK_PYTHON=str(python), SPARK_HOME="")
    assert "Plotly" in (folder / "out" / "report.html").read_text()
    shutil.rmtree(folder / "env")
    return names(folder / "out")


@pytest.mark.core
def test_the_installed_wheel_writes_the_page(wheel, tmp_path):
    edges = write_edges(tmp_path / "edges.tsv", KARATE)
    assert installed_and_run(wheel, edges, tmp_path) == names(in_memory(KARATE))


@pytest.mark.packages
@pytest.mark.parametrize("is_from_git", [False, True], ids=["wheel", "git"])
def test_an_install_writes_the_page_of_a_real_graph(wheel, tmp_path, is_from_git):
    edges = public("graphs", "real", "astro-ph.tsv.gz")
    found = installed_and_run(f"git+file://{ROOT}" if is_from_git else wheel, edges, tmp_path)
    assert found == names(detect_in_memory(*real_graph("astro-ph")))


@pytest.mark.standalone
@pytest.mark.parametrize(
    "options",
    [
        {},
        SMALL_SHARDS | {"max_iterations": 30, "exchange": "broadcast"},
        SMALL_SHARDS | {"max_iterations": 10, "exchange": "join"},
    ],
    ids=["defaults", "broadcast", "join"],
)
def test_spark_submit_on_a_real_graph(tmp_path, options):
    edges = public("graphs", "real", "com-dblp.tsv.gz")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    laptop = [
        "--properties-file",
        ROOT / "conf" / "laptop.properties",
        "--driver-java-options",
        QUICK_JAVA,
    ]
    run(SPARK / "spark-submit", *laptop, JOB, edges, "--output", tmp_path, *flags)
    assert names(tmp_path) == names(detect_in_memory(*real_graph("com-dblp"), **options))


@pytest.mark.long
def test_a_full_disk_gets_a_clear_error_and_no_result(tmp_path):
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = 'mount -t tmpfs -o size=40k tmpfs "$0"'
    (tmp_path / "disk").mkdir()
    if (
        not shutil.which("unshare")
        or subprocess.run([*private, mount, tmp_path / "disk"]).returncode
    ):
        pytest.skip("needs a mount namespace, for a small disk")
    edges = write_edges(tmp_path / "edges.tsv", KARATE)
    job = [sys.executable, "-m", "bpa_spark", "detect", edges, "--output", tmp_path / "disk"]
    log = run(
        *private, f'{mount}; "$@"; echo "status $?, left [$(ls -A "$0")]"', tmp_path / "disk", *job
    )
    assert "bpa-spark: A disk is full" in log
    assert "status 1, left []" in log


@pytest.mark.standalone
def test_the_drivers_memory_with_20_000_files(tmp_path):
    def peak_mib(files):
        (folder := tmp_path / str(files)).mkdir()
        # Long ids, so that a few rows fill the part of a file that the driver looks at.
        first = write_edges(folder / "part-0", [(f"{v:0200}", f"{v + 1:0200}") for v in range(200)])
        for number in range(1, files):
            (folder / f"part-{number}").hardlink_to(first)
        # Not ru_maxrss, which a process inherits from the one that started it.
        script = "import sys; from bpa_spark.cli.main import main; "
        script += "assert not main(sys.argv[1:]); print(open('/proc/self/status').read())"
        log = run(sys.executable, "-c", script, "detect", folder, "--output", folder / "_out")
        assert f"Read {200 * files:,} rows" in log
        return int(re.search(r"VmHWM:\s+(\d+)", log)[1]) >> 10

    few, many = peak_mib(20), peak_mib(20_000)
    print(f"The driver's Python peaks at {few} MiB with 20 files, and at {many} with 20,000.")
    assert many - few < 50
