import json
import socket
import sys

import pytest

from tests.graphs import SMALL_SHARDS, in_memory, names, two_cliques
from tests.integration.processes import SPARK, free_port, run, running, wait_for

pytestmark = pytest.mark.connectors
# In a process of its own: a client and a classic session cannot share one.
CLIENT = """
import json, sys, bpa_spark
from pyspark.sql import SparkSession
url, edges, layouts = json.loads(sys.argv[1])
edges = SparkSession.builder.remote(url).getOrCreate().createDataFrame(edges, ["src", "dst"])
results = [bpa_spark.detect_communities(edges, **layout) for layout in layouts]
levels = [r.hierarchy and r.hierarchy.count() for r in results]
found = [[sorted(r.communities.collect()), r.report.options["exchange"]] for r in results]
later = bpa_spark.detect_communities(edges.where("src > 0"), previous=results[2], **layouts[2])
changes = sorted(later.changes.collect())
modularity = bpa_spark.modularity(edges, results[0].communities)
print("\\n" + json.dumps([found, modularity, levels, changes]))
"""


def test_detection_through_a_connect_server(tmp_path):
    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    port, layouts = free_port(), [{}, SMALL_SHARDS | {"max_iterations": 2}]
    multilevel = {"multilevel": True, "cycles": 1, "max_iterations": 1, "max_size": 4}
    layouts += [multilevel, multilevel | SMALL_SHARDS]
    properties = {
        "connect.grpc.binding.address": "127.0.0.1",
        "connect.grpc.binding.port": port,
        "ui.enabled": "false",
    }
    server = [SPARK / "spark-submit", "--master", "local[2]"]
    server += [
        part for key, value in properties.items() for part in ("--conf", f"spark.{key}={value}")
    ]
    server += [
        "--class",
        "org.apache.spark.sql.connect.service.SparkConnectServer",
        "spark-internal",
    ]
    with running(*server, log=tmp_path / "server.log", cwd=tmp_path):
        wait_for(is_listening)
        request = json.dumps([f"sc://127.0.0.1:{port}", two_cliques(), layouts])
        output = run(sys.executable, "-c", CLIENT, request)
    found, modularity, levels, changes = json.loads(
        next(line for line in output.splitlines() if line.startswith("[[["))
    )
    log = (tmp_path / "server.log").read_text()
    assert "Adding task set" in log
    assert "with 200 tasks" not in log, "a join moved the shards to Spark's default partitions"
    expected = [in_memory(two_cliques(), **layout) for layout in layouts]
    assert [(dict(rows), exchange) for rows, exchange in found] == [
        (names(e), "join") for e in expected
    ]
    assert modularity == pytest.approx(expected[0].report.modularity)
    assert levels == [each.hierarchy and len(each.hierarchy) for each in expected]
    later = in_memory([e for e in two_cliques() if e[0]], previous=expected[2], **multilevel)
    assert changes == [list(row.values()) for row in later.changes.to_pylist()]
