"""Real servers on loopback: HDFS, YARN, an S3 store, and Spark's standalone cluster."""

import json
import os
import shutil
import socket
import sys
import sysconfig
from contextlib import ExitStack, contextmanager, suppress
from getpass import getuser
from types import SimpleNamespace
from xml.sax.saxutils import escape

import psutil
from pyarrow.fs import S3FileSystem

from bpa_spark.spark.scratch import PREFIX
from scripts import jars
from tests.graphs import ROOT
from tests.integration.processes import SPARK, free_port, run, running, wait_for

HOST = "127.0.0.1"
WEED = ROOT / ".cache" / "seaweedfs" / "bin" / "weed"
S3_KEY, S3_SECRET, BUCKET = "tests", "only-on-loopback", "graphs"


def address():
    return f"{HOST}:{free_port()}"


def start(stack, log, ready, *command, **changes):
    """Return a server, once its log says that it is ready."""
    process = stack.enter_context(running(*command, log=log, **changes))
    wait_for(lambda: ready in log.read_text() or process.poll() is not None)
    assert process.poll() is None, log.read_text()[-6000:]
    return psutil.Process(process.pid)


def apart(private):
    """Return a command that starts a server as on another machine: without the tests' Python,
    and with a disk of its own at `private`."""
    script = 'mount --bind /dev/null "$1" && mount -t tmpfs x "$2" && mount -t tmpfs x "$3"'
    hidden = [os.path.realpath(sys.executable), sysconfig.get_path("stdlib"), private]
    unshare = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
    return [*unshare, "sh", "-c", f'{script} && shift 3 && exec "$@"', "sh", *hidden]


def kill_executor(worker):
    for doomed in [executor := executor_of(worker), *executor.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):  # Python's workers may follow it by themselves.
            doomed.kill()


def executor_of(worker):
    def living():
        # Spark's start script may leave the worker a dead child as well.
        javas = (child for child in worker.children() if child.name() == "java")
        return [child for child in javas if child.status() != psutil.STATUS_ZOMBIE]

    wait_for(living)
    return living()[0]


