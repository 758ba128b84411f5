"""What this machine offers: Java, cores and memory."""

import os
import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from bpa_spark.errors import SetupError

_CGROUP = Path("/sys/fs/cgroup")  # A container's share is less than the machine's.


def require_java(spark_version: str) -> None:
    release = tuple(map(int, spark_version.split(".")[:2]))
    versions = [8, 11, 17] if release < (4, 0) else [17, 21] if release < (4, 2) else [17, 21, 25]
    remedy = (
        f"Spark {spark_version} needs Java {' or '.join(map(str, versions))}. "
        "Install one, and put it on the PATH or set JAVA_HOME to its folder."
    )
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    if java is None:
        raise SetupError(
            f"There is no Java {f'in JAVA_HOME ({home})' if home else 'here'}. {remedy}"
        )
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if not found:
        said = " ".join((answer.stderr + answer.stdout).split())
        raise SetupError(f"{java} does not run, and says {said!r}. Correct that. {remedy}")
    if not versions[0] <= int(found[1]) <= versions[-1]:
        raise SetupError(f"{java} is Java {found[1]}. {remedy}")


def cores() -> int:
    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    with suppress(OSError, ValueError):
        quota, period = map(int, (_CGROUP / "cpu.max").read_text().split())
        count = min(count, -(-quota // period))
    return count


def memory_bytes() -> int:
    import psutil  # Executors need not have it.

    total = int(psutil.virtual_memory().total)
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            total = min(total, int((_CGROUP / limit).read_text()))
    return total
