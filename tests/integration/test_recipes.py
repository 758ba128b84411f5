"""The parts of docs/clusters.md that need no cluster."""

import json
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.graphs import ROOT
from tests.integration.processes import SPARK, run
from tests.integration.test_manual import BLOCKS

(KUBERNETES,) = [block for block in BLOCKS if "k8s://" in block]


def test_joining_the_properties_keeps_a_last_line_without_its_end(tmp_path):
    (block,) = [block for block in BLOCKS if "job.properties" in block]
    (tmp_path / "spark-defaults.conf").write_text("spark.master yarn")
    (tmp_path / "conf").symlink_to(ROOT / "conf")
    run("sh", "-c", block.partition("\n")[0], cwd=tmp_path, SPARK_CONF_DIR=str(tmp_path))
    assert (tmp_path / "job.properties").read_text().startswith("spark.master yarn\n#")


@pytest.mark.parametrize(("phase", "status"), [("Succeeded", 0), ("Failed", 1)])
def test_on_kubernetes_the_status_is_the_pods(tmp_path, phase, status):
    for name, script in {"spark-submit": "exit 0", "kubectl": f"printf {phase}"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    run("sh", "-c", KUBERNETES, status=status, PATH=f"{tmp_path}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.connectors
def test_the_drivers_pod_has_an_account_and_the_images_python(tmp_path):
    pods = []

    class Refusing(BaseHTTPRequestHandler):
        def do_POST(self):
            pods.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_error(403)

    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        command = KUBERNETES.replace("API_SERVER", f"http://127.0.0.1:{server.server_port}")
        own = {"PATH": f"{SPARK}{os.pathsep}{os.environ['PATH']}", "KUBECONFIG": os.devnull}
        log = run("sh", "-c", command.replace("POD", "run-1"), status=1, cwd=tmp_path, **own)
        server.shutdown()
    assert pods, log
    variables = {
        each["name"]: each.get("value") for each in pods[0]["spec"]["containers"][0]["env"]
    }
    python = variables["PYSPARK_PYTHON"]
    assert f"ENV PYSPARK_PYTHON={python}\n" in (ROOT / "conf" / "Dockerfile").read_text()
    assert variables["PYSPARK_DRIVER_PYTHON"] == python
    assert pods[0]["spec"]["serviceAccountName"] == "ACCOUNT"
