"""The product as users get it: a wheel, spark-submit, a full disk and a browser."""

import shutil
import subprocess
import sys
import sysconfig

import pytest

from bpa_spark import detect_in_memory
from bpa_spark.writing.page import render_page
from tests.graphs import KARATE, ROOT, in_memory, names, public, real_graph, write_edges
from tests.integration.processes import JOB, QUICK_JAVA, SPARK, run

pytestmark = pytest.mark.integration


def test_the_wheel_works_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    run(*pip, "--python", python, "install", "--no-deps", *tmp_path.glob("*.whl"))
    # Borrow the dependencies. Their own .pth files, which lead to the checkout, are not followed.
    (next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    write_edges(tmp_path / "karate.tsv", KARATE)
    command = [python.with_name("bpa-spark"), "detect", "karate.tsv", "--output", "out"]
    run(*command, cwd=tmp_path, PYSPARK_PYTHON=str(python))
    assert names(tmp_path / "out") == names(in_memory(KARATE))


@pytest.mark.parametrize(
    "options",
    [{}, {"partitions": 2, "blocks": 2, "max_iterations": 30}],
    ids=["defaults", "sharded"],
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


def test_the_papers_rule_on_com_dblp_varies_with_the_seed():
    edges = real_graph("com-dblp")
    scores = [detect_in_memory(*edges, seed=seed).report.modularity for seed in range(6)]
    assert (min(scores), max(scores)) == pytest.approx((0.67, 0.75), abs=0.005)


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


def test_a_browser_shows_an_id_as_text(tmp_path):
    browser = shutil.which("chromium") or pytest.skip("needs chromium")
    hostile = "<img src=x onerror=\"document.title='broken'\">"
    (tmp_path / "report.html").write_text(render_page(in_memory([(hostile, "b")]).report))
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={tmp_path}/profile"]
    page = run(browser, *flags, *offline, "--dump-dom", (tmp_path / "report.html").as_uri())
    assert "&lt;img src=x" in page
    assert page.count("<img ") == 4