@contextmanager
def standalone(folder, prefix=(), **changes):
    """Lend a master and two workers, each with a core and a disk. `prefix` starts a worker."""
    port = free_port()
    url = f"spark://{HOST}:{port}"
    changes |= {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"}

    def daemon(kind, host=HOST):
        local = ["--host", host, "--webui-port", 0]
        return [SPARK / "spark-class", f"org.apache.spark.deploy.{kind}", *local]

    with ExitStack() as stack:

        def worker(name, host):
            command = [*prefix, *daemon("worker.Worker", host), "-c", 1, "-d", folder / name]
            log = folder / f"{name}.log"
            (disk := folder / f"disk-{name}").mkdir()
            own = changes | {"SPARK_LOCAL_DIRS": str(disk)}
            return start(stack, log, "Successfully registered", *command, url, **own)

        master = [*daemon("master.Master"), "--port", port]
        start(stack, folder / "master.log", "ALIVE", *master, **changes)
        # Spark speculates only on another host.
        workers = [worker("one", HOST), worker("two", "127.0.0.2")]
        yield SimpleNamespace(url=url, workers=workers, disks=[*folder.glob("disk-*")])


@contextmanager
def hadoop(folder, prefix=()):
    """Lend HDFS and YARN with one node. `prefix` is a command that starts the node manager."""
    url, conf = f"hdfs://{address()}", folder / "conf"
    conf.mkdir()
    _write_site(conf / "core-site.xml", {"fs.defaultFS": url, "hadoop.tmp.dir": folder / "data"})
    _write_site(conf / "hdfs-site.xml", hdfs := _hdfs_site())
    _write_site(conf / "yarn-site.xml", _yarn_site(folder))
    queues = {"root.queues": "default", "root.default.capacity": 100}
    queues |= {"maximum-am-resource-percent": 1, "node-locality-delay": 0}
    _write_site(conf / "capacity-scheduler.xml", _prefixed("yarn.scheduler.capacity", queues))
    (conf / "log4j2.properties").write_text(
        "rootLogger=info,out\nappender.out.type=Console\nappender.out.name=out\n"
    )
    java = ["java", "-Xmx512m", "--add-opens=java.base/java.lang=ALL-UNNAMED", "-cp"]
    java.append(os.pathsep.join(map(str, [conf, *jars.hadoop_servers()])))
    namenode = "org.apache.hadoop.hdfs.server.namenode.NameNode"
    run(*java, namenode, "-format")
    with ExitStack() as stack:

        def daemon(kind, ready, prefix=()):
            log = folder / f"{kind.rpartition('.')[2]}.log"
            return start(stack, log, ready, *prefix, *java, kind, JAVA_HOME=_java_home())

        daemon(namenode, "NameNode RPC up")
        daemon("org.apache.hadoop.hdfs.server.datanode.DataNode", "Successfully sent block report")
        yarn = "org.apache.hadoop.yarn.server"
        daemon(f"{yarn}.resourcemanager.ResourceManager", "Transitioned to active state")
        node = daemon(f"{yarn}.nodemanager.NodeManager", "Registered with ResourceManager", prefix)

        def shell(*arguments):
            return run(*java, "org.apache.hadoop.fs.FsShell", *arguments)

        web, logs = f"webhdfs://{getuser()}@{hdfs['dfs.namenode.http-address']}", folder / "logs"
        yield SimpleNamespace(url=url, web=web, conf=conf, node=node, shell=shell, logs=logs)


def _hdfs_site():
    ports = ["namenode.http-address", "datanode.address", "datanode.http.address"]
    site = {name: address() for name in [*ports, "datanode.ipc.address"]}
    return _prefixed("dfs", site | {"replication": 1, "datanode.hostname": HOST})


def _yarn_site(folder):
    services = ["", "scheduler.", "resource-tracker.", "admin.", "webapp."]
    manager = {f"{name}address": address() for name in services}
    node = {f"{name}address": address() for name in ["", "localizer.", "webapp."]} | {
        "hostname": HOST,
        "resource.memory-mb": 256 << 10,  # Only promised, so that a real cluster's settings fit.
        "resource.cpu-vcores": 64,
        "vmem-check-enabled": "false",
        "log-dirs": folder / "logs",
        "disk-health-checker.enable": "false",
        "env-whitelist": "JAVA_HOME,PATH,SPARK_LOCAL_IP,JAVA_TOOL_OPTIONS",
    }
    most = {"maximum-allocation-mb": 32 << 10, "minimum-allocation-mb": 128}
    return (
        _prefixed("yarn.resourcemanager", manager)
        | _prefixed("yarn.nodemanager", node)
        | _prefixed("yarn.scheduler", most)
    )


def _prefixed(prefix, properties):
    return {f"{prefix}.{name}": value for name, value in properties.items()}


def _write_site(path, properties):
    entries = (
        f"<property><name>{name}</name><value>{escape(str(value))}</value></property>"
        for name, value in properties.items()
    )
    path.write_text(f"<configuration>{''.join(entries)}</configuration>")


def _java_home():
    java = os.path.realpath(shutil.which("java"))
    return os.environ.get("JAVA_HOME") or os.path.dirname(os.path.dirname(java))


@contextmanager
def s3_store(folder):
    """Lend SeaweedFS with one bucket."""
    assert WEED.exists(), "Run scripts/test --part s3, which installs SeaweedFS."
    identity = {
        "name": "tests",
        "credentials": [{"accessKey": S3_KEY, "secretKey": S3_SECRET}],
        "actions": ["Admin", "Read", "Write", "List"],
    }
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    flags = {"dir": folder, "ip": HOST, "s3.config": folder / "s3.json", "s3.port.iceberg": 0}
    flags |= {"master.telemetry": "false", "master.volumeSizeLimitMB": 256, "volume.max": 64}
    for service in ("master", "volume", "filer", "s3"):
        flags |= {f"{service}.port": free_port(), f"{service}.port.grpc": free_port()}
    command = [WEED, "server", "-s3", *(f"-{name}={value}" for name, value in flags.items())]
    with ExitStack() as stack:
        start(stack, folder / "weed.log", "Start Seaweed S3 API Server", *command)
        wait_for(lambda: _listens(flags["s3.port"]))
        url = f"http://{HOST}:{flags['s3.port']}"
        files = S3FileSystem(
            access_key=S3_KEY,
            secret_key=S3_SECRET,
            region="us-east-1",
            endpoint_override=url,
            allow_bucket_creation=True,
            allow_delayed_open=True,  # SeaweedFS copies an upload in parts with the wrong ETag.
        )
        files.create_dir(BUCKET)
        yield SimpleNamespace(url=url, port=flags["s3.port"], files=files)


def s3a_properties(url):
    site = {
        "endpoint": url,
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "access.key": S3_KEY,
        "secret.key": S3_SECRET,
    }
    path = os.pathsep.join(map(str, jars.s3a()))
    # On the class path rather than shipped: Amazon's JAR has 700 MB.
    paths = {f"spark.{role}.extraClassPath": path for role in ("driver", "executor")}
    return _prefixed("spark.hadoop.fs.s3a", site) | paths


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def shard_caches_of(cluster):
    """Return the number of runs that have shard caches on each worker's disk."""
    walks = (os.walk(disk) for disk in cluster.disks)  # `rglob` raises if a folder vanishes.
    return [sum(n.startswith(PREFIX) for _, names, _ in walk for n in names) for walk in walks]
