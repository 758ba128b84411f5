"""Servers and jobs as processes of the test's own, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark

from tests.graphs import ROOT

SPARK = Path(pyspark.__file__).parent / "bin"
JOB = ROOT / "jobs" / "detect_communities.py"
# These runs are too short to repay Java's optimizing compiler.
QUICK_JAVA = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m"


def environment(**changes):
    ours = {
        "SPARK_HOME": str(SPARK.parent),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYSPARK_PYTHON": sys.executable,
        "PYSPARK_DRIVER_PYTHON": sys.executable,
        "JAVA_TOOL_OPTIONS": QUICK_JAVA,
    }
    return {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | ours | changes


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def running(*command, log=None, cwd=None, **changes):
    """Lend a process. It and its children are killed at the end."""
    output = log.open("w") if log else subprocess.PIPE
    process = subprocess.Popen(
        list(map(str, command)),
        stdout=output,
        stderr=subprocess.STDOUT,
        text=True,
        cwd=cwd,
        env=environment(**changes),
        start_new_session=True,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def run(*command, status=0, **options):
    with running(*command, **options) as process:
        output = process.communicate(timeout=900)[0]
    assert process.returncode == status, output[-6000:]
    return output


def read_until(process, text):
    seen = ""
    for line in process.stdout:
        seen += line
        if text in line:
            return
    raise AssertionError(f"The job ended before {text!r}:\n{seen[-6000:]}")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
